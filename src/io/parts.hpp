// Arrays that are read or written a range at a time.
#pragma once

#include <functional>

#include "io/shape.hpp"
#include "io/streams.hpp"

namespace ktsvd::io {

/// What a reader is to give of its array.
struct Part {
  enum class Kind : std::uint8_t { whole, outline, range };

  Kind kind = Kind::whole;
  std::size_t axis = 0;  ///< this and the next two are for a range
  Index first = 0;
  Index count = 0;

  /// The same part of an array whose axes are in another order.
  [[nodiscard]] Part along(std::size_t other) const { return {kind, other, first, count}; }

  /// An array that has room for this part, or the outline of the whole.
  [[nodiscard]] Array allocate(Type type, const std::vector<Index>& whole) const {
    if (kind == Kind::outline) return Array::outline(type, whole);
    return {type, kind == Kind::whole ? whole : Runs(whole, axis, first, count, 1).shape};
  }
};

/// Reads a part of an array that lies in C order from `offset` on.
inline Array read_raw(const InputFile& file, std::uint64_t offset, Type type, const std::vector<Index>& shape,
                      const Part& part) {
  Array array = part.allocate(type, shape);
  if (part.kind == Part::Kind::whole) file.read_at(offset, array.data(), array.bytes());
  if (part.kind != Part::Kind::range) return array;
  const Runs runs(shape, part.axis, part.first, part.count, size_of(type));
  for (Index n = 0; n < runs.number && runs.bytes > 0; ++n)
    file.read_at(offset + runs.offset(n), static_cast<char*>(array.data()) + n * runs.bytes, runs.bytes);
  return array;
}

/// Writes the range from `first` on of an array that lies in C order from `offset` on, and has `length`
/// entries along the axis.
inline void write_raw(OutputFile& file, std::uint64_t offset, Index length, std::size_t axis, Index first,
                      const Array& part) {
  std::vector<Index> shape = part.shape();
  const Index count = std::exchange(shape[axis], length);
  if (count == length) return file.write_at(offset, part.data(), part.bytes());
  const Runs runs(shape, axis, first, count, size_of(part.type()));
  for (Index n = 0; n < runs.number; ++n)
    file.write_at(offset + runs.offset(n), static_cast<const char*>(part.data()) + n * runs.bytes,
                  runs.bytes);
}

/// The samples that a writer is given.
struct Parts {
  using Take = std::function<void(Index first, const Array& part)>;

  static Parts whole(const Array& array) {
    return {0, [array](const Take& take) { take(0, array); }};
  }

  std::size_t axis;
  /// Hands out ranges along the axis, in order and with the whole's type and metadata. Call it once.
  std::function<void(const Take&)> for_each;
};

}  // namespace ktsvd::io
