#include <algorithm>
#include <string>

#include "cuda/groups.cuh"
#include "cuda/module.hpp"

namespace ktsvd::cuda {
namespace {

/// Turing.
constexpr int least_capability = 75;

/// A scheduler names the main spectra of a column, and the kernels' own scratch is up to this many times
/// that.
constexpr Index scratch_factor = 5;

std::string checked_name(int index) {
  int count = 0;
  if (const cudaError_t status = cudaGetDeviceCount(&count); status != cudaSuccess) {
    static_cast<void>(cudaGetLastError());
    throw DeviceError(std::string("no CUDA device can be used: ") + cudaGetErrorString(status));
  }
  if (index < 0 || index >= count) {
    throw DeviceError("there is no CUDA device " + std::to_string(index) + "; the number of devices is " +
                      std::to_string(count));
  }
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, index), "cudaGetDeviceProperties");
  std::string name = "cuda:" + std::to_string(index) + " (" + properties.name + ")";
  if (10 * properties.major + properties.minor < least_capability) {
    throw DeviceError(name + " is too old: CUDA compute capability 7.5 is needed");
  }
  return name;
}

class CudaBackend final : public Backend {
 public:
  explicit CudaBackend(const ContextOptions& options)
      : name_(checked_name(options.device.index)),
        interrupted_(options.interrupted),
        gpu_(*this, options),
        floats_(make_operations<float>()),
        doubles_(make_operations<double>()) {}

  [[nodiscard]] Device device() const override { return {Device::Kind::cuda, gpu_.index}; }
  [[nodiscard]] std::string description() const override { return name_; }
  [[nodiscard]] MemorySpace space() const override { return MemorySpace::device; }
  [[nodiscard]] std::size_t workspace() const override { return static_cast<std::size_t>(gpu_.workspace); }
  void synchronize() override { gpu_.wait(); }

  std::shared_ptr<void> allocate(std::size_t bytes) override { return gpu_.allocate(bytes); }

  std::shared_ptr<void> allocate_zeros(std::size_t bytes) override {
    std::shared_ptr<void> memory = allocate(bytes);
    if (bytes > 0)
      gpu_.call("cudaMemsetAsync", [&] { return cudaMemsetAsync(memory.get(), 0, bytes, gpu_.stream); });
    return memory;
  }

  void copy(const detail::RawView& from, const detail::RawView& to) override { cuda::copy(gpu_, from, to); }

  [[nodiscard]] Index tile_columns(Index bytes_per_column) const override {
    return std::max<Index>(gpu_.workspace / scratch_factor / bytes_per_column, 1);
  }

  void for_each(Index count, const std::function<void(Index)>& task) override {
    for (Index i = 0; i < count; ++i) {
      stop_if(interrupted_);
      task(i);
    }
  }

 private:
  Operations<float>& float_operations() override { return floats_; }
  Operations<double>& double_operations() override { return doubles_; }

  template <class T>
  Operations<T> make_operations() {
    return {make_tensor_ops<T>(gpu_), make_spectrum_ops<T>(gpu_), make_factor_ops<T>(gpu_),
            make_sparse_ops<T>(gpu_), make_coder_ops<T>(gpu_),    make_admm_ops<T>(gpu_),
            make_atom_ops<T>(gpu_),   make_patch_ops<T>(gpu_),    make_fill_ops<T>(gpu_),
            make_noise_ops<T>(gpu_)};
  }

  std::string name_;
  std::function<bool()> interrupted_;
  Gpu gpu_;
  Operations<float> floats_;
  Operations<double> doubles_;
};

}  // namespace
}  // namespace ktsvd::cuda

ktsvd::Backend* ktsvd_open_cuda(const ktsvd::ContextOptions& options) {
  return new ktsvd::cuda::CudaBackend(options);
}
