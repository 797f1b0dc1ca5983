#pragma once

#include "ktsvd/restore.hpp"
#include "restore/fill/fill_planner.hpp"

namespace ktsvd {

/// Whether many samples are missing from tubes that have live ones too. A patch then has few whole tubes, and
/// those are all that the posterior mean goes by.
bool has_scattered_samples(const HostMask& mask);

/// Improves the first fill of such a cube, in place.
template <class T>
void fill_scattered(Backend& backend, const HostMask& mask, T scale, const TensorView<T>& cube,
                    const ProgressCallback& progress);

}  // namespace ktsvd
