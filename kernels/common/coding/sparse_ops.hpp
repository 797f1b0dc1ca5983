// The plain kernels of SparseOps, for every device.
#pragma once

#include "common/core/launcher.hpp"

namespace ktsvd {

/// One column's part of SparseOps::well_formed. It reads no entry outside the lists, whatever they hold.
KTSVD_PORTABLE bool column_well_formed(const Index* offsets, const Index* atoms, Index j, Index columns,
                                       Index entries, Index rows) {
  const Index begin = offsets[j];
  const Index end = offsets[j + 1];
  if (begin < 0 || end < begin || end > entries || (j == 0 && begin != 0) ||
      (j == columns - 1 && end != entries))
    return false;
  Index previous = -1;
  for (Index entry = begin; entry < end; previous = atoms[entry++]) {
    if (atoms[entry] <= previous || atoms[entry] >= rows) return false;
  }
  return true;
}

template <class T, class Launcher>
class SharedSparseOps : public SparseOps<T> {
 public:
  explicit SharedSparseOps(const Launcher& launcher) : launcher_(launcher) {}

  bool well_formed(const Array<Index>& offsets, const Array<Index>& atoms, Index rows) override {
    const Index* starts = offsets.data;
    const Index* listed = atoms.data;
    const Index columns = offsets.size - 1;
    const Index entries = atoms.size;
    const auto count_faults = [starts, listed, columns, entries, rows] KTSVD_KERNEL(Index j, Totals & own) {
      own.first += column_well_formed(starts, listed, j, columns, entries, rows) ? 0 : 1;
    };
    return launcher_.total(columns, 1, count_faults).first == 0;
  }

  void scatter(const Array<Index>& offsets, const Array<Index>& atoms, const TensorView<const T>& tubes,
               const TensorView<T>& dense) override {
    const Index* starts = offsets.data;
    const Index* listed = atoms.data;
    const auto from = Launcher::view(tubes);
    const auto to = Launcher::view(dense);
    launcher_.for_pixels(to.columns, to.depth, divide_up(atoms.size, to.columns),
                         [starts, listed, from, to] KTSVD_KERNEL(Index j, Index k) {
                           for (Index entry = starts[j]; entry < starts[j + 1]; ++entry)
                             to(listed[entry], j, k) = from(entry, 0, k);
                         });
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
