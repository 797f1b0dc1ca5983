// The handles that schedulers pass to a back end. Copies of a handle share its memory, which is on the
// device.
#pragma once

#include <memory>

#include "common/core/slices.hpp"
#include "ktsvd/tensor.hpp"

namespace ktsvd {

template <class T>
struct Array {
  std::shared_ptr<void> owner{};
  T* data = nullptr;
  Index size = 0;

  [[nodiscard]] Index bytes() const { return size * Index{sizeof(T)}; }
};

/// A tensor in the transform domain, in the back end's own layout.
template <class T>
struct Spectrum {
  Array<T> storage{};
  Index rows = 0;
  Index columns = 0;
  Slices slices{};
  Index first = 0;     ///< where column 0 lies in the storage
  Index capacity = 0;  ///< the columns of the storage

  [[nodiscard]] Spectrum range(Index from, Index count) const {
    return {storage, rows, count, slices, first + from, capacity};
  }
};

/// A spectrum laid out to be the left factor of many products.
template <class T>
struct PackedSpectrum {
  Array<T> storage{};
  Index rows = 0;
  Index columns = 0;
  Slices slices{};
};

/// The nonzero tubes of a K x columns spectrum. Column j owns the entries offsets[j] to offsets[j + 1] - 1.
template <class T>
struct SparseSpectrum {
  Index columns = 0;
  Array<Index> offsets{};
  Array<Index> atoms{};  ///< ascending within a column
  Spectrum<T> tubes{};   ///< entries x 1

  [[nodiscard]] bool empty() const { return columns == 0; }
  /// A range of nothing is nothing, so an absent warm start can be tiled like a present one.
  [[nodiscard]] SparseSpectrum range(Index from, Index count) const {
    return empty() ? *this
                   : SparseSpectrum{count, {offsets.owner, offsets.data + from, count + 1}, atoms, tubes};
  }
};

/// A range of a mask's columns; an empty mask stays empty.
inline MaskView mask_columns(const MaskView& mask, Index first, Index count) {
  return mask.empty() ? mask : mask.range(1, first, count);
}

}  // namespace ktsvd
