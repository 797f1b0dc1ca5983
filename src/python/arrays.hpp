// Between DLPack arrays and tensors.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <array>
#include <optional>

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

  template <class T>
  [[nodiscard]] bool holds() const {
    return array.dtype() == nb::dtype<T>();
  }

  /// Absent axes have extent 1.
  template <class T>
  [[nodiscard]] TensorView<const T> view() const {
    if (array.ndim() < 2 || array.ndim() > 3)
      throw InvalidData("an array must have two or three axes, not " + std::to_string(array.ndim()));
    if (sizeof(T) == 1 ? array.dtype().bits != 8 : !holds<T>())
      throw InvalidData(sizeof(T) == 1 ? "a mask on a GPU must be bool or uint8"
                                       : "arrays on a GPU must be all float32 or all float64");
    Shape shape{1, 1, 1};
    Shape strides{1, 1, 1};
    for (std::size_t axis = 0; axis < array.ndim(); ++axis) {
      shape.at(axis) = static_cast<Index>(array.shape(axis));
      strides.at(axis) = array.stride(axis);
    }
    return {static_cast<const T*>(array.data()), shape, strides,
            on_gpu() ? MemorySpace::device : MemorySpace::host};
  }

  /// A tensor that borrows the array's memory.
  template <class T>
  [[nodiscard]] Tensor<T> tensor() const {
    const TensorView<const T> all = view<T>();
    return {{const_cast<T*>(all.data()), all.shape(), all.strides(), all.space()}, nullptr};
  }
};

inline MaskView mask_of(const std::optional<Borrowed>& mask) {
  return mask ? mask->view<std::uint8_t>() : MaskView();
}

/// Calls work(T{}), with T the array's precision.
template <class Work>
auto in_precision(const Borrowed& leader, const Work& work) {
  return leader.holds<double>() ? work(double{}) : work(float{});
}

/// A NumPy array, or on a GPU an object with `__dlpack__`, which owns the tensor. None for an empty one.
template <class T>
nb::object give(Tensor<T> tensor, int device = 0, std::size_t axes = 3) {
  if (tensor.shape() == Shape{}) return nb::none();
  auto owned = std::make_unique<Tensor<T>>(std::move(tensor));
  const nb::capsule owner(owned.get(),
                          [](void* pointer) noexcept { delete static_cast<Tensor<T>*>(pointer); });
  Tensor<T>& kept = *owned.release();
  std::array<std::size_t, 3> shape{};
  std::ranges::copy(kept.shape(), shape.begin());
  if (kept.space() == MemorySpace::host)
    return nb::ndarray<nb::numpy>(kept.data(), axes, shape.data(), owner, kept.strides().data(),
                                  nb::dtype<T>())
        .cast();
  return nb::ndarray<nb::array_api>(kept.data(), axes, shape.data(), owner, kept.strides().data(),
                                    nb::dtype<T>(), nb::device::cuda::value, device)
      .cast(nb::rv_policy::reference);
}

}  // namespace ktsvd::python
