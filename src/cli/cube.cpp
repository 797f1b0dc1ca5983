#include "cli/cube.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "cli/job.hpp"

namespace ktsvd::cli {
namespace {

constexpr Index most_channels = 4;

const std::vector<Index>& checked_axes(const io::Array& array) {
  const std::size_t axes = array.shape().size();
  if (axes < 2 || axes > 4) throw InvalidData(text("a cube has two to four axes, but this array has ", axes));
  return array.shape();
}

/// Calls body(n) for each sample that has the file's value for missing ones.
template <class Body>
void for_marked(const io::Array& array, const Body& body) {
  if (!array.metadata.missing_value) return;
  const double given = *array.metadata.missing_value;
  // A header writes the lowest float with too few digits.
  constexpr double largest = std::numeric_limits<float>::max();
  const bool single = array.type() == io::Type::float32;
  const double mark =
      single && std::isfinite(given) ? static_cast<float>(std::clamp(given, -largest, largest)) : given;
  const Tensor<double> values = array.tensor<double>();
  for (Index n = 0; n < values.size(); ++n) {
    const double value = values.data()[n];
    const bool extreme = single && std::abs(mark) > 0.999 * largest && value / mark > 0.999;
    if (value == mark || extreme || (std::isnan(mark) && std::isnan(value))) body(n);
  }
}

}  // namespace

bool has_channels_first(const io::Array& array) {
  const std::vector<Index>& shape = array.shape();
  return shape.size() == 4 && !array.metadata.colour && shape[2] <= most_channels && shape[3] > most_channels;
}

Cube::Cube(const io::Array& array, Order order)
    : given_(checked_axes(array)),
      channels_first_(has_channels_first(array)),
      swapped_(given_.size() == 4 && channels_first_ != (order == Order::by_channel)),
      array_(merged(array)) {}

io::Array Cube::merged(const io::Array& array) const {
  std::vector<Index> shape = array.shape();
  shape.resize(4, 1);
  return (swapped_ ? array.permuted({0, 1, 3, 2}) : array)
      .reshaped({shape[0], shape[1], shape[2] * shape[3]});
}

template <class T>
Tensor<T> Cube::tensor() const {
  Tensor<T> values = (array_.metadata.missing_value ? array_.range(0, 0, shape()[0]) : array_).tensor<T>();
  for_marked(array_, [&](Index n) { values.data()[n] = std::numeric_limits<T>::quiet_NaN(); });
  return values;
}

Tensor<std::uint8_t> Cube::fitted(const std::optional<io::Array>& mask) const {
  if (!mask) return {};
  const std::vector<Index>& own = mask->shape();
  if (own == given_) return merged(*mask).mask();
  const Index frames = given_.size() == 4 ? given_[channels_first_ ? 3 : 2] : 0;
  if (frames == 0 || own != std::vector{given_[0], given_[1], frames}) {
    if (own.size() == 4)
      throw InvalidData("the mask is " + describe(own) + ", but the cube is " + describe(given_));
    return mask->mask();
  }
  const Tensor<std::uint8_t> marks = mask->mask();
  Tensor<std::uint8_t> result(shape());
  const Index depth = result.depth();
  const bool by_channel = channels_first_ != swapped_;
  for (Index n = 0; n < result.size(); ++n)
    result.data()[n] =
        marks.data()[n / depth * frames + (by_channel ? n % frames : n % depth / (depth / frames))];
  return result;
}

template <class T>
io::Array Cube::like_input(Tensor<T> result, bool keep_marks) const {
  // Those samples are NaN, which whole numbers cannot hold.
  if (keep_marks) for_marked(array_, [&](Index n) { result.data()[n] = 0; });
  io::Array array = io::Array(std::move(result)).converted(array_.type());
  array.metadata = array_.metadata;
  const std::size_t size = io::size_of(array.type());
  if (keep_marks) {
    for_marked(array_, [&](Index n) {
      std::memcpy(static_cast<char*>(array.data()) + n * size,
                  static_cast<const char*>(array_.data()) + n * size, size);
    });
  }
  array = array.reshaped(swapped_ ? std::vector{given_[0], given_[1], given_[3], given_[2]} : given_);
  return swapped_ ? array.permuted({0, 1, 3, 2}) : array;
}

template Tensor<float> Cube::tensor() const;
template Tensor<double> Cube::tensor() const;
template io::Array Cube::like_input(Tensor<float>, bool) const;
template io::Array Cube::like_input(Tensor<double>, bool) const;

}  // namespace ktsvd::cli
