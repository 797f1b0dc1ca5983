// The device code that nvcc embeds in a host object, from its fat binary to running a grid.
#pragma once

#include <map>
#include <optional>

#include "device.hpp"
#include "ptx/program.hpp"

namespace emulator::ptx {

/// The PTX in a fat binary, for the oldest architecture that it has PTX for.
std::string embedded_ptx(const void* fat_binary);

/// `entry` is a kernel's text from its name to its last brace, which must outlive the program. `variables`
/// are the module's declarations of shared memory.
Program parse(std::string_view entry, const std::vector<std::string_view>& variables);

std::string demangled(const std::string& name);
/// Whether a kernel of this demangled name is Thrust's or CUB's.
bool from_library(const std::string& name);

/// Nothing is parsed before it is launched.
class Module {
 public:
  explicit Module(const void* fat_binary) : fat_binary_(fat_binary) {}

  const Program& program(const std::string& name);
  /// Such as 75. It is known once a program has been asked for.
  [[nodiscard]] int architecture() const { return architecture_; }

 private:
  const void* fat_binary_;
  int architecture_ = 0;
  std::optional<std::string> text_;
  std::vector<std::string_view> variables_;
  std::map<std::string_view, std::string_view> entries_;
  std::map<std::string, Program> programs_;
};

struct Launch {
  const Program* program;
  CUcontext context;
  dim3 blocks;
  dim3 threads;
  std::size_t shared_bytes;
  std::vector<char> parameters;
};

/// Runs one block after another, and within a block each warp up to the next barrier.
void run(const Launch& launch);

}  // namespace emulator::ptx
