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
  uint3 index{};
};

std::array<Thread, 1024> threads;
Thread scheduler;
Thread* current = &scheduler;
Thread* previous = nullptr;
const std::function<void()>* running_kernel = nullptr;
void* shared_memory = nullptr;

/// The lanes that have yet to run in this pass over a warp. Each hands over to the next, and the last to the
/// scheduler.
struct {
  Thread* next = nullptr;
  std::ptrdiff_t step = 1;
  unsigned left = 0;
} pass;

/// AddressSanitizer has to be told of each change of stack.
void arrive(fiber::transfer_t from, [[maybe_unused]] void* saved) {
  previous->context = from.fctx;
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_finish_switch_fiber(saved, &previous->stack.bottom, &previous->stack.size);
#endif
}

void hand_over() {
  previous = std::exchange(current, pass.left > 0 ? pass.next : &scheduler);
  if (pass.left > 1) pass.next += pass.step;
  if (pass.left > 0) --pass.left;
  threadIdx = current->index;
  void* saved = nullptr;
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_start_switch_fiber(&saved, current->stack.bottom, current->stack.size);
#endif
  const fiber::transfer_t from = fiber::jump_fcontext(current->context, nullptr);
  arrive(from, saved);
}

void pause(State state) {
  current->state = state;
  hand_over();
}

/// A fiber lives as long as the process, and runs one thread of each block.
[[noreturn]] void thread_main(fiber::transfer_t from) {
  arrive(from, nullptr);
  for (;;) {
    (*running_kernel)();
    pause(State::finished);
  }
}

void prepare_thread(unsigned index) {
  Thread& thread = threads[index];
  thread.index = {index % blockDim.x, index / blockDim.x % blockDim.y, index / blockDim.x / blockDim.y};
  if (thread.context != nullptr) return;
  const boost::context::stack_context stack =
      boost::context::protected_fixedsize_stack(stack_size).allocate();
  // Stacks whose tops were all alike within a page would share a few cache sets.
  const std::size_t size = stack.size - index % warp_size * 128;
  thread.stack = {static_cast<char*>(stack.sp) - stack.size, stack.size};
  thread.context = fiber::make_fcontext(static_cast<char*>(stack.sp) - stack.size + size, size, thread_main);
}

unsigned in_order(unsigned n, unsigned count) { return settings().reverse_order ? count - 1 - n : n; }

/// Until each lane is at a barrier or has finished.
void run_warp(unsigned first, unsigned lanes) {
  for (;;) {
    pass = {&threads[first + in_order(0, lanes)], settings().reverse_order ? -1 : 1, lanes};
    hand_over();
    unsigned shuffling = 0;
    for (unsigned lane = 0; lane < lanes; ++lane)
      shuffling += threads[first + lane].state == State::at_shuffle ? 1 : 0;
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
  for (unsigned index = 0; index < blockDim.x * blockDim.y * blockDim.z; ++index) prepare_thread(index);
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
