// AtomOps::fit_atoms. When the atoms change by C, the residual's sums become cross - C gram.
//
// Atoms must be fitted one after another, which leaves work for only a warp in each slice. So that warp takes
// a panel of atoms and heeds only the changes within it, and then the whole device brings the sums up to
// date.
#pragma once

#include <cmath>

#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {

/// A wider panel takes fewer launches, and leaves more of the work to the few warps.
inline constexpr Index panel_width = 16;

/// The columns of the sums that one thread brings up to date, with its row of the changes in registers.
inline constexpr Index panel_run = 16;

struct Panel {
  MatrixBatch<double> atoms;
  MatrixBatch<double> gram;
  MatrixBatch<double> cross;
  MatrixBatch<double> changes;  ///< of the panel's atoms
  Index first;

  /// Entry i, k of the sums after the changes of the panel's first atoms.
  template <class SliceKind>
  [[nodiscard]] __device__ EntryOf<double, SliceKind> updated_sum(Index i, Index k, int changed,
                                                                  SliceKind s) const {
    const auto* const weights = gram.entries(s, k) + first;
    const auto* change = changes.entries(s) + i;
    auto sum = cross.entries(s, k)[i];
#pragma unroll 4
    for (int n = 0; n < changed; ++n, change += changes.rows) sum = plus_product(sum, *change, -weights[n]);
    return sum;
  }

  /// Takes all the changes into row i of a run of columns.
  template <class SliceKind>
  __device__ __forceinline__ void update_sums(Index i, Index from, SliceKind s) const {
    const Index end = min(from + panel_run, cross.columns);
    if (changes.columns < panel_width) {
      for (Index k = from; k < end; ++k)
        cross.entries(s, k)[i] = updated_sum(i, k, static_cast<int>(changes.columns), s);
      return;
    }
    EntryOf<double, SliceKind> row[panel_width];
#pragma unroll
    for (int n = 0; n < panel_width; ++n) row[n] = -changes.entries(s, n)[i];
#pragma unroll 1
    for (Index k = from; k < end; ++k) {
      const auto* const weights = gram.entries(s, k) + first;
      auto sum = cross.entries(s, k)[i];
#pragma unroll
      for (int n = 0; n < panel_width; ++n) sum = plus_product(sum, weights[n], row[n]);
      cross.entries(s, k)[i] = sum;
    }
  }

  /// A lane reads and writes only its own rows.
  template <class SliceKind>
  __device__ void fit(SliceKind s) const {
#pragma unroll 1
    for (int n = 0; n < changes.columns; ++n) {
      auto* const atom = atoms.entries(s, first + n);
      auto* const change = changes.entries(s, n);
      const double usage = real_part(gram.entries(s, first + n)[first + n]);
      double energy = 0;
#pragma unroll 1
      for (Index i = lane(); i < atoms.rows && usage > 0; i += warp_size)
        energy = plus_energy(energy, change[i] = updated_sum(i, first + n, n, s) * (1 / usage) + atom[i]);
      energy = warp_sum(energy);
      const bool moves = energy > 0 && std::isfinite(energy);
#pragma unroll 1
      for (Index i = lane(); i < atoms.rows; i += warp_size) {
        const auto next = moves ? change[i] * (1 / std::sqrt(energy)) : atom[i];
        change[i] = next - atom[i];
        atom[i] = next;
      }
    }
  }
};

inline void fit_panel(const Gpu& gpu, const Panel& panel) {
  const MatrixBatch<double>& cross = panel.cross;
  for_warps(gpu, cross.slices.count(), [panel] __device__(Index slice) {
    with_slice(panel.cross.slices, slice, [&](auto s) { panel.fit(s); });
  });
  for_places(gpu, {cross.slices.count(), divide_up(cross.columns, panel_run), cross.rows},
             [panel] __device__(Place at) {
               with_slice(panel.cross.slices, at.i,
                          [&](auto s) { panel.update_sums(at.k, at.j * panel_run, s); });
             });
}

template <class To, class From>
void convert_entries(const Gpu& gpu, MatrixBatch<From> from, MatrixBatch<To> to) {
  for_each(gpu, to.tubes(), [from, to] __device__(Index n) {
    for_slices(to.slices, [&](auto s) { to.entries(s)[n] = in_precision<To>(from.entries(s)[n]); });
  });
}

template <class T>
void fit_by_panels(Gpu& gpu, const Spectrum<T>& atoms, const CodeSums& sums, Index sweeps, bool follow) {
  const auto new_doubles = [&](Index columns) {
    return new_spectrum<double>(gpu.backend, atoms.rows, columns, atoms.slices);
  };
  const Spectrum<double> doubles = new_doubles(atoms.columns);
  const Spectrum<double> changes = new_doubles(panel_width);
  const Spectrum<double> cross = follow ? sums.cross : new_doubles(atoms.columns);
  convert_entries(gpu, on_device(atoms), on_device(doubles));
  if (!follow) copy_entries(gpu, on_device(sums.cross), on_device(cross));
  for (Index sweep = 0; sweep < sweeps; ++sweep) {
    for (Index first = 0; first < atoms.columns; first += panel_width) {
      fit_panel(gpu, {on_device(doubles), on_device(sums.gram), on_device(cross),
                      on_device(changes.range(0, std::min(panel_width, atoms.columns - first))), first});
    }
  }
  convert_entries(gpu, on_device(doubles), on_device(atoms));
}

}  // namespace ktsvd::cuda
