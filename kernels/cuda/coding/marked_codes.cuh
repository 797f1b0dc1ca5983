// Codes on their way to a sparse spectrum. Each tube lies at its place in a dense one, of which nothing else
// is written or read, and a bit says that it is there.
#pragma once

#include "cuda/core/launch.cuh"

namespace ktsvd::cuda {

KTSVD_PORTABLE int mark_words(Index atoms) { return static_cast<int>((atoms + warp_size - 1) / warp_size); }

template <class T>
struct MarkedCodes {
  [[nodiscard]] __device__ unsigned* marks_of(Index j) const { return marks + j * mark_words(tubes.rows); }

  /// For a whole warp: calls visit(atom, its rank among the marked) in the lane of each marked atom, and
  /// returns their number.
  template <class Visit>
  __device__ int for_marked(Index j, const Visit& visit) const {
    int count = 0;
#pragma unroll 1
    for (int word = 0; word < mark_words(tubes.rows); ++word) {
      const unsigned bits = marks_of(j)[word];
      if ((bits >> lane() & 1U) != 0) visit(word * warp_size + lane(), count + bits_before_lane(bits));
      count += __popc(bits);
    }
    return count;
  }

  MatrixBatch<T> tubes;
  unsigned* marks;
};

/// Turns marked codes into a sparse spectrum. `counts` has each column's number of marks and then one more
/// entry, and becomes the offsets. `entries` is their sum.
template <class T>
SparseSpectrum<T> gather_marked(Gpu& gpu, const MarkedCodes<T>& codes, const Array<Index>& counts,
                                Index entries);

}  // namespace ktsvd::cuda
