#pragma once

#include <vector>

#include "ktsvd/strips.hpp"
#include "restore/fill/masks.hpp"

namespace ktsvd {

/// 1 at each sample that is NaN, has the value `missing`, or is marked in a mask, which may be empty. All are
/// on the host.
template <class T>
HostMask gaps_of(const TensorView<const T>& values, const MaskView& mask, std::optional<double> missing);

/// A strip cannot see across a hole that is taller than its overlap. So the cube is completed once at a
/// coarse scale, and deep within such holes some pixels take their values from that, and count as observed.
template <class T>
class HoleAnchors {
 public:
  /// A strip of three cells without an observed sample holds an anchor.
  static constexpr Index cell_rows = 16;

  /// Reads the whole cube.
  HoleAnchors(Backend& backend, const CubeRows<T>& cube, const RestoreOptions& options);

  /// Sets the anchors of the rows from `first` on, and clears their marks in the mask. Samples that have the
  /// value `kept`, or are marked in `protect`, stay. Both masks may be empty.
  void plant(Index first, const TensorView<T>& values, const TensorView<std::uint8_t>& mask,
             std::optional<double> kept = {}, const MaskView& protect = {}) const;

 private:
  [[nodiscard]] bool is_deep(Index i, Index j) const;

  Index period_;  ///< 2 for a mosaic, whose four planes each have their own means
  Index cell_columns_ = cell_rows;
  Tensor<T> means_;  ///< of the cells, completed; empty if no hole is deep
  HostMask observed_;
};

extern template class HoleAnchors<float>;
extern template class HoleAnchors<double>;

}  // namespace ktsvd
