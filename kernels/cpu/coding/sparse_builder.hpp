#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "cpu/core/planes.hpp"

namespace ktsvd::cpu {

/// Collects a sparse spectrum column by column.
template <class T>
class SparseBuilder {
 public:
  explicit SparseBuilder(Slices slices) : slices_(slices) {}

  /// Atoms must ascend within a column. The tube's planes lie `stride` apart.
  void add(Index atom, const T* tube, Index stride = 1) {
    atoms_.push_back(atom);
    for (Index p = 0; p < slices_.depth(); ++p) tubes_.push_back(tube[p * stride]);
  }

  void end_column() { offsets_.push_back(std::ssize(atoms_)); }

  /// Adds a whole column, whose atoms are in any order and whose tubes are packed.
  void add_column(std::span<const Index> atoms, const T* tubes) {
    order_.resize(atoms.size());
    // Counting the smaller atoms sorts a short list without a branch to mispredict.
    for (Index n = 0; n < std::ssize(atoms); ++n)
      order_[std::ranges::count_if(atoms, [&](Index atom) { return atom < atoms[n]; })] = n;
    for (const Index n : order_) add(atoms[n], tubes + n * slices_.depth());
    end_column();
  }

  [[nodiscard]] SparseSpectrum<T> finish(Backend& backend) const {
    const Spectrum<T> tubes = zero_spectrum<T>(backend, std::ssize(atoms_), 1, slices_);
    const Planes<T> out(tubes);
    const Index depth = slices_.depth();
    for (Index p = 0; p < depth; ++p) {
      for (Index entry = 0; entry < out.rows; ++entry) out.plane(0, p)[entry] = tubes_[entry * depth + p];
    }
    return {std::ssize(offsets_) - 1, backend.upload(offsets_), backend.upload(atoms_), tubes};
  }

 private:
  Slices slices_;
  std::vector<Index> offsets_{0};
  std::vector<Index> atoms_;
  std::vector<T> tubes_;
  std::vector<Index> order_;
};

}  // namespace ktsvd::cpu
