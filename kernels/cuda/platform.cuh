// The few things that nvcc and a host compiler cannot spell alike. The tests' emulator brings its own.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>

#ifdef __CUDACC__
// Goes before a loop whose unrolling would cost a kernel more registers than it saves time.
#define KTSVD_ROLLED _Pragma("unroll 1")

namespace ktsvd::cuda {

__device__ inline void* dynamic_shared_memory() {
  extern __shared__ __align__(16) unsigned char bytes[];
  return bytes;
}

/// Tells a memory checker that from here on in the stream, the first `used` bytes of a block are in use.
inline void mark_use(void* /*block*/, std::size_t /*used*/, std::size_t /*size*/, void* /*stream*/) noexcept {
}

}  // namespace ktsvd::cuda
#endif
