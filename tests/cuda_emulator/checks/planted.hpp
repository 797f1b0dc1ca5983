// Kernels with faults that can be switched on, to show that the emulator catches them.
#pragma once

#include <cuda_runtime_api.h>

namespace planted {

/// The threads of a block, and the floats of `out` and of the dynamic shared memory.
inline constexpr unsigned width = 64;

enum class Fault {
  none,
  global_overrun,
  shared_overrun,
  static_shared_overrun,
  misaligned,
  unwritten_shared,
  unwritten_global,
  no_barrier_before_read,
  no_barrier_before_write,
  no_warp_barrier,
  blocks_write_one_word,
  block_reads_another,
  bytes_collide,
  leaves_before_shuffle,
  leaves_before_barrier,
  warp_skips_barrier,
};

/// Without a fault, thread t of block 0 writes (t + 33) % 64 into element t, unless t is `count` or more.
cudaError_t launch(const cudaLaunchConfig_t& config, Fault fault, float* out, unsigned count = width);

/// Each of `width` threads does 100 multiply-adds, reads one float of `out`, and passes one barrier.
cudaError_t launch_known_work(const cudaLaunchConfig_t& config, float* out);

}  // namespace planted
