// Modules lie beside the library, and are loaded on first use, so that only their users wait for their
// dependencies. None is ever unloaded, since what it made may outlive any call.
#pragma once

#include <dlfcn.h>

#include <filesystem>
#include <string>

#include "ktsvd/context.hpp"

namespace ktsvd {

inline std::string loader_error() {
  const char* message = dlerror();
  return message != nullptr ? message : "no reason was given";
}

/// A module and its library share private types, so each version looks for its own.
inline std::string module_file(const std::string& name) {
  return "libktsvd_" + name + "-" + version() + ".so";
}

/// The address of a module's entry. `absent` says what was missing from a build that has no such module.
template <class Failure>
void* module_entry(const std::string& file, const char* entry, const std::string& absent,
                   int flags = RTLD_NOW) {
  Dl_info self{};
  const bool located = dladdr(reinterpret_cast<void*>(&version), &self) != 0;
  const std::filesystem::path path =
      std::filesystem::path(located ? self.dli_fname : "").replace_filename(file);
  if (std::error_code ignored; !std::filesystem::exists(path, ignored))
    throw Failure("this ktsvd was built without " + absent + ": there is no " + path.string());
  void* handle = dlopen(path.c_str(), flags);
  void* address = handle != nullptr ? dlsym(handle, entry) : nullptr;
  if (address == nullptr) throw Failure("a module cannot be loaded: " + loader_error());
  return address;
}

}  // namespace ktsvd
