#pragma once

#include <cublas_v2.h>
#include <cuda_runtime.h>
#include <cufft.h>
#include <cusolverDn.h>

#include <memory>
#include <type_traits>
#include <vector>

#include "backend.hpp"
#include "common/core/pool.hpp"
#include "cuda/core/driver_context.cuh"

namespace ktsvd::cuda {

// Each throws DeviceError or OutOfMemory unless the status is a success.
void check(cudaError_t status, const char* what);
void check(cublasStatus_t status, const char* what);
void check(cusolverStatus_t status, const char* what);
void check(cufftResult status, const char* what);

template <class Handle, class Status>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Status (*)(Handle)>;

/// One context and one stream, with the memory, handles and plans that work on it needs. Memory is reused in
/// stream order, so a block may be dropped as soon as the work on it has been submitted.
class Gpu {
 public:
  Gpu(Backend& owner, const ContextOptions& options);
  Gpu(const Gpu&) = delete;
  Gpu& operator=(const Gpu&) = delete;
  ~Gpu();

  /// Makes one vendor call in this context, and checks its status.
  template <class Call>
  void call(const char* what, const Call& function) const {
    const ContextScope scope(context);
    check(function(), what);
  }

  /// It throws for any fault that has been flagged since the last wait.
  void wait();
  /// A word on the device, in which kernels set the bits of `Fault`.
  unsigned* fault_flags();

  std::shared_ptr<void> allocate(std::size_t bytes) { return pool_->allocate(bytes); }
  void fill_with_zeros(void* memory, std::size_t bytes) const;

  // Each handle is made on first use, and bound to the stream.
  cublasHandle_t blas();
  cusolverDnHandle_t solver();
  cusolverDnParams_t solver_parameters();
  /// Host memory for cuSOLVER, which stays until the stream has caught up. Calls take turns, and share it.
  void* solver_host_workspace(std::size_t bytes);

  /// Transforms `batch` tubes whose samples lie `batch` apart. An inverse transform destroys its input.
  void fft(cufftType type, Index length, Index batch, void* in, void* out);

  Backend& backend;
  const DriverContext context;
  cudaStream_t stream;
  const bool tf32;
  const Index workspace;
  const Index multiprocessors;

 private:
  class FftPlan;

  std::shared_ptr<Pool> pool_;
  std::shared_ptr<void> fault_flags_;  ///< null unless a kernel has been given them since the last wait
  std::shared_ptr<void> blas_workspace_;
  std::vector<std::vector<char>> host_workspaces_;  ///< the largest last
  Owned<cublasHandle_t, cublasStatus_t> blas_{nullptr, cublasDestroy};
  Owned<cusolverDnHandle_t, cusolverStatus_t> solver_{nullptr, cusolverDnDestroy};
  Owned<cusolverDnParams_t, cusolverStatus_t> parameters_{nullptr, cusolverDnDestroyParams};
  std::vector<std::unique_ptr<FftPlan>> plans_;  ///< the most recently used last
};

}  // namespace ktsvd::cuda
