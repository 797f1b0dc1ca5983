// PROJ is looked for when it is needed. Whoever works with maps has it, and nobody else has to.

#include "io/arrays/projections.hpp"

#include <dlfcn.h>

#include <memory>

namespace ktsvd::io {

std::string well_known_text(int epsg) {
  // These are the libraries of PROJ 9, 8 and 7, and then whichever is installed for development.
  static void* const library = [] {
    for (const char* name : {"libproj.so.25", "libproj.so.22", "libproj.so.19", "libproj.so"}) {
      if (void* found = dlopen(name, RTLD_NOW | RTLD_LOCAL)) return found;
    }
    return static_cast<void*>(nullptr);
  }();
  if (library == nullptr) return "";
  const auto find = [&]<class Function>(const char* name, Function*& function) {
    function = reinterpret_cast<Function*>(dlsym(library, name));
    return function != nullptr;
  };
  void* (*create_context)() = nullptr;
  void* (*destroy_context)(void*) = nullptr;
  int (*set_log_level)(void*, int) = nullptr;
  void* (*create)(void*, const char*) = nullptr;
  void* (*destroy)(void*) = nullptr;
  const char* (*as_wkt)(void*, const void*, int, const char* const*) = nullptr;
  if (!find("proj_context_create", create_context) || !find("proj_context_destroy", destroy_context) ||
      !find("proj_log_level", set_log_level) || !find("proj_create", create) ||
      !find("proj_destroy", destroy) || !find("proj_as_wkt", as_wkt))
    return "";
  constexpr int pj_log_none = 0;
  constexpr int pj_wkt1_esri = 5;
  const std::unique_ptr<void, void* (*)(void*)> context(create_context(), destroy_context);
  if (!context) return "";
  set_log_level(context.get(), pj_log_none);
  const std::unique_ptr<void, void* (*)(void*)> system(
      create(context.get(), ("EPSG:" + std::to_string(epsg)).c_str()), destroy);
  const char* const words = system ? as_wkt(context.get(), system.get(), pj_wkt1_esri, nullptr) : nullptr;
  return words != nullptr ? words : "";
}

}  // namespace ktsvd::io
