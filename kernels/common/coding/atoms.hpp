// The normalisation of atoms, and the limits of a dictionary.
#pragma once

#include <cmath>

#include "common/core/complex.hpp"

namespace ktsvd {

/// The largest dictionary. It is a power of two, so that an atom's number fits the low bits of a float.
inline constexpr Index most_atoms = 16384;

}  // namespace ktsvd

namespace ktsvd::atoms {

/// A slice with less than this fraction of its column's energy is rounding, and has no direction to offer.
template <class T>
inline constexpr T negligible_slice = 1024 * machine_epsilon<T>* machine_epsilon<T>;

/// In each slice, the first entry whose squared size is at least this fraction of the largest is made real
/// and positive. The slack keeps rounding from choosing among equal entries.
inline constexpr double reference_fraction = 0.999;

/// Two atoms are duplicates when |<a, b>|, averaged over the slices, is above this. Less frees more atoms,
/// but also merges some that differ.
inline constexpr double duplicate_coherence = 0.99;

/// The factor that gives a slice of this energy unit norm, and makes its reference entry real and positive.
KTSVD_PORTABLE Complex<double> factor_for(Complex<double> reference, double energy) {
  const double scale = 1 / std::sqrt(energy) / std::sqrt(reference.energy());
  return {reference.real * scale, -reference.imaginary * scale};
}

/// The same factor for a slice that is not zero, found from its entries.
template <class Read>
KTSVD_PORTABLE Complex<double> normalising_factor(Index rows, const Read& entry) {
  double total = 0;
  double peak = 0;
  for (Index i = 0; i < rows; ++i) {
    total += entry(i).energy();
    peak = greater(peak, entry(i).energy());
  }
  Index reference = 0;
  while (entry(reference).energy() < reference_fraction * peak) ++reference;
  return factor_for(entry(reference), total);
}

}  // namespace ktsvd::atoms
