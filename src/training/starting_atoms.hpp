#pragma once

#include <numeric>
#include <vector>

#include "core/domain.hpp"
#include "ktsvd/training.hpp"

namespace ktsvd {

inline std::vector<Index> first_numbers(Index count) {
  std::vector<Index> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

/// Whether the first atoms are columns of the data, which `starting_atoms` leaves to its caller.
inline bool starts_from_data(const TrainingOptions& options, Index patch_size, bool given) {
  return !given && (options.start == Start::data || (options.start == Start::automatic && patch_size == 0));
}

/// The given atoms, or the overcomplete DCT. Random ones stand wherever that start has nothing to offer.
template <class T>
Spectrum<T> starting_atoms(const Domain<T>& domain, Index rows, Index patch_size,
                           const TrainingOptions& options, const Dictionary<T>* given);

}  // namespace ktsvd
