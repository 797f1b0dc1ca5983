// Masks on the host, frame by frame.
#pragma once

#include <algorithm>

#include "restore/fill/fill_planner.hpp"

namespace ktsvd {

inline Index marked(const HostMask& mask) {
  return mask.size() - std::count(mask.data(), mask.data() + mask.size(), 0);
}

/// Marks every pixel that lies within `radius` rows and columns of a marked one.
void grow(HostMask& mask, Index radius);

/// The marked pixels that lie in a hole so wide that the filters cannot see across it.
HostMask large_holes(Backend& backend, const HostMask& mask);

}  // namespace ktsvd
