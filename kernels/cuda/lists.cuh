// Compaction, support lists and selection. They alone use Thrust, which is slow to compile.
#pragma once

#include <cstdint>
#include <vector>

#include "cuda/gpu.cuh"

namespace ktsvd::cuda {

/// The positions of the flags that are set, ascending. It waits for their number.
Array<Index> flagged(Gpu& gpu, const Array<std::uint8_t>& flags);

/// For each g from 0 to `groups`, how many of the ascending values are below g times `width`.
Array<Index> group_starts(Gpu& gpu, const Array<Index>& values, Index groups, Index width);

/// The codes' entries by atom, each atom's in the order of their columns.
struct UserLists {
  Array<Index> starts;
  Array<Index> entries;
  Array<Index> columns;
};

UserLists list_users(Gpu& gpu, const Array<Index>& offsets, const Array<Index>& atoms, Index atom_count);

/// As AtomOps::largest. It sorts the keys.
template <class T>
std::vector<Index> largest_values(Gpu& gpu, const Array<T>& keys, Index count);

}  // namespace ktsvd::cuda
