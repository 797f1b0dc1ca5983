#pragma once

#include <cublas_v2.h>
#include <cufft.h>
#include <cusolverDn.h>

#include <memory>
#include <type_traits>
#include <vector>

#include "backend.hpp"
#include "common/pool.hpp"
#include "cuda/platform.cuh"

namespace ktsvd::cuda {

// Each throws DeviceError or OutOfMemory unless the status is a success.
void check(cudaError_t status, const char* what);
void check(cublasStatus_t status, const char* what);
void check(cusolverStatus_t status, const char* what);
void check(cufftResult status, const char* what);

/// Makes a device current, and gives the caller's thread its own back afterwards.
class DeviceScope {
 public:
  explicit DeviceScope(int device) noexcept;
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope();

 private:
  int previous_;
  int device_;
};

template <class Handle, class Status>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Status (*)(Handle)>;

/// One device and one stream, with the memory, handles and plans that work on it needs. Memory is reused in
/// stream order, so a block may be dropped as soon as the work on it has been submitted.
class Gpu {
 public:
  Gpu(Backend& owner, const ContextOptions& options);
  Gpu(const Gpu&) = delete;
  Gpu& operator=(const Gpu&) = delete;
  ~Gpu();

  /// Makes one vendor call on this device, and checks its status.
  template <class Call>
  void call(const char* what, const Call& function) const {
    const DeviceScope scope(index);
    check(function(), what);
  }

  void wait() const;
  std::shared_ptr<void> allocate(std::size_t bytes) { return pool_->allocate(bytes); }

  // Made on first use, and bound to the stream.
  cublasHandle_t blas();
  cusolverDnHandle_t solver();
  cusolverDnParams_t solver_parameters();

  /// Transforms `batch` tubes whose samples lie `batch` apart. An inverse transform destroys its input.
  void fft(cufftType type, Index length, Index batch, void* in, void* out);

  Backend& backend;
  const int index;
  cudaStream_t stream;
  const bool tf32;
  const Index workspace;
  const Index multiprocessors;

 private:
  class FftPlan;

  std::shared_ptr<Pool> pool_;
  std::shared_ptr<void> blas_workspace_;
  Owned<cublasHandle_t, cublasStatus_t> blas_{nullptr, cublasDestroy};
  Owned<cusolverDnHandle_t, cusolverStatus_t> solver_{nullptr, cusolverDnDestroy};
  Owned<cusolverDnParams_t, cusolverStatus_t> parameters_{nullptr, cusolverDnDestroyParams};
  std::vector<std::unique_ptr<FftPlan>> plans_;  ///< the most recently used last
};

}  // namespace ktsvd::cuda
