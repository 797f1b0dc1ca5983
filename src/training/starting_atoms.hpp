#pragma once

#include <numeric>
#include <vector>

#include "core/domain.hpp"
#include "core/random.hpp"

namespace ktsvd {

inline std::vector<Index> first_numbers(Index count) {
  std::vector<Index> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

/// Atoms of unit slices in random directions. They stand wherever the chosen start has nothing to offer.
template <class T>
Spectrum<T> random_atoms(const Domain<T>& domain, Index rows, Index atoms, Random& random);

/// The overcomplete DCT for patches of height x width, the same in every slice, with the lowest frequencies
/// first.
template <class T>
Spectrum<T> dct_atoms(const Domain<T>& domain, Index height, Index width, Index atoms);

}  // namespace ktsvd
