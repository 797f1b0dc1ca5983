#pragma once

#include "common/core/portable.hpp"

namespace ktsvd {

/// The frontal slices of a spectrum: the real ones first, then one of each conjugate pair. A tube is
/// `depth()` real numbers, called planes: one for each real slice, then the two parts of each complex slice.
struct Slices {
  Index real = 0;
  Index complex = 0;

  /// DC, then Nyquist if the depth is even, then the frequencies 1, 2, ...
  KTSVD_PORTABLE static constexpr Slices fourier(Index depth) { return {2 - depth % 2, (depth - 1) / 2}; }

  [[nodiscard]] KTSVD_PORTABLE constexpr Index count() const { return real + complex; }
  [[nodiscard]] KTSVD_PORTABLE constexpr Index depth() const { return real + 2 * complex; }
  [[nodiscard]] KTSVD_PORTABLE constexpr bool is_complex(Index slice) const { return slice >= real; }
  [[nodiscard]] KTSVD_PORTABLE constexpr Index planes(Index slice) const { return is_complex(slice) ? 2 : 1; }
  [[nodiscard]] KTSVD_PORTABLE constexpr Index first_plane(Index slice) const {
    return is_complex(slice) ? 2 * slice - real : slice;
  }
  [[nodiscard]] KTSVD_PORTABLE constexpr Index slice_of(Index plane) const {
    return plane < real ? plane : (plane + real) / 2;
  }
  [[nodiscard]] KTSVD_PORTABLE constexpr bool is_imaginary(Index plane) const {
    return plane >= real && ((plane - real) & 1) != 0;
  }
  /// The DFT bin that a slice of `fourier(depth)` holds.
  [[nodiscard]] KTSVD_PORTABLE constexpr Index frequency(Index slice) const {
    return is_complex(slice) ? slice - real + 1 : slice * (depth() / 2);
  }
};

}  // namespace ktsvd
