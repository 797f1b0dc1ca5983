// The CPU's layout of a spectrum: column by column, then plane by plane, then row by row. Real and imaginary
// parts are separate planes, so vector code needs no shuffles, and a tile of columns is one piece of memory.
#pragma once

#include "backend.hpp"

namespace ktsvd::cpu {

/// Planes are padded with zeros to whole cache lines, which are whole vectors on every target. Whatever
/// writes a column writes its padding.
template <class T>
inline constexpr Index line_length = 64 / sizeof(T);

template <class T>
struct Planes {
  explicit Planes(const Spectrum<T>& a)
      : rows(a.rows),
        columns(a.columns),
        pitch(round_up(a.rows, line_length<T>)),
        slices(a.slices),
        data(a.storage.data + a.first * column_size()) {}

  [[nodiscard]] Index column_size() const { return pitch * slices.depth(); }
  [[nodiscard]] T* column(Index j) const { return data + j * column_size(); }
  [[nodiscard]] T* plane(Index j, Index p) const { return column(j) + p * pitch; }
  /// The real part; the imaginary part of a complex slice lies `pitch` further on.
  [[nodiscard]] T* slice(Index j, Index s) const { return plane(j, slices.first_plane(s)); }

  Index rows;
  Index columns;
  Index pitch;
  Slices slices;
  T* data;
};

template <class T>
Spectrum<T> new_spectrum(Backend& backend, Index rows, Index columns, Slices slices) {
  const Index size = round_up(rows, line_length<T>) * slices.depth() * columns;
  return {backend.array<T>(size), rows, columns, slices, 0, columns};
}

template <class T>
Spectrum<T> zero_spectrum(Backend& backend, Index rows, Index columns, Slices slices) {
  const Index size = round_up(rows, line_length<T>) * slices.depth() * columns;
  return {backend.zeros<T>(size), rows, columns, slices, 0, columns};
}

}  // namespace ktsvd::cpu
