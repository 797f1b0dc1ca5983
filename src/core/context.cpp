#include "ktsvd/context.hpp"

#include <algorithm>
#include <charconv>
#include <string_view>

#include "backend.hpp"
#include "core/cuda_module.hpp"
#include "core/option_table.hpp"
#include "cpu/core/cpu_backend.hpp"

namespace ktsvd {
namespace {

constexpr std::size_t least_workspace = std::size_t{1} << 20U;

/// No machine has more, and sums and multiples of this still fit an Index.
constexpr std::size_t most_workspace = std::size_t{1} << 48U;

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

Backend& present(const std::unique_ptr<Backend>& backend) {
  if (!backend) throw InvalidOption("the context has been moved from");
  return *backend;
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

Device Context::device() const { return present(backend_).device(); }
std::string Context::description() const { return present(backend_).description(); }
std::int64_t Context::workspace() const { return present(backend_).workspace(); }
void Context::synchronize() { present(backend_).synchronize(); }
Backend& Context::backend() { return present(backend_); }

}  // namespace ktsvd
