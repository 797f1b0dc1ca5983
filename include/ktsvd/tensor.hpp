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

using Index = std::int64_t;

/// Rows, columns and depth. A tube runs along the depth. A cube is (height, width, frames or bands).
using Shape = std::array<Index, 3>;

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
  TensorView(const T* data, Shape shape, Shape strides, MemorySpace space = MemorySpace::host)
      : data_(data), shape_(shape), strides_(strides), space_(space) {}
  /// Packed in C order: tubes are contiguous.
  TensorView(const T* data, Shape shape, MemorySpace space = MemorySpace::host)
      : TensorView(data, shape, {shape[1] * shape[2], shape[2], 1}, space) {}
  template <std::same_as<Tensor<T>> Owner>
  TensorView(const Owner&& temporary) : TensorView(temporary.owning_view()) {}
  template <std::same_as<Tensor<T>> Owner>
  TensorView& operator=(const Owner&& temporary) {
    return *this = temporary.owning_view();
  }

  [[nodiscard]] const T* data() const { return data_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] const Shape& strides() const { return strides_; }
  [[nodiscard]] MemorySpace space() const { return space_; }
  [[nodiscard]] Index rows() const { return shape_[0]; }
  [[nodiscard]] Index columns() const { return shape_[1]; }
  [[nodiscard]] Index depth() const { return shape_[2]; }
  [[nodiscard]] Index size() const { return rows() * columns() * depth(); }
  [[nodiscard]] bool empty() const { return rows() == 0 || columns() == 0 || depth() == 0; }

  /// Unchecked, and for host memory only.
  const T& operator()(Index row, Index column, Index frame) const {
    return data_[row * strides_[0] + column * strides_[1] + frame * strides_[2]];
  }

  /// The entries `first` to `first + count - 1` along one axis.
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
class TensorView : public TensorView<const T> {
  using Base = TensorView<const T>;

 public:
  TensorView() = default;
  TensorView(T* data, Shape shape, Shape strides, MemorySpace space = MemorySpace::host)
      : Base(data, shape, strides, space) {}
  TensorView(T* data, Shape shape, MemorySpace space = MemorySpace::host) : Base(data, shape, space) {}

  [[nodiscard]] T* data() const { return const_cast<T*>(Base::data()); }
  T& operator()(Index row, Index column, Index frame) const {
    return const_cast<T&>(Base::operator()(row, column, frame));
  }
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
template <class T>
class Tensor : public TensorView<const T> {
  using Base = TensorView<const T>;

 public:
  Tensor() = default;
  /// Zeros on the host, in C order.
  explicit Tensor(Shape shape) : Tensor(shape, detail::allocate_zeros(nullptr, shape, sizeof(T))) {}
  /// Zeros on the context's device, in C order.
  Tensor(Context& context, Shape shape) : Tensor(shape, detail::allocate_zeros(&context, shape, sizeof(T))) {}
  /// Adopts memory that `owner` keeps alive.
  Tensor(TensorView<T> view, std::shared_ptr<void> owner) : Base(view), owner_(std::move(owner)) {}

  Tensor(Tensor&& other) noexcept { *this = std::move(other); }
  Tensor& operator=(Tensor&& other) noexcept {
    Base::operator=(std::exchange(static_cast<Base&>(other), Base{}));
    owner_ = std::exchange(other.owner_, nullptr);
    return *this;
  }
  ~Tensor() = default;

  [[nodiscard]] TensorView<T> view() & { return TensorView<T>(static_cast<const Base&>(*this)); }
  [[nodiscard]] TensorView<T> view() && { return TensorView<T>(owning_view()); }
  [[nodiscard]] Base range(std::size_t axis, Index first, Index count) const& {
    return Base::range(axis, first, count);
  }
  [[nodiscard]] Base range(std::size_t axis, Index first, Index count) const&& {
    return owning_view().range(axis, first, count);
  }
  using Base::data;
  using Base::operator();
  [[nodiscard]] T* data() { return const_cast<T*>(Base::data()); }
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

/// Copies between views of one shape that do not overlap, in any memory spaces. Host memory is done with on
/// return.
template <class T>
void copy(Context& context, TensorView<const T> from, std::type_identity_t<TensorView<T>> to) {
  detail::copy(context, detail::RawView(from), detail::RawView(to));
}

/// A packed copy on the host.
template <class T>
Tensor<T> to_host(Context& context, TensorView<const T> from) {
  Tensor<T> to(from.shape());
  copy(context, from, to.view());
  return to;
}

/// A packed copy on the context's device.
template <class T>
Tensor<T> to_device(Context& context, TensorView<const T> from) {
  Tensor<T> to(context, from.shape());
  copy(context, from, to.view());
  return to;
}

}  // namespace ktsvd
