// A host emulator of one CUDA device, for running the back end's sources unchanged. docs/cuda.md lists what
// it catches. A fault that a GPU would not report as a status ends the process with a message.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

namespace emulator {

struct Counts {
  std::int64_t launches = 0;
  std::int64_t waits = 0;
  std::int64_t copies = 0;
  std::int64_t bytes_to_host = 0;
  std::int64_t bytes_to_device = 0;
  std::int64_t allocations = 0;
  std::int64_t plans = 0;
  std::int64_t tf32_products = 0;
  std::int64_t factorisations = 0;
  std::int64_t default_stream_work = 0;
  std::size_t peak_bytes = 0;
};

struct Settings {
  /// Whether blocks, warps and lanes run from the last to the first.
  bool reverse_order = false;
  std::size_t memory = std::size_t{4} << 30U;
  bool driver = true;
  bool memory_pools = true;
  int capability = 80;
  /// The factorisation with this number in the counts reports that it did not converge.
  std::int64_t failing_factorisation = -1;
};

Counts& counts();
Settings& settings();
std::size_t bytes_in_use();

// For the stand-ins.

[[noreturn]] void fault(const std::string& message);
/// One lock for the whole device.
std::unique_lock<std::recursive_mutex> lock();
/// The work runs when something waits for its stream, and only then is device memory accessible.
void submit(cudaStream_t stream, std::function<void()> work);
bool on_device(const void* memory, std::size_t bytes);
/// Faults unless the range lies within one allocation.
void require_device(const void* memory, std::size_t bytes, const char* what);
/// As `require_device`, from within submitted work, where the range must also be in use.
void touch(const void* memory, std::size_t bytes, const char* what);
/// Fills with bytes that are NaN as floats, and negative as integers.
void poison(void* memory, std::size_t bytes);

// For the prelude.

cudaError_t launch_grid(const cudaLaunchConfig_t& config, std::function<void()> kernel);
void block_barrier();
std::uint64_t exchange_in_warp(unsigned mask, std::uint64_t value, int lane_xor);
void* dynamic_shared();
void mark_use(void* block, std::size_t used, std::size_t size, cudaStream_t stream);

}  // namespace emulator

// The built-in variables of the thread that is running.
// NOLINTBEGIN(readability-identifier-naming)
extern uint3 threadIdx;
extern uint3 blockIdx;
extern dim3 blockDim;
extern dim3 gridDim;
// NOLINTEND(readability-identifier-naming)
