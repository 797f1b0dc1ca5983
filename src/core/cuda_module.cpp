#include "core/cuda_module.hpp"

#include "core/module.hpp"
#include "cuda/core/module.hpp"

namespace ktsvd {
namespace {

constexpr const char* entry_name = "ktsvd_open_cuda";

void* find_entry() {
  // A program may have the back end linked in.
  if (void* entry = dlsym(RTLD_DEFAULT, entry_name)) return entry;
  // The driver comes first: the module and its libraries take half a second to load.
  if (dlopen("libcuda.so.1", RTLD_LAZY) == nullptr) {
    throw DeviceError("CUDA needs an NVIDIA driver, and none was found (" + loader_error() + ")");
  }
  return module_entry<DeviceError>(module_file("cuda"), entry_name, "the CUDA toolkit");
}

}  // namespace

std::unique_ptr<Backend> open_cuda(const ContextOptions& options) {
  return std::unique_ptr<Backend>(reinterpret_cast<decltype(&ktsvd_open_cuda)>(find_entry())(options));
}

}  // namespace ktsvd
