// From the pixels' ratings (common/ratings.hpp) to a mask of defects. docs/methods.md gives the reasoning.
#pragma once

#include "restore/fill_planner.hpp"

namespace ktsvd {

/// Ratings on the host, packed as height x width x fields.
using Ratings = TensorView<const std::uint8_t>;

/// From the first ratings. Sound pixels among them are cleared later.
HostMask suspect_pixels(const Ratings& ratings);

/// From the ratings of a cube with so many frames.
HostMask defective_pixels(const Ratings& ratings, Index frames);

}  // namespace ktsvd
