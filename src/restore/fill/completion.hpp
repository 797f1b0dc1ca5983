// Completion by the methods `best` and `fast`.
#pragma once

#include "ktsvd/restore.hpp"
#include "restore/fill/fill_planner.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

/// Variances for the given atoms, or a whole dictionary, from a cube that has had a first fill.
template <class T>
Dictionary<T> learn_from_filled(Backend& backend, const TensorView<const T>& cube,
                                const RestoreOptions& options, const Dictionary<T>* given);

/// The model of `Method::fast` when it has no dictionary and is not asked to train one: the covariance of the
/// patches themselves, which is what a dictionary's variances would be fitted to. None for too few patches.
template <class T>
std::optional<Kriging> empirical_kriging(Backend& backend, const TensorView<const T>& filled,
                                         const RestoreOptions& options, Stencil kind);

/// Fills the cube in place, and uses the mask up. Returns the dictionary that it learned, unless one was
/// given.
template <class T>
Dictionary<T> fill_missing(Backend& backend, HostMask mask, T scale, const TensorView<T>& cube,
                           const RestoreOptions& options, PreparedDictionary<T>* prepared);

}  // namespace ktsvd
