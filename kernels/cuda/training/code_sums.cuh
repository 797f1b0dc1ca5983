// Sums over the columns that use an atom. A warp takes one slice of one atom, and goes through its support in
// order, so the sums do not depend on how columns were split into batches.
#pragma once

#include "cuda/core/launch.cuh"
#include "cuda/core/lists.cuh"

namespace ktsvd::cuda {

/// The codes, with their entries listed by atom.
template <class T>
struct SupportedCodes {
  SupportedCodes(const SparseSpectrum<T>& sparse, const SupportLists& lists)
      : codes(on_device(sparse)),
        starts(lists.starts.data),
        entries(lists.entries.data),
        columns(lists.columns.data) {}

  SparseView<T> codes;
  const Index* starts;
  const Index* entries;
  const Index* columns;
};

/// Column k of R X^H. A lane keeps two rows in registers.
template <class T, class SliceKind>
__device__ void add_to_cross(const SupportedCodes<T>& usage, const MatrixBatch<T>& residual,
                             const MatrixBatch<double>& cross, Index k, SliceKind s) {
  const auto* const tubes = usage.codes.tubes.entries(s);
  auto* const out = cross.entries(s, k);
#pragma unroll 1
  for (Index i = lane(); i < cross.rows; i += 2 * warp_size) {
    const int second = i + warp_size < cross.rows ? warp_size : 0;
    auto upper = out[i];
    auto lower = out[i + second];
    const auto* const rows = residual.entries(s) + i;
#pragma unroll 2
    for (Index member = usage.starts[k], end = usage.starts[k + 1]; member < end; ++member) {
      const auto code = conjugate(in_precision<double>(tubes[usage.entries[member]]));
      const auto* const error = rows + usage.columns[member] * residual.rows;
      upper = plus_product(upper, in_precision<double>(error[0]), code);
      lower = plus_product(lower, in_precision<double>(error[second]), code);
    }
    out[i] = upper;
    out[i + second] = lower;
  }
}

/// Column k of X X^H. The lanes take the tubes of one column of the support.
template <class T, class SliceKind>
__device__ void add_to_gram(const SupportedCodes<T>& usage, const MatrixBatch<double>& gram, Index k,
                            SliceKind s) {
  const auto* const tubes = usage.codes.tubes.entries(s);
  auto* const out = gram.entries(s, k);
#pragma unroll 1
  for (Index member = usage.starts[k], end = usage.starts[k + 1]; member < end; ++member) {
    const auto code = conjugate(in_precision<double>(tubes[usage.entries[member]]));
    const Index* const bounds = usage.codes.offsets + usage.columns[member];
#pragma unroll 1
    for (Index entry = bounds[0] + lane(), last = bounds[1]; entry < last; entry += warp_size) {
      auto& sum = out[usage.codes.atoms[entry]];
      sum = plus_product(sum, in_precision<double>(tubes[entry]), code);
    }
    __syncwarp();
  }
}

template <class T>
void add_code_sums(Gpu& gpu, const SparseSpectrum<T>& codes, MatrixBatch<T> residual, const CodeSums& sums) {
  const SupportLists lists = list_supports(gpu, codes.offsets, codes.atoms, sums.gram.columns);
  const SupportedCodes<T> usage(codes, lists);
  const MatrixBatch<double> gram = on_device(sums.gram);
  const MatrixBatch<double> cross = on_device(sums.cross);
  const Box items({2, gram.slices.count(), gram.columns});
  for_warps(gpu, items.size(), [items, usage, residual, gram, cross] __device__(Index n) {
    const Place at = items.place(n);
    with_slice(gram.slices, at.j, [&](auto s) {
      at.i == 0 ? add_to_cross(usage, residual, cross, at.k, s) : add_to_gram(usage, gram, at.k, s);
    });
  });
}

/// The terms of common/training/slice_swap.hpp. The lanes take the tubes of a column of the support up to the
/// atom's own.
template <class T>
void add_slice_swap_terms(Gpu& gpu, const SparseSpectrum<T>& codes, Index atoms, double* terms) {
  const SupportLists lists = list_supports(gpu, codes.offsets, codes.atoms, atoms);
  const SupportedCodes<T> usage(codes, lists);
  const MatrixBatch<T> tubes = usage.codes.tubes;
  const Array<SplitTube> all_splits = gpu.backend.array<SplitTube>(tubes.rows * tubes.slices.count());
  SplitTube* splits = all_splits.data;
  for_each(gpu, tubes.rows, [tubes, splits] __device__(Index entry) {
    const T whole = tubes.tube_energy(entry, 0);
    for_slices(tubes.slices, [&](auto s) {
      const T own = energy(tubes.entries(s)[entry]);
      splits[s.index * tubes.rows + entry] = {static_cast<float>(own),
                                              static_cast<float>(greater(whole - own, T{0}))};
    });
  });
  const Box items({1, tubes.slices.count(), atoms});
  for_warps(gpu, items.size(), [items, usage, splits, atoms, terms] __device__(Index n) {
    const Place at = items.place(n);
    const SplitTube* const slice = splits + at.j * usage.codes.tubes.rows;
    double* const out = terms + at.j * swap_terms_before(atoms) + swap_terms_before(at.k);
#pragma unroll 1
    for (Index member = usage.starts[at.k], end = usage.starts[at.k + 1]; member < end; ++member) {
      const Index own = usage.entries[member];
#pragma unroll 1
      for (Index entry = usage.codes.offsets[usage.columns[member]] + lane(); entry <= own;
           entry += warp_size)
        out[usage.codes.atoms[entry]] +=
            entry < own ? rejoining_saving(slice[own], slice[entry]) : slice[own].split_cost();
      __syncwarp();
    }
  });
}

}  // namespace ktsvd::cuda
