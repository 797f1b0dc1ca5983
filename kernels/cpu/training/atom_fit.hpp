#pragma once

#include <cmath>
#include <vector>

#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {

/// AtomOps::fit_atoms in one slice. With C the atoms' change so far, the residual's sums are cross - C gram.
template <class T>
class SliceFit {
 public:
  /// The changes start at zero.
  SliceFit(Backend& backend, const Spectrum<T>& atoms, const CodeSums& sums, const Spectrum<double>& changes,
           Index slice)
      : atoms_(atoms),
        gram_(sums.gram),
        cross_(sums.cross),
        changes_(changes),
        slice_(slice),
        kind_(atoms.slices.is_complex(slice) ? Slices{0, 1} : Slices{1, 0}),
        scratch_(backend.array<double>(kind_.depth() * changes_.pitch)) {
    for (Index k = 0; k < atoms.columns; ++k) columns_.push_back(changes_.slice(k, slice));
  }

  /// The best atom points along its column of R X^H, with its own part put back.
  void improve(Index k) const {
    const double usage = gram_.slice(k, slice_)[k];
    if (!(usage > 0)) return;
    multiply_changes(k);
    double energy = 0;
    for_entries(k, [&](T atom, double change, double cross, double& direction) {
      direction = (cross - direction) / usage + atom + change;
      energy += direction * direction;
    });
    if (!(energy > 0) || !std::isfinite(energy)) return;
    const double scale = 1 / std::sqrt(energy);
    for_entries(k, [&](T atom, double& change, double /*cross*/, double direction) {
      change = scale * direction - atom;
    });
  }

  void finish(Index k, bool follow) const {
    if (follow) multiply_changes(k);
    for_entries(k, [&](T& atom, double change, double& cross, double product) {
      atom = static_cast<T>(atom + change);
      if (follow) cross -= product;
    });
  }

 private:
  /// Leaves column k of C gram in the scratch.
  void multiply_changes(Index k) const {
    vector_kernels<double>().combine(kind_, changes_.pitch, columns_.data(), gram_.slice(k, slice_), 1,
                                     gram_.pitch, gram_.rows, scratch_.data);
  }

  template <class Body>
  void for_entries(Index k, const Body& body) const {
    for (Index part = 0; part < kind_.depth(); ++part) {
      T* atom = atoms_.slice(k, slice_) + part * atoms_.pitch;
      double* change = changes_.slice(k, slice_) + part * changes_.pitch;
      double* cross = cross_.slice(k, slice_) + part * changes_.pitch;
      double* scratch = scratch_.data + part * changes_.pitch;
      for (Index i = 0; i < atoms_.rows; ++i) body(atom[i], change[i], cross[i], scratch[i]);
    }
  }

  Planes<T> atoms_;
  Planes<double> gram_;
  Planes<double> cross_;
  Planes<double> changes_;
  Index slice_;
  Slices kind_;
  Array<double> scratch_;
  std::vector<const double*> columns_;
};

}  // namespace ktsvd::cpu
