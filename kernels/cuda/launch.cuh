// Launching kernels, and reductions whose order is fixed.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cuda/gpu.cuh"
#include "cuda/views.cuh"

namespace ktsvd::cuda {

inline constexpr int warp_size = 32;
inline constexpr unsigned all_lanes = 0xFFFFFFFFU;

// Every kernel's launch bounds ask for one resident block. Without that, ptxas spills to fit more of them.

/// Threads in a block of an elementwise kernel.
inline constexpr int flat_threads = 256;

/// The most threads that share one column. More shorten its loops, but lengthen each of its many reductions.
inline constexpr int column_threads = 128;

/// Kernels stride over their work, so a grid need only fill the device several times.
inline constexpr Index most_blocks = 1 << 16;

struct Geometry {
  Index blocks;
  int threads;
  Index shared_bytes = 0;
};

/// A block for each column, with a thread for every two rows.
inline Geometry per_column(Index columns, Index rows) {
  return {columns,
          static_cast<int>(std::min<Index>(round_up(divide_up(rows, 2), warp_size), column_threads))};
}

template <class... Parameters, class... Arguments>
void launch(const Gpu& gpu, const Geometry& geometry, void (*kernel)(Parameters...),
            const Arguments&... arguments) {
  if (geometry.blocks == 0) return;
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>(std::min(geometry.blocks, most_blocks)));
  config.blockDim = dim3(static_cast<unsigned>(geometry.threads));
  config.dynamicSmemBytes = static_cast<std::size_t>(geometry.shared_bytes);
  config.stream = gpu.stream;
  gpu.call("a kernel launch", [&] { return cudaLaunchKernelEx(&config, kernel, arguments...); });
}

/// The working memory of each block: shared memory, or else its own part of `scratch`.
template <class T>
struct Room {
  T* scratch;
  Index size;

  [[nodiscard]] __device__ T* get() const {
    return scratch != nullptr ? scratch + blockIdx.x * size : static_cast<T*>(dynamic_shared_memory());
  }
};

/// A grid whose blocks each need a room of `size` numbers, and `other` more in the caller's own scratch.
template <class T>
struct RoomyGrid {
  /// A room goes to shared memory up to this size, which still lets two blocks share any multiprocessor.
  static constexpr Index most_shared_bytes = 31 << 10;
  /// Blocks for each multiprocessor when each needs scratch of its own: as many as can be resident.
  static constexpr Index resident_blocks = 8;
  /// The workspace over the most that the blocks' scratch may take.
  static constexpr Index scratch_share = 2;

  RoomyGrid(const Gpu& gpu, const Geometry& wanted, Index size, Index other = 0) : geometry(wanted) {
    constexpr auto scalar = static_cast<Index>(sizeof(T));
    const bool shared = size * scalar <= most_shared_bytes;
    geometry.shared_bytes = shared ? size * scalar : 0;
    if (const Index bytes = ((shared ? 0 : size) + other) * scalar; bytes > 0) {
      const Index fitting = std::max<Index>(gpu.workspace / scratch_share / bytes, 1);
      geometry.blocks = std::min({geometry.blocks, fitting, resident_blocks * gpu.multiprocessors});
    }
    if (!shared) scratch = gpu.backend.array<T>(geometry.blocks * size);
    room = {scratch.data, size};
  }

  Geometry geometry;
  Array<T> scratch;
  Room<T> room;
};

struct Plus {
  template <class V>
  __device__ V operator()(V a, V b) const {
    return a + b;
  }
};

struct Most {
  template <class V>
  __device__ V operator()(V a, V b) const {
    return greater(a, b);
  }
};

struct Least {
  template <class V>
  __device__ V operator()(V a, V b) const {
    return lesser(a, b);
  }
};

/// Every thread of the block must call it, and gets the same result. It is also a barrier.
template <class V, class Combine>
__device__ V block_reduce(V value, Combine combine) {
  __shared__ V parts[flat_threads / warp_size];
  for (int reach = warp_size / 2; reach > 0; reach /= 2)
    value = combine(value, __shfl_xor_sync(all_lanes, value, reach));
  __syncthreads();
  if (blockDim.x == warp_size) return value;
  if (threadIdx.x % warp_size == 0) parts[threadIdx.x / warp_size] = value;
  __syncthreads();
  value = parts[0];
  for (unsigned warp = 1; warp < blockDim.x / warp_size; ++warp) value = combine(value, parts[warp]);
  return value;
}

template <class Body>
__global__ void __launch_bounds__(flat_threads, 1) each_kernel(Index count, Body body) {
  const Index step = static_cast<Index>(gridDim.x) * blockDim.x;
  for (Index n = static_cast<Index>(blockIdx.x) * blockDim.x + threadIdx.x; n < count; n += step) body(n);
}

/// Runs body(n) for each n below `count`, in any order. The body lists what it captures, by value.
template <class Body>
void for_each(const Gpu& gpu, Index count, const Body& body) {
  launch(gpu, {divide_up(count, flat_threads), flat_threads}, each_kernel<Body>, count, body);
}

/// A maximum of values that are not negative, and three sums. Counts are exact in a double.
struct Totals {
  double peak = 0;
  double first = 0;
  double second = 0;
  double third = 0;
};

template <class Body>
__global__ void __launch_bounds__(flat_threads, 1) total_kernel(Index count, Body body, Totals* parts) {
  Totals own;
  const Index step = static_cast<Index>(gridDim.x) * blockDim.x;
  for (Index n = static_cast<Index>(blockIdx.x) * blockDim.x + threadIdx.x; n < count; n += step)
    body(n, own);
  const Totals all{block_reduce(own.peak, Most{}), block_reduce(own.first, Plus{}),
                   block_reduce(own.second, Plus{}), block_reduce(own.third, Plus{})};
  if (threadIdx.x == 0) parts[blockIdx.x] = all;
}

/// Runs body(n, totals) for each n below `count`, and waits for what they add up to.
template <class Body>
Totals total(const Gpu& gpu, Index count, const Body& body) {
  // More work for a thread makes the reductions cheap, and more blocks fill a large device.
  constexpr Index thread_work = 16;
  constexpr Index most_parts = 512;
  const int threads = count < flat_threads * thread_work ? warp_size : flat_threads;
  const Array<double> parts =
      gpu.backend.array<double>(4 * std::min(divide_up(count, threads * thread_work), most_parts));
  launch(gpu, {parts.size / 4, threads}, total_kernel<Body>, count, body,
         reinterpret_cast<Totals*>(parts.data));
  const std::vector<double> values = gpu.backend.download(parts);
  Totals all;
  for (std::size_t i = 0; i < values.size(); i += 4) {
    all = {std::max(all.peak, values[i]), all.first + values[i + 1], all.second + values[i + 2],
           all.third + values[i + 3]};
  }
  return all;
}

}  // namespace ktsvd::cuda
