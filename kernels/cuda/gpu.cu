#include "cuda/gpu.cuh"

#include <algorithm>
#include <string>

namespace ktsvd::cuda {
namespace {

/// Plans that are kept. Making one takes milliseconds, and each holds a little device memory.
constexpr std::size_t most_plans = 64;

/// cuBLAS runs with the least, and is no faster beyond the most.
constexpr Index least_blas_workspace = 64 << 10;
constexpr Index most_blas_workspace = 32 << 20;

[[noreturn]] void fail(bool out_of_memory, const char* what, const std::string& cause) {
  // The runtime would report this error again from the next launch.
  static_cast<void>(cudaGetLastError());
  if (out_of_memory) throw OutOfMemory(std::string("out of device memory in ") + what);
  throw DeviceError(std::string("CUDA failed in ") + what + ": " + cause);
}

int attribute(cudaDeviceAttr which, int device) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, which, device), "cudaDeviceGetAttribute");
  return value;
}

class DeviceAllocator final : public Allocator {
 public:
  explicit DeviceAllocator(int device)
      : device_(device), ordered_(attribute(cudaDevAttrMemoryPoolsSupported, device) != 0) {}

  void* allocate(std::size_t bytes, void* stream) override {
    const DeviceScope scope(device_);
    void* memory = nullptr;
    const cudaError_t status = ordered_ ? cudaMallocAsync(&memory, bytes, static_cast<cudaStream_t>(stream))
                                        : cudaMalloc(&memory, bytes);
    if (status == cudaErrorMemoryAllocation) {
      static_cast<void>(cudaGetLastError());
      return nullptr;
    }
    check(status, "cudaMalloc");
    return memory;
  }

  void deallocate(void* memory, std::size_t /*bytes*/, void* stream) noexcept override {
    const DeviceScope scope(device_);
    static_cast<void>(ordered_ ? cudaFreeAsync(memory, static_cast<cudaStream_t>(stream)) : cudaFree(memory));
  }

 private:
  int device_;
  bool ordered_;
};

}  // namespace

void check(cudaError_t status, const char* what) {
  if (status != cudaSuccess) fail(status == cudaErrorMemoryAllocation, what, cudaGetErrorString(status));
}

void check(cublasStatus_t status, const char* what) {
  if (status != CUBLAS_STATUS_SUCCESS)
    fail(status == CUBLAS_STATUS_ALLOC_FAILED, what, "cuBLAS status " + std::to_string(status));
}

void check(cusolverStatus_t status, const char* what) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    fail(status == CUSOLVER_STATUS_ALLOC_FAILED, what, "cuSOLVER status " + std::to_string(status));
}

void check(cufftResult status, const char* what) {
  if (status != CUFFT_SUCCESS)
    fail(status == CUFFT_ALLOC_FAILED, what, "cuFFT status " + std::to_string(status));
}

// A failure here shows in the call that the scope is for.
DeviceScope::DeviceScope(int device) noexcept : previous_(device), device_(device) {
  static_cast<void>(cudaGetDevice(&previous_));
  if (previous_ != device_) static_cast<void>(cudaSetDevice(device_));
}

DeviceScope::~DeviceScope() {
  if (previous_ != device_) static_cast<void>(cudaSetDevice(previous_));
}

class Gpu::FftPlan {
 public:
  explicit FftPlan(const Gpu& gpu) {
    gpu.call("cufftCreate", [&] { return cufftCreate(&handle_); });
  }
  FftPlan(const FftPlan&) = delete;
  FftPlan& operator=(const FftPlan&) = delete;
  ~FftPlan() { static_cast<void>(cufftDestroy(handle_)); }

  void make(const Gpu& gpu, cufftType type, Index length, Index batch) {
    type_ = type;
    length_ = length;
    batch_ = batch;
    long long samples = length;
    long long bins = length / 2 + 1;
    const bool forward = type == CUFFT_R2C || type == CUFFT_D2Z;
    gpu.call("cufftSetAutoAllocation", [&] { return cufftSetAutoAllocation(handle_, 0); });
    gpu.call("cufftMakePlanMany64", [&] {
      return cufftMakePlanMany64(handle_, 1, &samples, forward ? &samples : &bins, batch, 1,
                                 forward ? &bins : &samples, batch, 1, type, batch, &work_bytes_);
    });
    gpu.call("cufftSetStream", [&] { return cufftSetStream(handle_, gpu.stream); });
  }

  [[nodiscard]] bool serves(cufftType type, Index length, Index batch) const {
    return type == type_ && length == length_ && batch == batch_;
  }

  void run(Gpu& gpu, void* in, void* out) const {
    const std::shared_ptr<void> work = gpu.allocate(work_bytes_);
    gpu.call("cufftSetWorkArea", [&] { return cufftSetWorkArea(handle_, work.get()); });
    gpu.call("cufftExec", [&] {
      switch (type_) {
        case CUFFT_R2C:
          return cufftExecR2C(handle_, static_cast<cufftReal*>(in), static_cast<cufftComplex*>(out));
        case CUFFT_C2R:
          return cufftExecC2R(handle_, static_cast<cufftComplex*>(in), static_cast<cufftReal*>(out));
        case CUFFT_D2Z:
          return cufftExecD2Z(handle_, static_cast<cufftDoubleReal*>(in),
                              static_cast<cufftDoubleComplex*>(out));
        default:
          return cufftExecZ2D(handle_, static_cast<cufftDoubleComplex*>(in),
                              static_cast<cufftDoubleReal*>(out));
      }
    });
  }

 private:
  cufftHandle handle_ = 0;
  cufftType type_ = CUFFT_R2C;
  Index length_ = 0;
  Index batch_ = 0;
  std::size_t work_bytes_ = 0;
};

Gpu::Gpu(Backend& owner, const ContextOptions& options)
    : backend(owner),
      index(options.device.index),
      stream(static_cast<cudaStream_t>(options.stream)),
      tf32(options.tf32),
      workspace(static_cast<Index>(options.workspace)),
      multiprocessors(attribute(cudaDevAttrMultiProcessorCount, index)),
      pool_(std::make_shared<Pool>(
          options.allocator ? options.allocator : std::make_shared<DeviceAllocator>(index), options.stream,
          options.workspace, mark_use)) {}

Gpu::~Gpu() {
  const DeviceScope scope(index);
  // Work that is still queued uses the handles and plans.
  static_cast<void>(cudaStreamSynchronize(stream));
  plans_.clear();
  parameters_.reset();
  solver_.reset();
  blas_.reset();
}

void Gpu::wait() const {
  call("cudaStreamSynchronize", [&] { return cudaStreamSynchronize(stream); });
}

cublasHandle_t Gpu::blas() {
  if (blas_) return blas_.get();
  const auto bytes =
      static_cast<std::size_t>(std::clamp(workspace / 16, least_blas_workspace, most_blas_workspace));
  blas_workspace_ = allocate(bytes);
  cublasHandle_t handle = nullptr;
  call("cublasCreate", [&] { return cublasCreate(&handle); });
  decltype(blas_) fresh(handle, cublasDestroy);
  // In this order, since setting the stream resets the workspace.
  call("cublasSetStream", [&] { return cublasSetStream(handle, stream); });
  call("cublasSetWorkspace", [&] { return cublasSetWorkspace(handle, blas_workspace_.get(), bytes); });
  blas_ = std::move(fresh);
  return handle;
}

cusolverDnHandle_t Gpu::solver() {
  if (solver_) return solver_.get();
  cusolverDnHandle_t handle = nullptr;
  call("cusolverDnCreate", [&] { return cusolverDnCreate(&handle); });
  decltype(solver_) fresh(handle, cusolverDnDestroy);
  call("cusolverDnSetStream", [&] { return cusolverDnSetStream(handle, stream); });
  solver_ = std::move(fresh);
  return handle;
}

cusolverDnParams_t Gpu::solver_parameters() {
  if (!parameters_) {
    cusolverDnParams_t parameters = nullptr;
    call("cusolverDnCreateParams", [&] { return cusolverDnCreateParams(&parameters); });
    parameters_.reset(parameters);
  }
  return parameters_.get();
}

void Gpu::fft(cufftType type, Index length, Index batch, void* in, void* out) {
  const auto found =
      std::ranges::find_if(plans_, [&](const auto& plan) { return plan->serves(type, length, batch); });
  if (found != plans_.end()) {
    std::rotate(found, found + 1, plans_.end());
  } else {
    const DeviceScope scope(index);
    if (plans_.size() == most_plans) {
      wait();
      plans_.erase(plans_.begin());
    }
    auto plan = std::make_unique<FftPlan>(*this);
    plan->make(*this, type, length, batch);
    plans_.push_back(std::move(plan));
  }
  plans_.back()->run(*this, in, out);
}

}  // namespace ktsvd::cuda
