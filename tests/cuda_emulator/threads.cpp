// Runs a grid: one block at a time, each thread a fiber. A warp runs as far as it can before the next one
// starts, so that a missing barrier shows in one of the two orders.

#include <array>
#include <boost/context/detail/fcontext.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <utility>
#include <vector>

#include "emulator.hpp"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

// NOLINTBEGIN(readability-identifier-naming)
uint3 threadIdx;
uint3 blockIdx;
dim3 blockDim;
dim3 gridDim;
// NOLINTEND(readability-identifier-naming)

namespace emulator {
namespace {

namespace fiber = boost::context::detail;

constexpr unsigned warp_size = 32;
constexpr std::size_t stack_size = 64 << 10;

enum class State { at_shuffle, at_barrier, finished };

struct Stack {
  const void* bottom = nullptr;
  std::size_t size = 0;
};

struct Thread {
  fiber::fcontext_t context = nullptr;
  Stack stack;
  State state = State::finished;
  std::uint64_t value = 0;
  int lane_xor = 0;
};

std::array<Thread, 1024> threads;
Thread* current = nullptr;
fiber::fcontext_t scheduler = nullptr;
Stack scheduler_stack;
const std::function<void()>* running_kernel = nullptr;
void* shared_memory = nullptr;

/// Returns the context that switched back. AddressSanitizer has to be told of each change of stack.
fiber::fcontext_t switch_to(fiber::fcontext_t context, [[maybe_unused]] Stack& stack) {
#ifdef __SANITIZE_ADDRESS__
  void* saved = nullptr;
  __sanitizer_start_switch_fiber(&saved, stack.bottom, stack.size);
  context = fiber::jump_fcontext(context, nullptr).fctx;
  __sanitizer_finish_switch_fiber(saved, &stack.bottom, &stack.size);
  return context;
#else
  return fiber::jump_fcontext(context, nullptr).fctx;
#endif
}

void pause(State state) {
  current->state = state;
  scheduler = switch_to(scheduler, scheduler_stack);
}

/// A fiber lives as long as the process, and runs one thread of each block.
[[noreturn]] void thread_main(fiber::transfer_t from) {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_finish_switch_fiber(nullptr, &scheduler_stack.bottom, &scheduler_stack.size);
#endif
  scheduler = from.fctx;
  for (;;) {
    (*running_kernel)();
    pause(State::finished);
  }
}

void resume(unsigned index) {
  current = &threads[index];
  if (current->context == nullptr) {
    const boost::context::stack_context stack =
        boost::context::protected_fixedsize_stack(stack_size).allocate();
    current->stack = {static_cast<char*>(stack.sp) - stack.size, stack.size};
    current->context = fiber::make_fcontext(stack.sp, stack.size, thread_main);
  }
  threadIdx = {index % blockDim.x, index / blockDim.x % blockDim.y, index / blockDim.x / blockDim.y};
  current->context = switch_to(current->context, current->stack);
}

unsigned in_order(unsigned n, unsigned count) { return settings().reverse_order ? count - 1 - n : n; }

/// Until each lane is at a barrier or has finished.
void run_warp(unsigned first, unsigned lanes) {
  for (;;) {
    unsigned shuffling = 0;
    for (unsigned n = 0; n < lanes; ++n) {
      const unsigned index = first + in_order(n, lanes);
      resume(index);
      shuffling += threads[index].state == State::at_shuffle ? 1 : 0;
    }
    if (shuffling == 0) return;
    if (shuffling != warp_size) fault("a lane that is named in a shuffle's mask did not reach the shuffle");
    std::array<std::uint64_t, warp_size> offered{};
    for (unsigned lane = 0; lane < warp_size; ++lane) offered[lane] = threads[first + lane].value;
    for (unsigned lane = 0; lane < warp_size; ++lane)
      threads[first + lane].value = offered.at(lane ^ threads[first + lane].lane_xor);
  }
}

void run_block(unsigned size) {
  const unsigned warps = (size + warp_size - 1) / warp_size;
  for (;;) {
    for (unsigned n = 0; n < warps; ++n) {
      const unsigned first = in_order(n, warps) * warp_size;
      run_warp(first, std::min(warp_size, size - first));
    }
    for (unsigned index = 1; index < size; ++index) {
      if (threads[index].state != threads[0].state) fault("some threads of a block did not reach a barrier");
    }
    if (threads[0].state == State::finished) return;
  }
}

void run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& kernel) {
  gridDim = config.gridDim;
  blockDim = config.blockDim;
  running_kernel = &kernel;
  std::vector<char> shared(config.dynamicSmemBytes);
  shared_memory = shared.data();
  const unsigned blocks = gridDim.x * gridDim.y * gridDim.z;
  for (unsigned n = 0; n < blocks; ++n) {
    const unsigned block = in_order(n, blocks);
    blockIdx = {block % gridDim.x, block / gridDim.x % gridDim.y, block / gridDim.x / gridDim.y};
    poison(shared.data(), shared.size());
    run_block(blockDim.x * blockDim.y * blockDim.z);
  }
}

}  // namespace

cudaError_t launch_grid(const cudaLaunchConfig_t& config, std::function<void()> kernel) {
  const dim3 grid = config.gridDim;
  const dim3 block = config.blockDim;
  const std::uint64_t size = std::uint64_t{block.x} * block.y * block.z;
  if (grid.x == 0 || grid.y == 0 || grid.z == 0 || grid.x > 0x7FFFFFFFU || grid.y > 65535 || grid.z > 65535 ||
      size == 0 || size > threads.size() || block.z > 64) {
    return cudaErrorInvalidConfiguration;
  }
  if (config.dynamicSmemBytes > 48 << 10) return cudaErrorInvalidValue;
  const auto held = lock();
  ++counts().launches;
  submit(config.stream, [config, kernel = std::move(kernel)] { run_grid(config, kernel); });
  return cudaSuccess;
}

void block_barrier() { pause(State::at_barrier); }

std::uint64_t exchange_in_warp(unsigned mask, std::uint64_t value, int lane_xor) {
  if (mask != 0xFFFFFFFFU) fault("only shuffles of a whole warp are emulated");
  current->value = value;
  current->lane_xor = lane_xor;
  pause(State::at_shuffle);
  return current->value;
}

void* dynamic_shared() { return shared_memory; }

}  // namespace emulator
