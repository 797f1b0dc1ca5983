#include "cuda/core/driver_context.cuh"

#include <cuda_runtime.h>

#include <atomic>
#include <cstdlib>
#include <string>

#include "ktsvd/error.hpp"

namespace ktsvd::cuda {
namespace {

/// The compute capability of Turing.
constexpr int least_capability = 75;

std::atomic<bool> exiting = false;

void require_success(cudaError_t status) {
  if (status == cudaSuccess) return;
  static_cast<void>(cudaGetLastError());
  throw DeviceError(std::string("no CUDA device can be used: ") + cudaGetErrorString(status));
}

void require_success(CUresult status, const char* what) {
  if (status != CUDA_SUCCESS)
    throw DeviceError(std::string("cannot ") + what + ": CUDA driver error " + std::to_string(status));
}

}  // namespace

/// The runtime hands out the driver's functions, so that the module need not be linked to the driver.
struct Driver {
  template <class Function>
  static Function* find(const char* name, Function* /*type*/) {
    // Later versions of some of these names take more arguments.
    constexpr unsigned version = 12000;
    void* address = nullptr;
    require_success(cudaGetDriverEntryPointByVersion(name, &address, version, cudaEnableDefault, nullptr));
    if (address == nullptr) throw DeviceError(std::string("the CUDA driver has no ") + name);
    return reinterpret_cast<Function*>(address);
  }

  CUresult (*device_get)(CUdevice*, int) = find("cuDeviceGet", decltype(device_get){});
  CUresult (*retain_primary)(CUcontext*, CUdevice) = find("cuDevicePrimaryCtxRetain",
                                                          decltype(retain_primary){});
  CUresult (*current)(CUcontext*) = find("cuCtxGetCurrent", decltype(current){});
  CUresult (*current_device)(CUdevice*) = find("cuCtxGetDevice", decltype(current_device){});
  CUresult (*push)(CUcontext) = find("cuCtxPushCurrent", decltype(push){});
  CUresult (*pop)(CUcontext*) = find("cuCtxPopCurrent", decltype(pop){});
  CUresult (*stream_context)(CUstream, CUcontext*) = find("cuStreamGetCtx", decltype(stream_context){});
};

namespace {

const Driver& driver() {
  static const Driver instance;
  return instance;
}

DriverContext with_device(CUcontext handle) {
  DriverContext context{&driver(), handle, 0};
  const ContextScope scope(context);
  require_success(driver().current_device(&context.device), "find the device of a CUDA context");
  return context;
}

/// Asks nothing that would create a context.
void check_device(int index, int count) {
  if (index < 0 || index >= count) {
    throw DeviceError("there is no CUDA device " + std::to_string(index) + "; the number of devices is " +
                      std::to_string(count));
  }
  int major = 0;
  int minor = 0;
  require_success(cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, index));
  require_success(cudaDeviceGetAttribute(&minor, cudaDevAttrComputeCapabilityMinor, index));
  if (10 * major + minor < least_capability)
    throw DeviceError("cuda:" + std::to_string(index) + " is too old: CUDA compute capability 7.5 is needed");
}

}  // namespace

DriverContext choose_context(const ContextOptions& options) {
  int count = 0;
  require_success(cudaGetDeviceCount(&count));
  const bool named = options.device.kind == Device::Kind::cuda;
  auto* const stream = static_cast<cudaStream_t>(options.stream);
  const bool own_stream = stream != nullptr && stream != cudaStreamLegacy && stream != cudaStreamPerThread;
  CUcontext handle = nullptr;
  require_success(own_stream ? driver().stream_context(stream, &handle) : driver().current(&handle),
                  own_stream ? "find the context of the stream" : "find the current CUDA context");
  if (handle != nullptr) {
    const DriverContext found = with_device(handle);
    if (!named || found.device == options.device.index) {
      check_device(found.device, count);
      return found;
    }
    if (own_stream) {
      throw InvalidOption("the stream is on cuda:" + std::to_string(found.device) +
                          ", but the device is cuda:" + std::to_string(options.device.index));
    }
  }
  check_device(options.device.index, count);
  CUdevice device = 0;
  require_success(driver().device_get(&device, options.device.index), "find the CUDA device");
  require_success(driver().retain_primary(&handle, device), "make a context on the CUDA device");
  return {&driver(), handle, options.device.index};
}

// A failure here shows in the call that the scope is for.
ContextScope::ContextScope(const DriverContext& context) noexcept : driver_(*context.driver) {
  CUcontext current = nullptr;
  pushed_ = driver_.current(&current) == CUDA_SUCCESS && current != context.handle &&
            driver_.push(context.handle) == CUDA_SUCCESS;
}

ContextScope::~ContextScope() {
  CUcontext popped = nullptr;
  if (pushed_) static_cast<void>(driver_.pop(&popped));
}

void watch_for_exit() {
  // Handlers run in the reverse of this order, so the latest runs before all that the libraries have so far.
  static_cast<void>(std::atexit([] { exiting = true; }));
}

bool process_is_exiting() { return exiting; }

}  // namespace ktsvd::cuda
