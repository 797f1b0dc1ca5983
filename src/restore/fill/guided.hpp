#pragma once

#include <functional>

#include "restore/fill/masks.hpp"

namespace ktsvd {

/// Fills the pixels that a mask of depth 1 marks, from their neighbours.
template <class T>
using SpatialFill = std::function<void(HostMask mask, const TensorView<T>& bands)>;

/// Where a cube's bands fall into a few groups with a mask each, as the dates of a satellite's scene do, this
/// fills each group with the help of the others. It clears the marks of what it has filled. With
/// `spares_scattered`, it leaves a mask that `fill_scattered` does better on.
template <class T>
void fill_by_other_bands(Backend& backend, HostMask& mask, T scale, const TensorView<T>& cube,
                         bool spares_scattered, const SpatialFill<T>& fill);

}  // namespace ktsvd
