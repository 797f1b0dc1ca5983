#pragma once

#include "core/operand.hpp"
#include "restore/fill/fill_planner.hpp"

namespace ktsvd {

/// Marks the pixels that are noisy, hot or stuck with 1. `filled` becomes the cube with a rough fill of them.
template <class T>
HostMask find_defects(Backend& backend, const Operand<T>& cube, const TensorView<T>& filled);

}  // namespace ktsvd
