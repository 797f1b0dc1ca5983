/// @file
/// Tensors, and views of memory that is laid out as one.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include "ktsvd/context.hpp"
#include "ktsvd/error.hpp"

namespace ktsvd {

/// The type of every size and position.
using Index = std::int64_t;

/// Rows, columns and depth. A tube runs along the depth. A cube is (height, width, frames or bands).
using Shape = std::array<Index, 3>;

/// Where memory lies: with the CPU, or on a GPU.
enum class MemorySpace { host, device };

template <class T>
class TensorView;
template <class T>
class Tensor;

/// Borrowed, read-only memory. Strides count elements, and may be zero or negative. A view that is made from
/// a temporary Tensor keeps its memory alive.
template <class T>
class TensorView<const T> {
 public:
  TensorView() = default;
  /// Sample (i, j, k) lies at data + i strides[0] + j strides[1] + k strides[2].
  /// @param data a host pointer or a device pointer to sample (0, 0, 0).
  /// @param shape the rows, the columns and the depth.
  /// @param strides the step along each axis, in elements.
  /// @param space which kind of pointer it is.
  TensorView(const T* data, Shape shape, Shape strides, MemorySpace space = MemorySpace::host)
      : data_(data), shape_(shape), strides_(strides), space_(space) {}
  /// Packed in C order: tubes are contiguous.
  /// @param data a host pointer or a device pointer to sample (0, 0, 0).
  /// @param shape the rows, the columns and the depth.
  /// @param space which kind of pointer it is.
  TensorView(const T* data, Shape shape, MemorySpace space = MemorySpace::host)
      : TensorView(data, shape, {shape[1] * shape[2], shape[2], 1}, space) {}
  /// Keeps the temporary's memory alive.
  /// @param temporary the tensor.
  template <std::same_as<Tensor<T>> Owner>
  TensorView(const Owner&& temporary) : TensorView(temporary.owning_view()) {}
  /// Keeps the temporary's memory alive.
  /// @param temporary the tensor.
  /// @return this.
  template <std::same_as<Tensor<T>> Owner>
  TensorView& operator=(const Owner&& temporary) {
    return *this = temporary.owning_view();
  }

  /// @return sample (0, 0, 0).
  [[nodiscard]] const T* data() const { return data_; }
  /// @return the rows, the columns and the depth.
  [[nodiscard]] const Shape& shape() const { return shape_; }
  /// @return the step along each axis, in elements.
  [[nodiscard]] const Shape& strides() const { return strides_; }
  /// @return where the memory lies.
  [[nodiscard]] MemorySpace space() const { return space_; }
  /// @return the extent of the first axis.
  [[nodiscard]] Index rows() const { return shape_[0]; }
  /// @return the extent of the second axis.
  [[nodiscard]] Index columns() const { return shape_[1]; }
  /// @return the length of a tube.
  [[nodiscard]] Index depth() const { return shape_[2]; }
  /// @return the number of samples.
  [[nodiscard]] Index size() const { return rows() * columns() * depth(); }
  /// @return whether there are none.
  [[nodiscard]] bool empty() const { return rows() == 0 || columns() == 0 || depth() == 0; }

  /// One sample, unchecked and for host memory only.
  /// @param row from 0.
  /// @param column from 0.
  /// @param frame from 0.
  /// @return a reference to it.
  const T& operator()(Index row, Index column, Index frame) const {
    return data_[row * strides_[0] + column * strides_[1] + frame * strides_[2]];
  }

  /// A range along one axis.
  /// @param axis the axis, from 0.
  /// @param first the first entry, from 0.
  /// @param count the number of entries.
  /// @return a view of the same memory, which keeps a temporary tensor alive.
  /// @throws InvalidOption if the range lies outside.
  [[nodiscard]] TensorView range(std::size_t axis, Index first, Index count) const {
    if (axis > 2 || first < 0 || count < 0 || count > shape_[axis] - first) {
      throw InvalidOption("the range lies outside the tensor");
    }
    TensorView part = *this;
    part.shape_[axis] = count;
    if (count > 0) part.data_ += first * strides_[axis];
    return part;
  }

 private:
  friend Tensor<T>;

  const T* data_ = nullptr;
  Shape shape_{};
  Shape strides_{};
  MemorySpace space_ = MemorySpace::host;
  std::shared_ptr<void> kept_;
};

/// Borrowed, writable memory. It passes wherever a read-only view is asked for.
template <class T>
class TensorView
    // Doxygen would take this base for the class itself.
    /// @cond
    : public TensorView<const T>
/// @endcond
{
  using Base = TensorView<const T>;

 public:
  TensorView() = default;
  /// The strides count elements.
  /// @param data a host pointer or a device pointer to sample (0, 0, 0).
  /// @param shape the rows, the columns and the depth.
  /// @param strides the step along each axis, in elements.
  /// @param space which kind of pointer it is.
  TensorView(T* data, Shape shape, Shape strides, MemorySpace space = MemorySpace::host)
      : Base(data, shape, strides, space) {}
  /// The memory is packed in C order.
  /// @param data a host pointer or a device pointer to sample (0, 0, 0).
  /// @param shape the rows, the columns and the depth.
  /// @param space which kind of pointer it is.
  TensorView(T* data, Shape shape, MemorySpace space = MemorySpace::host) : Base(data, shape, space) {}

  /// @return sample (0, 0, 0).
  [[nodiscard]] T* data() const { return const_cast<T*>(Base::data()); }
  /// One sample, unchecked and for host memory only.
  /// @param row from 0.
  /// @param column from 0.
  /// @param frame from 0.
  /// @return a reference to it.
  T& operator()(Index row, Index column, Index frame) const {
    return const_cast<T&>(Base::operator()(row, column, frame));
  }
  /// A range along one axis.
  /// @param axis the axis, from 0.
  /// @param first the first entry, from 0.
  /// @param count the number of entries.
  /// @return a view of the same memory, which keeps a temporary tensor alive.
  /// @throws InvalidOption if the range lies outside.
  [[nodiscard]] TensorView range(std::size_t axis, Index first, Index count) const {
    return TensorView(Base::range(axis, first, count));
  }

 private:
  friend Tensor<T>;

  template <std::same_as<Base> Writable>
  explicit TensorView(Writable memory) : Base(std::move(memory)) {}
};

/// Nonzero means missing. An empty mask marks nothing.
using MaskView = TensorView<const std::uint8_t>;

namespace detail {

/// A view without its element type.
struct RawView {
  template <class T>
  explicit RawView(const TensorView<const T>& view)
      : data(const_cast<T*>(view.data())),
        shape(view.shape()),
        strides(view.strides()),
        space(view.space()),
        element_size(sizeof(T)) {}

  void* data;
  Shape shape;
  Shape strides;
  MemorySpace space;
  Index element_size;
};

struct Allocation {
  std::shared_ptr<void> memory;
  MemorySpace space;
};

/// On the host when `context` is null.
KTSVD_API Allocation allocate_zeros(Context* context, const Shape& shape, std::size_t element_size);
KTSVD_API void copy(Context& context, const RawView& from, const RawView& to);

}  // namespace detail

/// Owned memory, which may outlive the context that it came from. It passes wherever a read-only view is
/// asked for; `view()` gives a writable one.
/// @snippet tour.cpp tensors
template <class T>
class Tensor : public TensorView<const T> {
  using Base = TensorView<const T>;

 public:
  Tensor() = default;
  /// Zeros on the host, in C order.
  /// @param shape the rows, the columns and the depth.
  explicit Tensor(Shape shape) : Tensor(shape, detail::allocate_zeros(nullptr, shape, sizeof(T))) {}
  /// Zeros on the context's device, in C order.
  /// @param context gives the device and the stream.
  /// @param shape the rows, the columns and the depth.
  Tensor(Context& context, Shape shape) : Tensor(shape, detail::allocate_zeros(&context, shape, sizeof(T))) {}
  /// Adopts memory that `owner` keeps alive.
  /// @param view the memory.
  /// @param owner is released with the tensor.
  Tensor(TensorView<T> view, std::shared_ptr<void> owner) : Base(view), owner_(std::move(owner)) {}

  /// Leaves the other empty.
  /// @param other the tensor that is moved.
  Tensor(Tensor&& other) noexcept { *this = std::move(other); }
  /// Leaves the other empty.
  /// @param other the tensor that is moved.
  /// @return this.
  Tensor& operator=(Tensor&& other) noexcept {
    Base::operator=(std::exchange(static_cast<Base&>(other), Base{}));
    owner_ = std::exchange(other.owner_, nullptr);
    return *this;
  }
  ~Tensor() = default;

  /// @return a writable view.
  [[nodiscard]] TensorView<T> view() & { return TensorView<T>(static_cast<const Base&>(*this)); }
  /// @return a writable view that keeps the memory alive.
  [[nodiscard]] TensorView<T> view() && { return TensorView<T>(owning_view()); }
  /// A range along one axis.
  /// @param axis the axis, from 0.
  /// @param first the first entry, from 0.
  /// @param count the number of entries.
  /// @return a view of the same memory, which keeps a temporary tensor alive.
  /// @throws InvalidOption if the range lies outside.
  [[nodiscard]] Base range(std::size_t axis, Index first, Index count) const& {
    return Base::range(axis, first, count);
  }
  /// A range along one axis.
  /// @param axis the axis, from 0.
  /// @param first the first entry, from 0.
  /// @param count the number of entries.
  /// @return a view of the same memory, which keeps a temporary tensor alive.
  /// @throws InvalidOption if the range lies outside.
  [[nodiscard]] Base range(std::size_t axis, Index first, Index count) const&& {
    return owning_view().range(axis, first, count);
  }
  /// @return sample (0, 0, 0), to be read.
  using Base::data;
  using Base::operator();
  /// @return sample (0, 0, 0), to be written.
  [[nodiscard]] T* data() { return const_cast<T*>(Base::data()); }
  /// One sample, unchecked and for host memory only.
  /// @param row from 0.
  /// @param column from 0.
  /// @param frame from 0.
  /// @return a reference to it.
  T& operator()(Index row, Index column, Index frame) {
    return const_cast<T&>(Base::operator()(row, column, frame));
  }

 private:
  friend Base;

  [[nodiscard]] Base owning_view() const {
    Base all = *this;
    if (owner_) all.kept_ = owner_;
    return all;
  }

  Tensor(Shape shape, detail::Allocation allocation)
      : Base(static_cast<T*>(allocation.memory.get()), shape, allocation.space),
        owner_(std::move(allocation.memory)) {}

  std::shared_ptr<void> owner_;
};

/// Copies between views of one shape that do not overlap, in any memory spaces.
/// @param context gives the device and the stream.
/// @param from the source.
/// @param to the destination.
/// @throws InvalidData if the shapes differ.
/// @note Asynchronous from device to device. Host memory is done with on return, so a copy to the host
///   synchronises.
/// @snippet tour.cpp tensors
template <class T>
void copy(Context& context, TensorView<const T> from, std::type_identity_t<TensorView<T>> to) {
  detail::copy(context, detail::RawView(from), detail::RawView(to));
}

/// Downloads a view.
/// @param context gives the device and the stream.
/// @param from any shape, in host or device memory.
/// @return a packed copy in host memory.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tensors
template <class T>
Tensor<T> to_host(Context& context, TensorView<const T> from) {
  Tensor<T> to(from.shape());
  copy(context, from, to.view());
  return to;
}

/// Uploads a view.
/// @param context gives the device and the stream.
/// @param from any shape, in host or device memory.
/// @return a packed copy, on the context's device.
/// @note It may synchronise the context's stream.
/// @snippet tour.cpp tensors
template <class T>
Tensor<T> to_device(Context& context, TensorView<const T> from) {
  Tensor<T> to(context, from.shape());
  copy(context, from, to.view());
  return to;
}

}  // namespace ktsvd
