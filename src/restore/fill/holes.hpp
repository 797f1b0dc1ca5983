// What `Method::best` adds to a fill that has looked only at the pixels next to each hole.
#pragma once

#include "restore/fill/fill_planner.hpp"

namespace ktsvd {

/// Carries edges across the large holes, and takes what other frames show of any hole as the scene moves. The
/// mask is the one that the cube has been filled for.
template <class T>
void improve_holes(Backend& backend, const HostMask& mask, T scale, const TensorView<T>& cube);

}  // namespace ktsvd
