#pragma once

#include <algorithm>
#include <bit>
#include <numeric>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/checks.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

template <class T>
constexpr Type type_of = sizeof(T) == sizeof(float) ? Type::float32 : Type::float64;

inline bool is_signed_integer(Type type) {
  return type == Type::int8 || type == Type::int16 || type == Type::int32 || type == Type::int64;
}

/// None for a negative extent, or so many elements that their bytes could not be counted.
inline std::optional<Index> element_count(const std::vector<Index>& shape) {
  constexpr Index limit = Index{1} << 59;
  Index bound = 1;
  bool empty = false;
  for (const Index extent : shape) {
    if (extent < 0 || extent > limit / bound) return std::nullopt;
    empty = empty || extent == 0;
    bound *= extent > 0 ? extent : 1;
  }
  return empty ? 0 : bound;
}

/// Where a range along one axis lies in an array in C order.
struct Runs {
  Runs(const std::vector<Index>& whole, std::size_t axis, Index first, Index count, std::size_t sample_bytes)
      : shape(whole) {
    if (axis >= whole.size() || first < 0 || count < 0 || count > whole[axis] - first)
      throw InvalidOption("the range lies outside an array of " + describe(whole));
    auto entry = static_cast<Index>(sample_bytes);
    for (std::size_t other = 0; other < whole.size(); ++other) {
      if (other != axis) (other < axis ? number : entry) *= whole[other];
    }
    shape[axis] = count;
    bytes = count * entry;
    start = first * entry;
    pitch = whole[axis] * entry;
  }

  [[nodiscard]] Index offset(Index run) const { return start + run * pitch; }

  std::vector<Index> shape;
  Index number = 1;
  Index bytes = 0;
  Index start = 0;
  Index pitch = 0;
};

inline void require_samples(const Array& array) {
  if (!array.has_samples()) throw InvalidData("the array is an outline, and has no samples");
}

inline Array outline_of(const Array& array) {
  Array outline = Array::outline(array.type(), array.shape());
  outline.metadata = array.metadata;
  return outline;
}

/// Converts between C order and Fortran order.
inline Array reversed_axes(const Array& array) {
  std::vector<std::size_t> axes(array.shape().size());
  std::iota(axes.rbegin(), axes.rend(), 0);
  return array.permuted(axes);
}

inline void swap_bytes(const Array& array) {
  auto* bytes = static_cast<char*>(array.data());
  const std::size_t size = size_of(array.type());
  for (std::size_t at = 0, end = array.has_samples() ? array.bytes() : 0; at < end; at += size)
    std::reverse(bytes + at, bytes + at + size);
}

inline constexpr bool big_endian_host = std::endian::native == std::endian::big;

/// The array itself, or a copy with each sample's bytes reversed.
inline Array in_byte_order(const Array& array, bool big_endian) {
  if (big_endian == big_endian_host || size_of(array.type()) == 1) return array;
  Array copy = array.range(0, 0, array.shape()[0]);
  swap_bytes(copy);
  return copy;
}

/// The whole number that up to eight bytes hold.
inline std::uint64_t decoded(std::string_view bytes, bool big_endian) {
  std::uint64_t value = 0;
  for (std::size_t n = 0; n < bytes.size(); ++n)
    value = value << 8U | static_cast<unsigned char>(bytes[big_endian ? n : bytes.size() - 1 - n]);
  return value;
}

/// The lowest `size` bytes of a whole number.
inline std::string encoded(std::uint64_t value, std::size_t size, bool big_endian) {
  std::string bytes(size, '\0');
  for (std::size_t n = 0; n < size; ++n, value >>= 8U)
    bytes[big_endian ? size - 1 - n : n] = static_cast<char>(value);
  return bytes;
}

/// A field of the metadata, if that is of this format.
inline std::string field(const Array& array, Format format, const std::string& key,
                         const std::string& absent = "") {
  const auto found = array.metadata.fields.find(key);
  return array.metadata.format == format && found != array.metadata.fields.end() ? found->second : absent;
}

/// The most by which a file's samples may exceed its size, for deflate and for any other compression.
inline constexpr std::uint64_t deflate_expansion = 1032;
inline constexpr std::uint64_t any_expansion = 1U << 16U;

/// The bytes that a header promises. Throws InvalidData unless `present` bytes could hold them.
inline std::uint64_t promised_bytes(Type type, const std::vector<Index>& shape,
                                    std::optional<std::uint64_t> present, std::uint64_t expansion = 1) {
  const std::optional<Index> count = element_count(shape);
  if (!count) throw InvalidData("the header promises the impossible shape " + describe(shape));
  const std::uint64_t promised = static_cast<std::uint64_t>(*count) * size_of(type);
  if (present && promised / expansion > *present) {
    throw InvalidData(text("the header promises ", describe(shape), " of ", name(type), ", which is ",
                           promised, " bytes, but the file holds ", *present));
  }
  return promised;
}

/// Pictures of one shape as a cube, or in colour as height x width x pictures x channels. They lie one after
/// another in `pictures`.
inline Array depth_last(const Array& pictures) {
  const bool colour = pictures.shape().size() == 4;
  Array cube = colour ? pictures.permuted({1, 2, 0, 3}) : pictures.permuted({1, 2, 0});
  cube.metadata.colour = colour;
  return cube;
}

/// The reverse of `depth_last`, always with four axes. An array of three is one picture if it is marked as
/// colour.
inline Array pictures_of(const Array& array) {
  std::vector<Index> shape = array.shape();
  if (shape.size() < 2 || shape.size() > 4 || array.size() == 0)
    throw InvalidData("pictures have two to four axes, none empty, and the array is " + describe(shape));
  if (shape.size() == 3 && array.metadata.colour) shape.insert(shape.begin() + 2, 1);
  shape.resize(4, 1);
  return array.reshaped(shape).permuted({2, 0, 1, 3});
}

}  // namespace ktsvd::io
