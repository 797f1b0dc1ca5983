#include "ktsvd/context.hpp"

#include <charconv>
#include <string_view>

#include "backend.hpp"
#include "core/cuda_module.hpp"
#include "core/option_table.hpp"
#include "cpu/core/cpu_backend.hpp"

namespace ktsvd {
namespace {

constexpr std::size_t least_workspace = std::size_t{1} << 20U;

std::unique_ptr<Backend> open_backend(const ContextOptions& options) {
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
Context::Context(Context&&) noexcept = default;
Context& Context::operator=(Context&&) noexcept = default;
Context::~Context() = default;

Device Context::device() const { return backend_->device(); }
std::string Context::description() const { return backend_->description(); }
void Context::synchronize() { backend_->synchronize(); }
Backend& Context::backend() { return *backend_; }

}  // namespace ktsvd
