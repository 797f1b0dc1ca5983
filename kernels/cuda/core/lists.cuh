// Prefix sums, sorting and support lists. They alone use Thrust and CUB, which are slow to compile. None
// waits.
#pragma once

#include <cstdint>

#include "cuda/core/gpu.cuh"

namespace ktsvd::cuda {

/// Each value becomes the sum of those before it.
void sum_before(Gpu& gpu, const Array<Index>& values);

struct SortedKeys {
  Array<std::uint64_t> keys;
  Array<Index> order;  ///< where each came from; equal keys keep their order
};

/// Sorts the keys in ascending order of their lowest `bits`.
SortedKeys sort_keys(Gpu& gpu, const Array<std::uint64_t>& keys, int bits);

/// The codes' entries by atom, each atom's in the order of their columns.
struct SupportLists {
  Array<Index> starts;
  Array<Index> entries;
  Array<Index> columns;
};

SupportLists list_supports(Gpu& gpu, const Array<Index>& offsets, const Array<Index>& atoms,
                           Index atom_count);

}  // namespace ktsvd::cuda
