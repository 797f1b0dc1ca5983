// The layouts of a cube, and other ways to look at it.
#pragma once

#include "backend.hpp"

namespace ktsvd {

/// This view has the rows as its columns.
template <class View>
auto swapped_sides(const View& a) {
  const Shape& strides = a.strides();
  return TensorView<std::remove_pointer_t<decltype(a.data())>>(
      a.data(), {a.columns(), a.rows(), a.depth()}, {strides[1], strides[0], strides[2]}, a.space());
}

template <class T>
TensorView<const T> every_nth_row(const TensorView<const T>& a, Index step) {
  const Shape& strides = a.strides();
  return {a.data(),
          {divide_up(a.rows(), step), a.columns(), a.depth()},
          {step * strides[0], strides[1], strides[2]},
          a.space()};
}

/// One of the four planes of a 2 x 2 mosaic, which are numbered row by row. An empty view stays empty.
template <class View>
auto mosaic_plane(const View& a, Index plane) {
  using Plane = TensorView<std::remove_pointer_t<decltype(a.data())>>;
  const Shape& strides = a.strides();
  const Shape shape{(a.rows() + 1 - plane / 2) / 2, (a.columns() + 1 - plane % 2) / 2, a.depth()};
  if (a.empty() || shape[0] == 0 || shape[1] == 0) return Plane();
  return Plane(a.data() + plane / 2 * strides[0] + plane % 2 * strides[1], shape,
               {2 * strides[0], 2 * strides[1], strides[2]}, a.space());
}

/// A packed tensor of frames x rows x columns, seen as a cube.
template <class T>
TensorView<T> as_cube(Tensor<T>& frames) {
  return {frames.data(),
          {frames.columns(), frames.depth(), frames.rows()},
          {frames.depth(), 1, frames.columns() * frames.depth()},
          frames.space()};
}

/// A new cube that lies frame by frame in memory. Restoration works on such cubes, whose rows make vectors.
template <class T>
Tensor<T> planar(Backend& backend, const Shape& shape, bool zeros = false) {
  const Index size = shape[0] * shape[1] * shape[2];
  const Array<T> memory = zeros ? backend.zeros<T>(size) : backend.array<T>(size);
  return {TensorView<T>(memory.data, shape, {shape[1], 1, shape[0] * shape[1]}, backend.space()),
          memory.owner};
}

template <class T>
Tensor<T> planar_copy(Backend& backend, const TensorView<const T>& cube) {
  Tensor<T> result = planar<T>(backend, cube.shape());
  backend.copy(cube, result.view());
  return result;
}

/// A range of a mask's frames; an empty mask stays empty.
inline MaskView mask_frames(const MaskView& mask, Index first, Index count) {
  return mask.empty() ? mask : mask.range(2, first, count);
}

}  // namespace ktsvd
