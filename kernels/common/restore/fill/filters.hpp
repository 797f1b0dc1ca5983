// The linear fill: a missing sample becomes a weighted sum of live neighbours, with its own weights in each
// slice.
//
// The patch mean is free, so a filter works on differences from its first tap. With K the covariance of those
// differences, and k their covariance with the target's, the posterior mean has the weights K^-1 k.
#pragma once

#include <cstdint>

#include "common/core/slices.hpp"
#include "common/training/patch_grid.hpp"

namespace ktsvd::filters {

/// The offsets that a stencil may have. A covariance matrix has one more row, the target's, which is the
/// last.
inline constexpr Index most_offsets = 64;
inline constexpr Index covariance_side = most_offsets + 1;
inline constexpr Index covariance_size = covariance_side * covariance_side;

inline constexpr Index most_taps = 40;

/// The covariances of one offset's difference from the first tap with those of the other offsets.
class SystemRow {
 public:
  KTSVD_PORTABLE SystemRow(const double* covariance, Index first, Index offset)
      : row_(covariance + offset * covariance_side),
        origin_(covariance + first * covariance_side),
        shift_(row_[first] - origin_[first]) {}

  KTSVD_PORTABLE double operator[](Index other) const { return (row_[other] - origin_[other]) - shift_; }

 private:
  const double* row_;
  const double* origin_;
  double shift_;
};

/// A neighbourhood is `width` + 1 bytes: its number of taps, then each tap's place in the stencil.
struct Neighbourhood {
  KTSVD_PORTABLE Neighbourhood(const std::uint8_t* all, Index width, Index filter)
      : bytes(all + filter * (width + 1)) {}

  [[nodiscard]] KTSVD_PORTABLE Index tap(Index n) const { return bytes[1 + n]; }
  /// The taps after the first, each of which has a weight.
  [[nodiscard]] KTSVD_PORTABLE Index unknowns() const { return bytes[0] - 1; }

  /// Entry (a, b) of [K k].
  [[nodiscard]] KTSVD_PORTABLE double system(const double* covariance, Index a, Index b) const {
    return SystemRow(covariance, tap(0), tap(a + 1))[b < unknowns() ? tap(b + 1) : most_offsets];
  }

  const std::uint8_t* bytes;
};

/// Covariances are scaled to about 1 and hold a white part far above this, so only rounding can reach it.
inline constexpr double least_pivot = 1e-12;

/// Weights lie filter by filter and then slice by slice, in runs of this length that end in zeros.
KTSVD_PORTABLE constexpr Index weight_pitch(Index width) { return round_up(width, 16); }

/// How the sites and taps of one pass lie in a cube.
struct Layout {
  const Index* stencil;  ///< three numbers for each offset
  Index spacing;         ///< stretches the offsets within a frame
  Index width;
  Index mask_columns;
  Index mask_depth;  ///< 1 for a mask that all frames share

  [[nodiscard]] KTSVD_PORTABLE PatchCorner site(Index number) const {
    return {number / mask_depth / mask_columns, number / mask_depth % mask_columns, number % mask_depth};
  }
  [[nodiscard]] KTSVD_PORTABLE PatchCorner tap_position(PatchCorner from, Index tap) const {
    const Index* offset = stencil + 3 * tap;
    return {from.row + spacing * offset[0], from.column + spacing * offset[1], from.frame + offset[2]};
  }
  /// The windows of frames that a filter of this depth works on, after a site's own frame.
  [[nodiscard]] KTSVD_PORTABLE PatchAxis windows(Index cube_depth, Index filter_depth) const {
    return {cube_depth - mask_depth + 1, filter_depth, filter_depth};
  }
};

}  // namespace ktsvd::filters
