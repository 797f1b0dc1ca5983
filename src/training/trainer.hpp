#pragma once

#include "core/domain.hpp"
#include "ktsvd/training.hpp"

namespace ktsvd {

/// Columns to learn from, in the transform domain.
template <class T>
struct TrainingSet {
  Spectrum<T> y;                 ///< times `gain`, and zero in missing rows
  Tensor<std::uint8_t> missing;  ///< d x n x 1, or empty
  T gain = 1;
  Index patch_size = 0;  ///< 0 unless the columns are patches
};

void check(const TrainingOptions& options);

/// The root mean square of the columns' norms, at the caller's scale.
template <class T>
double typical_norm(const Domain<T>& domain, const TrainingSet<T>& set);

template <class T>
TrainingResult<T> learn(const Domain<T>& domain, const TrainingSet<T>& set, const TrainingOptions& options,
                        const Dictionary<T>* start);

}  // namespace ktsvd
