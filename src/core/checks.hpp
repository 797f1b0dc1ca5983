// Refusals, and the size limits that docs/limits.md states.
#pragma once

#include <cmath>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "ktsvd/error.hpp"
#include "ktsvd/tensor.hpp"

namespace ktsvd {

inline constexpr Index most_elements = Index{1} << 40;
/// The transform's matrix has the square of this many entries.
inline constexpr Index longest_tube = 4096;

template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream out;
  (out << ... << parts);
  return out.str();
}

template <class Parts>
std::string joined(const Parts& parts, const char* separator) {
  std::string all;
  for (const auto& part : parts) all += text(all.empty() ? "" : separator, part);
  return all;
}

template <class Extents = std::vector<Index>>
std::string describe(const Extents& shape) {
  return shape.empty() ? "one number" : joined(shape, " x ");
}

template <class T>
const T* pointer_to(const std::optional<T>& value) {
  return value ? &*value : nullptr;
}

/// A tensor that lends a view's memory, only to be read.
template <class T>
Tensor<T> borrowed(const TensorView<const T>& view) {
  return {TensorView<T>(const_cast<T*>(view.data()), view.shape(), view.strides(), view.space()), nullptr};
}

inline void check_count(const char* name, Index value, Index least, Index most) {
  if (value < least || value > most) {
    throw InvalidOption(text(name, " must be from ", least, " to ", most, ", not ", value));
  }
}

inline void check_positive(const char* name, double value) {
  if (!(value > 0) || !std::isfinite(value))
    throw InvalidOption(text(name, " must be positive and finite, not ", value));
}

inline void check_not_negative(const char* name, double value) {
  if (!(value >= 0) || !std::isfinite(value)) {
    throw InvalidOption(text(name, " must be finite and not negative, not ", value));
  }
}

inline void check_fraction(const char* name, double value) {
  if (!(value >= 0 && value <= 1)) throw InvalidOption(text(name, " must be from 0 to 1, not ", value));
}

inline void check_open_fraction(const char* name, double value) {
  if (!(value > 0 && value < 1)) throw InvalidOption(text(name, " must lie between 0 and 1, not ", value));
}

/// The number of elements, which may be zero.
inline Index checked_size(const Shape& shape) {
  Index bound = 1;
  for (const Index extent : shape) {
    if (extent < 0) throw InvalidData(text("the shape ", describe(shape), " has a negative extent"));
    if (extent > most_elements / bound) {
      throw InvalidData(text("a tensor of ", describe(shape), " is beyond the limit of 2^40 elements"));
    }
    bound *= extent > 0 ? extent : 1;
  }
  return shape[0] * shape[1] * shape[2];
}

/// A mask is absent, or has its tensor's shape, or that with depth 1.
inline void check_mask(const Shape& mask, const Shape& tensor, const std::string& name) {
  if (mask != Shape{} && mask != tensor && mask != Shape{tensor[0], tensor[1], 1})
    throw InvalidData(text("the mask is ", describe(mask), ", but ", name, " is ", describe(tensor)));
}

}  // namespace ktsvd
