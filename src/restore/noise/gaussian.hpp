// The removal of Gaussian noise by the methods `best` and `fast`.
#pragma once

#include <vector>

#include "backend.hpp"
#include "ktsvd/restore.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

/// Whether the options ask for patches or a training of their own, which the separable DCT cannot serve.
inline bool asks_for_dictionary(const RestoreOptions& options) {
  return options.training.iterations.value_or(0) > 0 || options.training.atoms != TrainingOptions().atoms ||
         options.training.start != Start::automatic || options.patches.size || options.stride;
}

/// `levels` are the noise's in each band of `scale` times the cube, and not all zero.
template <class T>
void remove_gaussian(Backend& backend, const CubeSource<T>& cube, const std::vector<double>& levels,
                     const RestoreOptions& options, PreparedDictionary<T>* given, const TensorView<T>& out);

}  // namespace ktsvd
