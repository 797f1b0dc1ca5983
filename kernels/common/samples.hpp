#pragma once

#include <cmath>
#include <cstdint>

#include "common/portable.hpp"

namespace ktsvd {

/// One channel of a pitched video plane, in 8- or 16-bit words of the machine's byte order.
struct SamplePlane {
  void* data = nullptr;
  Index pitch = 0;  ///< bytes from row to row
  Index step = 1;   ///< words from pixel to pixel: 2 for the chroma of NV12, 3 for RGB
  int bits = 8;
  int shift = 0;  ///< unused low bits: 6 for P010

  [[nodiscard]] KTSVD_PORTABLE bool wide() const { return bits + shift > 8; }

  template <class Word>
  [[nodiscard]] KTSVD_PORTABLE Word& word(Index row, Index column) const {
    return reinterpret_cast<Word*>(static_cast<char*>(data) + row * pitch)[column * step];
  }

  template <class Word, class T>
  [[nodiscard]] KTSVD_PORTABLE T read(Index row, Index column) const {
    return static_cast<T>(word<Word>(row, column) >> shift);
  }

  /// Rounds and clamps. NaN becomes 0.
  template <class Word, class T>
  KTSVD_PORTABLE void write(Index row, Index column, T value) const {
    const T level = value > 0 ? lesser(std::rint(value), static_cast<T>((1 << bits) - 1)) : 0;
    word<Word>(row, column) = static_cast<Word>(static_cast<int>(level) << shift);
  }
};

}  // namespace ktsvd
