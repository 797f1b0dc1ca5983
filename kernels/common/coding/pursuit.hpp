// The rules of tubal orthogonal matching pursuit.
#pragma once

#include "common/core/portable.hpp"

namespace ktsvd {

struct PursuitProblem {
  Index sparsity = 0;
  /// The squared error that is enough; negative when there is no bound.
  double squared_bound = -1;
  /// False refits the start's support by least squares, and adds nothing to it.
  bool grow = true;
  /// Whether an atom's score is over the energy that it has outside the span of the chosen ones, and not over
  /// all of its energy. The score is then the fall of the error.
  bool orthogonal = false;

  /// Whether a column ended above the bound by more than the rounding of its running error.
  template <class T>
  [[nodiscard]] KTSVD_PORTABLE bool missed(double error, double energy) const {
    return squared_bound >= 0 && error > squared_bound + 16 * machine_epsilon<T> * energy;
  }
};

namespace pursuit {

/// An atom is left out of a slice where less than this fraction of its energy is outside the span of the
/// chosen ones. Less would let rounding into the Cholesky factor.
template <class T>
inline constexpr T dependence = 128 * machine_epsilon<T>;

/// A slice energy below this could not be inverted.
template <class T>
inline constexpr T least_energy = static_cast<T>(1e-36);

/// A fall in the error below this fraction of |y|^2 is rounding, and ends the column.
template <class T>
inline constexpr T negligible_reduction = 256 * machine_epsilon<T>* machine_epsilon<T>;

/// The inverse of an atom's energy outside the span, once that has fallen by `loss`. It is 0 for an atom that
/// depends on the chosen ones. `whole` is the inverse of all its energy.
template <class T>
KTSVD_PORTABLE T narrowed(T inverse, T loss, T whole) {
  const T left = 1 - inverse * loss;
  return left * whole > dependence<T> * inverse ? inverse / left : 0;
}

}  // namespace pursuit
}  // namespace ktsvd
