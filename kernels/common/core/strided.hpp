// Tensors as the kernels of every device see them.
#pragma once

#include <cmath>

#include "common/core/portable.hpp"
#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// A row, a column and a frame; or the extents of a box of them.
struct Place {
  Index i;
  Index j;
  Index k;
};

template <class T>
struct Strided {
  T* data;
  Index rows;
  Index columns;
  Index depth;
  Index row_stride;
  Index column_stride;
  Index depth_stride;

  [[nodiscard]] KTSVD_PORTABLE Index size() const { return rows * columns * depth; }
  [[nodiscard]] Place extents() const { return {rows, columns, depth}; }
  /// Whether its rows are nearer to contiguous than its tubes.
  [[nodiscard]] bool is_planar() const {
    return depth == 1 || std::abs(column_stride) < std::abs(depth_stride);
  }
  KTSVD_PORTABLE T& operator()(Index i, Index j, Index k) const {
    return data[i * row_stride + j * column_stride + k * depth_stride];
  }
  KTSVD_PORTABLE T& operator[](Place at) const { return (*this)(at.i, at.j, at.k); }
  [[nodiscard]] KTSVD_PORTABLE bool contains(Place at) const {
    return at.i >= 0 && at.i < rows && at.j >= 0 && at.j < columns;
  }
  /// Whether a mask marks this sample. An absent mask marks none.
  [[nodiscard]] KTSVD_PORTABLE bool marks(Index i, Index j, Index k) const {
    return data != nullptr && (*this)(i, j, k) != 0;
  }
};

using Mask = Strided<const std::uint8_t>;

/// An empty view has no data.
template <class T>
Strided<T> strided(const TensorView<T>& view) {
  if (view.empty()) return {};
  const Shape& strides = view.strides();
  return {view.data(), view.rows(), view.columns(), view.depth(), strides[0], strides[1], strides[2]};
}

/// A cube whose samples are multiplied by a scale as they are read.
template <class T>
struct ScaledCube : Strided<const T> {
  T scale;

  KTSVD_PORTABLE T operator()(Index i, Index j, Index k) const {
    return scale * Strided<const T>::operator()(i, j, k);
  }
};

template <class T>
KTSVD_PORTABLE bool is_missing(const Strided<const T>& values, const Mask& mask, Place at) {
  return std::isnan(values[at]) || mask.marks(at.i, at.j, at.k);
}

}  // namespace ktsvd
