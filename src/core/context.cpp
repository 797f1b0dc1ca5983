#include "ktsvd/context.hpp"

#include <algorithm>
#include <charconv>
#include <string_view>

#include "backend.hpp"
#include "core/module.hpp"
#include "core/option_table.hpp"
#include "cpu/core/cpu_backend.hpp"
#include "cuda/core/module.hpp"

namespace ktsvd {
namespace {

constexpr std::size_t least_workspace = std::size_t{1} << 20U;

/// No machine has more, and sums and multiples of this still fit an Index.
constexpr std::size_t most_workspace = std::size_t{1} << 48U;

/// Loads the CUDA back end on first use, unless the program has it linked in. Throws a DeviceError that says
/// what is missing.
std::unique_ptr<Backend> open_cuda(const ContextOptions& options) {
  constexpr const char* name = "ktsvd_open_cuda";
  void* entry = dlsym(RTLD_DEFAULT, name);
  // The driver is looked for first, since the module and its libraries take half a second to load.
  if (entry == nullptr && dlopen("libcuda.so.1", RTLD_LAZY) == nullptr)
    throw DeviceError("CUDA needs an NVIDIA driver, and none was found (" + loader_error() + ")");
  if (entry == nullptr) entry = module_entry<DeviceError>(module_file("cuda"), name, "the CUDA toolkit");
  return std::unique_ptr<Backend>(reinterpret_cast<decltype(&ktsvd_open_cuda)>(entry)(options));
}

std::unique_ptr<Backend> open_backend(ContextOptions options) {
  options.workspace = std::min(options.workspace, most_workspace);
  check_ranges(options);
  if (options.workspace < least_workspace) {
    throw InvalidOption(
        text("the workspace memory must be at least 1 MiB, not ", options.workspace, " bytes"));
  }
  if (options.allocator && options.device.kind == Device::Kind::automatic) {
    throw InvalidOption("an allocator serves one kind of device, so the device must be named");
  }
  if (options.device.kind == Device::Kind::cuda) return open_cuda(options);
  if (options.device.kind == Device::Kind::automatic) {
    try {
      return open_cuda(options);
    } catch (const DeviceError&) {
      // A caller with a stream has its data on a GPU.
      if (options.stream != nullptr) throw;
    }
  }
  return cpu::make_backend(options);
}

}  // namespace

const char* version() { return KTSVD_VERSION; }

Device Device::parse(const std::string& name) {
  if (name == "auto") return {Kind::automatic, 0};
  if (name == "cpu") return {Kind::cpu, 0};
  if (name == "cuda") return {Kind::cuda, 0};
  constexpr std::string_view prefix = "cuda:";
  if (name.starts_with(prefix)) {
    int index = -1;
    const char* end = name.data() + name.size();
    if (std::from_chars(name.data() + prefix.size(), end, index).ptr == end && index >= 0)
      return {Kind::cuda, index};
  }
  throw InvalidOption("the device must be auto, cpu, cuda or cuda:N, not '" + name + "'");
}

Context::Context(const ContextOptions& options) : backend_(open_backend(options)) {}

Device Context::device() const { return backend_->device(); }
std::string Context::description() const { return backend_->description(); }
std::int64_t Context::workspace() const { return backend_->workspace(); }
void Context::synchronize() { backend_->synchronize(); }
Backend& Context::backend() { return *backend_; }

}  // namespace ktsvd
