#include "checks/planted.hpp"

namespace planted {

/// Each thread passes its number on to the other warp, and then to its neighbour.
__global__ void pass_on(Fault fault, float* out, unsigned count) {
  extern __shared__ float passed[];
  __shared__ float neighbours[width];
  const unsigned own = threadIdx.x;
  const auto planted = [&](Fault which) { return fault == which && own == 3 ? 1U : 0U; };
  if (fault == Fault::block_reads_another && blockIdx.x == 1) passed[own] = out[own];
  if (blockIdx.x > 0 && fault != Fault::blocks_write_one_word) return;
  if (planted(Fault::leaves_before_barrier) != 0) return;

  if (planted(Fault::unwritten_shared) == 0)
    passed[own + width * planted(Fault::shared_overrun)] = static_cast<float>(own);
  if (fault != Fault::no_barrier_before_read && (fault != Fault::warp_skips_barrier || own < width / 2))
    __syncthreads();
  // The second warp runs last, so that without the barrier it still reads what it should.
  const float value = fault == Fault::no_barrier_before_read && own < width / 2 ? 0 : passed[own ^ width / 2];
  if (fault != Fault::no_barrier_before_write) __syncthreads();
  passed[own] = 0;

  neighbours[own + width * planted(Fault::static_shared_overrun)] = value;
  if (fault != Fault::no_warp_barrier) __syncwarp();
  const float next = own % 32 == 31 ? static_cast<float>((own + 33) % width) : neighbours[own + 1];
  if (planted(Fault::leaves_before_shuffle) != 0) return;
  float result = __shfl_xor_sync(0xFFFFFFFFU, next, 0);

  auto* const bytes = reinterpret_cast<unsigned char*>(out);
  if (planted(Fault::unwritten_global) != 0) result += out[own];
  if (planted(Fault::misaligned) != 0) result += *reinterpret_cast<float*>(bytes + 2 * count / width);
  if (fault == Fault::bytes_collide) {
    bytes[own - planted(Fault::bytes_collide)] = 0;
  } else if (own < count) {
    out[own + width * planted(Fault::global_overrun)] = result;
  }
}

__global__ void known_work(float* out) {
  float value = out[threadIdx.x];
#pragma unroll 1
  for (int step = 0; step < 100; ++step) value = fmaf(value, value, 1);
  __syncthreads();
  out[threadIdx.x] = value;
}

cudaError_t launch(const cudaLaunchConfig_t& config, Fault fault, float* out, unsigned count) {
  return cudaLaunchKernelEx(&config, pass_on, fault, out, count);
}

cudaError_t launch_known_work(const cudaLaunchConfig_t& config, float* out) {
  return cudaLaunchKernelEx(&config, known_work, out);
}

}  // namespace planted
