#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <type_traits>

#include <Eigen/Core>

#include "io/shape.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {
namespace {

struct TypeInfo {
  const char* name;
  std::size_t size;
};

/// These are in the order of Type.
constexpr std::array<TypeInfo, 12> types{{{"bool", 1},
                                          {"int8", 1},
                                          {"uint8", 1},
                                          {"int16", 2},
                                          {"uint16", 2},
                                          {"int32", 4},
                                          {"uint32", 4},
                                          {"int64", 8},
                                          {"uint64", 8},
                                          {"float16", 2},
                                          {"float32", 4},
                                          {"float64", 8}}};

/// Calls visit with the array's samples, as their own type.
template <class Visit>
void with_samples(const Array& array, const Visit& visit) {
  require_samples(array);
  void* data = array.data();
  switch (array.type()) {
    case Type::int8:
      return visit(static_cast<std::int8_t*>(data));
    case Type::boolean:
    case Type::uint8:
      return visit(static_cast<std::uint8_t*>(data));
    case Type::int16:
      return visit(static_cast<std::int16_t*>(data));
    case Type::uint16:
      return visit(static_cast<std::uint16_t*>(data));
    case Type::int32:
      return visit(static_cast<std::int32_t*>(data));
    case Type::uint32:
      return visit(static_cast<std::uint32_t*>(data));
    case Type::int64:
      return visit(static_cast<std::int64_t*>(data));
    case Type::uint64:
      return visit(static_cast<std::uint64_t*>(data));
    case Type::float16:
      return visit(static_cast<Eigen::half*>(data));
    case Type::float32:
      return visit(static_cast<float*>(data));
    case Type::float64:
      return visit(static_cast<double*>(data));
  }
}

template <class To>
To narrow(double value, Type type) {
  using Limits = std::numeric_limits<To>;
  if constexpr (std::is_integral_v<To>) {
    const To highest = type == Type::boolean ? 1 : Limits::max();
    if (std::isnan(value)) throw InvalidData(std::string("NaN cannot be stored as ") + name(type));
    if (value >= static_cast<double>(highest)) return highest;
    return value <= static_cast<double>(Limits::lowest()) ? Limits::lowest()
                                                          : static_cast<To>(std::rint(value));
  } else {
    if (std::isfinite(value) && std::abs(value) > static_cast<double>(Limits::max())) {
      throw InvalidData(std::string("a sample is too large for ") + name(type));
    }
    return static_cast<To>(value);
  }
}

Shape three_axes(const std::vector<Index>& shape) {
  if (shape.size() > 3) throw InvalidData("an array of " + describe(shape) + " has more than three axes");
  Shape result{1, 1, 1};
  std::ranges::copy(shape, result.begin());
  return result;
}

template <class T>
std::shared_ptr<void> shared_memory(Tensor<T> tensor) {
  const auto owner = std::make_shared<Tensor<T>>(std::move(tensor));
  return {owner, owner->data()};
}

}  // namespace

const char* name(Type type) { return types.at(static_cast<std::size_t>(type)).name; }
std::size_t size_of(Type type) { return types.at(static_cast<std::size_t>(type)).size; }

Array::Array(Type type, std::vector<Index> shape) : type_(type), shape_(std::move(shape)) {
  if (!element_count(shape_)) throw InvalidData("an array cannot be " + describe(shape_));
  data_ = shared_memory(Tensor<std::uint8_t>({size(), static_cast<Index>(size_of(type)), 1}));
}

Array Array::outline(Type type, std::vector<Index> shape) {
  if (!element_count(shape)) throw InvalidData("an array cannot be " + describe(shape));
  Array result(type, {0});
  result.shape_ = std::move(shape);
  result.data_.reset();
  return result;
}

/// An array of zeros with this one's metadata, or an outline if this is one.
Array Array::like(Type type, std::vector<Index> shape) const {
  Array result = has_samples() ? Array(type, std::move(shape)) : outline(type, std::move(shape));
  result.metadata = metadata;
  return result;
}

template <class T>
Array::Array(Tensor<T> tensor) : type_(type_of<T>), shape_(tensor.shape().begin(), tensor.shape().end()) {
  if (tensor.space() != MemorySpace::host ||
      tensor.strides() != TensorView<const T>(nullptr, tensor.shape()).strides()) {
    throw InvalidData("an array is made from a tensor that is packed on the host; to_host gives one");
  }
  data_ = shared_memory(std::move(tensor));
}

Index Array::size() const {
  return std::accumulate(shape_.begin(), shape_.end(), Index{1}, std::multiplies<>());
}

Array Array::converted(Type type) const {
  if (type == type_) return *this;
  Array result = like(type, shape_);
  if (!has_samples()) return result;
  // Samples pass through a block of doubles, so that each type needs one loop and not one for every other
  // type.
  std::array<double, 1024> block{};
  for (Index first = 0; first < size(); first += std::ssize(block)) {
    const Index count = std::min<Index>(std::ssize(block), size() - first);
    with_samples(*this, [&](const auto* from) {
      for (Index i = 0; i < count; ++i) block[i] = static_cast<double>(from[first + i]);
    });
    with_samples(result, [&]<class To>(To* to) {
      for (Index i = 0; i < count; ++i) to[first + i] = narrow<To>(block[i], type);
    });
  }
  return result;
}

Array Array::reshaped(std::vector<Index> shape) const {
  if (element_count(shape) != size())
    throw InvalidData("cannot reshape " + describe(shape_) + " to " + describe(shape));
  Array result = *this;
  result.shape_ = std::move(shape);
  return result;
}

Array Array::permuted(const std::vector<std::size_t>& axes) const {
  std::vector<std::size_t> plain(shape_.size());
  std::iota(plain.begin(), plain.end(), 0);
  if (!std::ranges::is_permutation(axes, plain)) {
    throw InvalidOption("the axes are not an order of those of " + describe(shape_));
  }
  if (axes == plain) return *this;
  std::vector<Index> shape;
  std::vector<Index> strides;
  for (const std::size_t axis : axes) {
    shape.push_back(shape_[axis]);
    strides.push_back(std::accumulate(shape_.begin() + static_cast<Index>(axis) + 1, shape_.end(), Index{1},
                                      std::multiplies<>()));
  }
  Array result = like(type_, shape);
  if (!has_samples()) return result;
  with_samples(result, [&, count = size()]<class Sample>(Sample* to) {
    const auto* from = static_cast<const Sample*>(data());
    for (Index first = 0; first < count; first += shape.back()) {
      Index offset = 0;
      for (Index axis = std::ssize(shape) - 2, line = first / shape.back(); axis >= 0;
           line /= shape[axis--]) {
        offset += line % shape[axis] * strides[axis];
      }
      for (Index i = 0; i < shape.back(); ++i) to[first + i] = from[offset + i * strides.back()];
    }
  });
  return result;
}

Array Array::range(std::size_t axis, Index first, Index count) const {
  const Runs runs(shape_, axis, first, count, size_of(type_));
  Array result = like(type_, runs.shape);
  for (Index n = 0; n < runs.number && has_samples(); ++n) {
    std::memcpy(static_cast<char*>(result.data()) + n * runs.bytes,
                static_cast<const char*>(data()) + runs.offset(n), runs.bytes);
  }
  return result;
}

template <class T>
Tensor<T> Array::tensor() const {
  require_samples(*this);
  const Shape shape = three_axes(shape_);
  const Array typed = converted(type_of<T>);
  return {TensorView<T>(static_cast<T*>(typed.data()), shape), typed.data_};
}

Tensor<std::uint8_t> Array::mask() const {
  Tensor<std::uint8_t> result(three_axes(shape_));
  with_samples(*this, [&](const auto* from) {
    std::transform(from, from + size(), result.data(),
                   [](auto value) { return static_cast<double>(value) != 0; });
  });
  return result;
}

template Array::Array(Tensor<float>);
template Array::Array(Tensor<double>);
template Tensor<float> Array::tensor() const;
template Tensor<double> Array::tensor() const;

}  // namespace ktsvd::io
