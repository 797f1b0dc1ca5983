// Included before a .cu file, this lets a host compiler build it against the real CUDA headers.
#pragma once

#include <bit>
#include <cstring>
#include <tuple>

#include "emulator.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): these names are CUDA's
#undef __shared__
#define __shared__ static
#undef __launch_bounds__
#define __launch_bounds__(...)
#undef __grid_constant__
#define __grid_constant__
#define cudaLaunchKernelEx ::emulator::launch_kernel

inline void __syncthreads() { emulator::block_barrier(); }

inline unsigned __float_as_uint(float value) { return std::bit_cast<unsigned>(value); }

template <class V>
V __shfl_xor_sync(unsigned mask, V value, int lane_xor) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = emulator::exchange_in_warp(mask, bits, lane_xor);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace emulator {

/// The arguments are copied now, byte for byte as on a GPU, and the kernel runs later.
template <class... Parameters, class... Arguments>
cudaError_t launch_kernel(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                          const Arguments&... arguments) {
  static_assert((std::is_trivially_copyable_v<Parameters> && ...));
  static_assert((sizeof(Parameters) + ... + 0) <= 4096);
  return launch_grid(
      *config, [kernel, copies = std::tuple<Parameters...>(arguments...)] { std::apply(kernel, copies); });
}

}  // namespace emulator

// What kernels/cuda/platform.cuh leaves to the platform.
#define KTSVD_ROLLED

namespace ktsvd::cuda {

inline void* dynamic_shared_memory() { return emulator::dynamic_shared(); }

inline void mark_use(void* block, std::size_t used, std::size_t size, void* stream) noexcept {
  emulator::mark_use(block, used, size, static_cast<cudaStream_t>(stream));
}

/// Thrust's host system runs at once, so each use counts as a wait, which is at least what a GPU would make.
inline void on_emulated_stream(cudaStream_t stream, const std::function<void()>& work) {
  std::exception_ptr failure;
  emulator::submit(stream, [&] {
    try {
      work();
    } catch (...) {
      failure = std::current_exception();
    }
  });
  cudaStreamSynchronize(stream);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ktsvd::cuda
