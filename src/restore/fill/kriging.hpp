// The covariances that the filters of common/restore/fill/filters.hpp are designed from.
#pragma once

#include <vector>

#include "backend.hpp"

namespace ktsvd {

enum class Stencil {
  per_frame,  ///< a stencil within a frame, with one filter for all slices: each frame is filled on its own
  per_slice,  ///< the same with a filter for each slice, for a mask that all frames share
  across_frames,  ///< a stencil that reaches into other frames too
};

struct Kriging {
  Stencil kind;
  std::vector<Index> stencil;       ///< three numbers for each offset, the nearest first
  std::vector<double> covariances;  ///< a matrix for each slice
  Slices slices;
  std::vector<double> basis;
  Index width;  ///< the most taps
};

/// The frames on either side that a deep stencil reaches.
inline constexpr Index frame_radius = 2;

/// A model of images in general, which is the same at every scale.
Kriging general_kriging(Stencil kind);

/// From the covariance of a square patch's pixels in each slice, as planes on the host.
Kriging learned_kriging(const TensorView<const double>& covariance, const TransformSpec& transform,
                        Stencil kind);

}  // namespace ktsvd
