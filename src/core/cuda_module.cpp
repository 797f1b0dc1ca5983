#include "core/cuda_module.hpp"

#include <dlfcn.h>

#include <filesystem>
#include <string>

#include "cuda/module.hpp"

namespace ktsvd {
namespace {

constexpr const char* entry_name = "ktsvd_open_cuda";

std::string last_error() {
  const char* message = dlerror();
  return message != nullptr ? message : "no reason was given";
}

/// Nothing is ever unloaded, since a tensor may outlive its context.
void* find_entry() {
  // A program may have the back end linked in.
  if (void* entry = dlsym(RTLD_DEFAULT, entry_name)) return entry;
  // The driver comes first: the module and its libraries take half a second to load.
  if (dlopen("libcuda.so.1", RTLD_LAZY) == nullptr) {
    throw DeviceError("CUDA needs an NVIDIA driver, and none was found (" + last_error() + ")");
  }
  Dl_info self{};
  const bool located = dladdr(reinterpret_cast<void*>(&open_cuda), &self) != 0;
  const std::filesystem::path path =
      std::filesystem::path(located ? self.dli_fname : "").replace_filename(KTSVD_CUDA_MODULE);
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
    throw DeviceError("this ktsvd was built without the CUDA toolkit: there is no " + path.string());
  }
  void* module = dlopen(path.c_str(), RTLD_NOW);
  void* entry = module != nullptr ? dlsym(module, entry_name) : nullptr;
  if (entry == nullptr) throw DeviceError("the CUDA back end cannot be loaded: " + last_error());
  return entry;
}

}  // namespace

std::unique_ptr<Backend> open_cuda(const ContextOptions& options) {
  return std::unique_ptr<Backend>(reinterpret_cast<decltype(&ktsvd_open_cuda)>(find_entry())(options));
}

}  // namespace ktsvd
