// The posterior mean of a patch, given its live rows y.
//
// In each slice, B holds the atoms times the roots of their variances, and s is the white variance. The
// covariance is C = Re(B W B^H), and the patch mean m is free. On the live rows, a = (C + s I)^-1 (y - m),
// with the m that makes a sum to zero. The posterior mean is m + C a.
//
// W starts as I. From the last pass's a, each atom gets the energy e of its tube of W B^H a, scaled so that
// the patch's total variance stays. The strongest atoms take W = e + floor. The others share their mean of
// that, so C is the first covariance plus a few terms.
#pragma once

#include "common/core/portable.hpp"

namespace ktsvd::posterior {

/// Atoms with a weight of their own. All of them would gain about 0.05 dB, at several times the cost.
inline constexpr Index strong_atoms = 24;

/// The least weight. Less trusts the strong atoms more.
inline constexpr double weight_floor = 0.03;

/// The right-hand sides: ones, for the mean, and a slice's two planes.
inline constexpr Index sides = 3;

/// Sums of the atoms' fractions of the variance, and of those times their energies.
struct AtomEnergies {
  double all_energy = 0;
  double weak_energy = 0;
  double weak_fraction = 0;

  KTSVD_PORTABLE void add(double fraction, double energy, bool strong) {
    all_energy += fraction * energy;
    if (strong) return;
    weak_energy += fraction * energy;
    weak_fraction += fraction;
  }

  [[nodiscard]] KTSVD_PORTABLE double scaled(double energy) const {
    return all_energy > 0 ? energy / all_energy : 1;
  }
  [[nodiscard]] KTSVD_PORTABLE double weak_mean() const {
    return weak_fraction > 0 ? scaled(weak_energy / weak_fraction) : 0;
  }
  /// The weight that every atom has.
  [[nodiscard]] KTSVD_PORTABLE double common() const { return weak_mean() + weight_floor; }
  /// What a strong atom has on top of it.
  [[nodiscard]] KTSVD_PORTABLE double extra(double energy) const {
    return greater(scaled(energy) - weak_mean(), 0.0);
  }
};

/// What goes on a covariance's diagonal: the white variance, and enough to outweigh the rounding of the rest.
template <class T>
KTSVD_PORTABLE T ridge(T white, T trace) {
  return white + 4 * machine_epsilon<T> * trace;
}

}  // namespace ktsvd::posterior
