// Between DLPack arrays and tensors.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include "core/checks.hpp"
#include "ktsvd/ktsvd.hpp"

namespace ktsvd::python {

namespace nb = nanobind;

/// Keeps another library's array alive.
struct Borrowed {
  nb::ndarray<nb::ro> array;

  [[nodiscard]] bool on_gpu() const {
    return array.device_type() == nb::device::cuda::value ||
           array.device_type() == nb::device::cuda_managed::value;
  }
  [[nodiscard]] MemorySpace space() const { return on_gpu() ? MemorySpace::device : MemorySpace::host; }
  [[nodiscard]] std::vector<Index> shape() const {
    return {array.shape_ptr(), array.shape_ptr() + array.ndim()};
  }
  /// Whether the axes from `first` on are in C order, without gaps.
  [[nodiscard]] bool is_packed(std::size_t first = 0) const;

  template <class T>
  [[nodiscard]] bool holds() const {
    return array.dtype() == nb::dtype<T>();
  }

  template <class T>
  [[nodiscard]] const T* data() const {
    if (sizeof(T) == 1 ? array.dtype().bits != 8 : !holds<T>())
      throw InvalidData(sizeof(T) == 1 ? "a mask on a GPU must be bool or uint8"
                                       : "arrays on a GPU must be all float32 or all float64");
    return static_cast<const T*>(array.data());
  }

  /// The first three axes, of which absent ones have extent 1.
  template <class T>
  [[nodiscard]] TensorView<const T> leading_axes() const {
    Shape extents{1, 1, 1};
    Shape strides{1, 1, 1};
    for (std::size_t axis = 0; axis < std::min(array.ndim(), extents.size()); ++axis) {
      extents.at(axis) = static_cast<Index>(array.shape(axis));
      strides.at(axis) = array.stride(axis);
    }
    return {data<T>(), extents, strides, space()};
  }

  template <class T>
  [[nodiscard]] TensorView<const T> view() const {
    if (array.ndim() < 2 || array.ndim() > 3)
      throw InvalidData(text("an array must have two or three axes, not ", array.ndim()));
    return leading_axes<T>();
  }

  template <class T>
  [[nodiscard]] Tensor<T> tensor() const {
    return borrowed(view<T>());
  }
};

using Mask = std::optional<Borrowed>;

inline MaskView mask_of(const Mask& mask) { return mask ? mask->view<std::uint8_t>() : MaskView(); }

/// Calls work(T{}), with T the array's precision.
template <class Work>
auto in_precision(const Borrowed& leader, const Work& work) {
  return leader.holds<double>() ? work(double{}) : work(float{});
}

/// Samples in C order, and what keeps them alive.
struct Packed {
  std::shared_ptr<void> owner;
  void* data;
  MemorySpace space;

  template <class T>
  static Packed of(Tensor<T> tensor) {
    const auto kept = std::make_shared<Tensor<T>>(std::move(tensor));
    return {kept, kept->data(), kept->space()};
  }
};

/// A NumPy array, or on a GPU an object with `__dlpack__`.
nb::object give(const Packed& samples, nb::dlpack::dtype type, const std::vector<Index>& shape,
                int device = 0);

/// The same for the first `axes` axes of a packed tensor. A tensor without a shape gives None.
template <class T>
nb::object give(Tensor<T> tensor, int device = 0, std::size_t axes = 3) {
  const Shape shape = tensor.shape();
  if (shape == Shape{}) return nb::none();
  return give(Packed::of(std::move(tensor)), nb::dtype<T>(), {shape.begin(), shape.begin() + axes}, device);
}

}  // namespace ktsvd::python
