// The planes of video frames, and the operations on them that every back end implements.
#pragma once

#include <cmath>
#include <cstdint>
#include <type_traits>

#include "storage.hpp"

namespace ktsvd {

/// One channel of a pitched video plane, in 8- or 16-bit words of the machine's byte order, or in floats.
struct SamplePlane {
  static constexpr int float_bits = 32;

  void* data = nullptr;
  Index pitch = 0;  ///< bytes from row to row
  Index step = 1;   ///< words from pixel to pixel: 2 for the chroma of NV12, 3 for RGB
  int bits = 8;
  int shift = 0;  ///< unused low bits: 6 for P010

  template <class Word>
  [[nodiscard]] KTSVD_PORTABLE Word& word(Index row, Index column) const {
    return reinterpret_cast<Word*>(static_cast<char*>(data) + row * pitch)[column * step];
  }

  template <class T, class Word>
  [[nodiscard]] KTSVD_PORTABLE T level(Word stored) const {
    if constexpr (std::is_same_v<Word, std::uint16_t>) {
      return static_cast<T>(stored >> shift);
    } else {
      return static_cast<T>(stored);
    }
  }

  template <class Word, class T>
  [[nodiscard]] KTSVD_PORTABLE T read(Index row, Index column) const {
    return level<T>(word<Word>(row, column));
  }

  /// Whole numbers are rounded and clamped, and NaN becomes 0.
  template <class Word, class T>
  KTSVD_PORTABLE void write(Index row, Index column, T value) const {
    if constexpr (std::is_same_v<Word, float>) {
      word<Word>(row, column) = static_cast<float>(value);
    } else {
      // Adding a number with no bits for a fraction rounds as rint does, and makes vector code on any CPU.
      constexpr T whole = 1 / machine_epsilon<T>;
      const T rounded = (lesser(greater(T{0}, value), static_cast<T>((1 << bits) - 1)) + whole) - whole;
      word<Word>(row, column) = static_cast<Word>(static_cast<int>(rounded) << shift);
    }
  }
};

/// Calls visit with a zero of the plane's type of word.
template <class Visit>
void with_word(const SamplePlane& plane, const Visit& visit) {
  if (plane.bits == SamplePlane::float_bits) return visit(float{});
  plane.bits + plane.shift > 8 ? visit(std::uint16_t{}) : visit(std::uint8_t{});
}

/// Each moves the levels of one channel between a plane and a tensor of height x width x 1.
template <class T>
class FrameOps {
 public:
  virtual ~FrameOps() = default;

  virtual void unpack(const SamplePlane& plane, const TensorView<T>& out) = 0;
  virtual void pack(const TensorView<const T>& values, const SamplePlane& out) = 0;
};

}  // namespace ktsvd
