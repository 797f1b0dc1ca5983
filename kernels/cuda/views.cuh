// Tensors and spectra as kernels see them.
#pragma once

#include <cstdint>

#include "backend.hpp"
#include "cuda/platform.cuh"

namespace ktsvd::cuda {

template <class T>
struct alignas(2 * sizeof(T)) Pair {
  T real;
  T imaginary;

  [[nodiscard]] KTSVD_PORTABLE T energy() const { return real * real + imaginary * imaginary; }
  [[nodiscard]] KTSVD_PORTABLE Pair conjugate() const { return {real, -imaginary}; }
  /// Re(conj(this) other).
  [[nodiscard]] KTSVD_PORTABLE T dot(Pair other) const {
    return real * other.real + imaginary * other.imaginary;
  }
  KTSVD_PORTABLE Pair operator+(Pair other) const { return {real + other.real, imaginary + other.imaginary}; }
  KTSVD_PORTABLE Pair operator-(Pair other) const { return {real - other.real, imaginary - other.imaginary}; }
  KTSVD_PORTABLE Pair operator*(T factor) const { return {real * factor, imaginary * factor}; }
  KTSVD_PORTABLE Pair operator*(Pair other) const {
    return {real * other.real - imaginary * other.imaginary, real * other.imaginary + imaginary * other.real};
  }
};

struct Place {
  Index i;
  Index j;
  Index k;
};

template <class T>
struct Strided {
  T* data;
  Index rows;
  Index columns;
  Index depth;
  Index row_stride;
  Index column_stride;
  Index depth_stride;

  [[nodiscard]] KTSVD_PORTABLE Index size() const { return rows * columns * depth; }
  /// Element n in C order.
  [[nodiscard]] KTSVD_PORTABLE Place place(Index n) const {
    return {n / depth / columns, n / depth % columns, n % depth};
  }
  KTSVD_PORTABLE T& operator()(Index i, Index j, Index k) const {
    return data[i * row_stride + j * column_stride + k * depth_stride];
  }
  KTSVD_PORTABLE T& operator[](Place at) const { return (*this)(at.i, at.j, at.k); }
  /// For a mask, which may be absent.
  [[nodiscard]] KTSVD_PORTABLE bool marks(Index i, Index j, Index k) const {
    return data != nullptr && (*this)(i, j, k) != 0;
  }
};

using Mask = Strided<const std::uint8_t>;

/// An empty view has no data.
template <class T>
Strided<T> on_device(const TensorView<T>& view) {
  if (view.empty()) return {};
  if (view.space() != MemorySpace::device) throw DeviceError("a CUDA kernel was given host memory");
  const Shape& strides = view.strides();
  return {view.data(), view.rows(), view.columns(), view.depth(), strides[0], strides[1], strides[2]};
}

/// The CUDA layout of a spectrum: each slice is a column-major matrix, as cuBLAS and cuSOLVER take it. The
/// real slices come first, as real matrices, so that they stay real. The complex ones follow, interleaved.
template <class T>
struct Stack {
  T* data;
  Index rows;
  Index columns;
  Index first;   ///< the entries of each slice before column 0
  Index stride;  ///< entries from slice to slice; even, which aligns the complex ones
  Slices slices;

  KTSVD_PORTABLE static Index stride_of(Index rows, Index columns) { return round_up(rows * columns, 2); }

  /// One packed column at `memory`, which holds stride_of(rows, 1) times the depth.
  KTSVD_PORTABLE static Stack column_at(T* memory, Index rows, Slices slices) {
    return {memory, rows, 1, 0, stride_of(rows, 1), slices};
  }

  /// Entries in all slices, where a complex one counts once.
  [[nodiscard]] KTSVD_PORTABLE Index entries() const { return rows * columns * slices.count(); }
  /// Entry n in memory order, with k the slice.
  [[nodiscard]] KTSVD_PORTABLE Place place(Index n) const {
    return {n % rows, n / rows % columns, n / rows / columns};
  }

  [[nodiscard]] KTSVD_PORTABLE Stack column(Index j) const {
    return {data, rows, 1, first + j * rows, stride, slices};
  }

  [[nodiscard]] KTSVD_PORTABLE T* address(Index i, Index j, Index s) const {
    return data + slices.first_plane(s) * stride + (first + j * rows + i) * slices.planes(s);
  }

  /// The imaginary part of a real slice reads as zero, and is dropped when it is written.
  [[nodiscard]] KTSVD_PORTABLE Pair<T> get(Index i, Index j, Index s) const {
    const T* at = address(i, j, s);
    return slices.is_complex(s) ? *reinterpret_cast<const Pair<T>*>(at) : Pair<T>{*at, 0};
  }
  KTSVD_PORTABLE void set(Index i, Index j, Index s, Pair<T> value) const {
    T* at = address(i, j, s);
    if (slices.is_complex(s)) {
      *reinterpret_cast<Pair<T>*>(at) = value;
    } else {
      *at = value.real;
    }
  }
  [[nodiscard]] KTSVD_PORTABLE Pair<T> get(Place at) const { return get(at.i, at.j, at.k); }
  KTSVD_PORTABLE void set(Place at, Pair<T> value) const { set(at.i, at.j, at.k, value); }

  [[nodiscard]] KTSVD_PORTABLE T tube_energy(Index i, Index j) const {
    T sum = 0;
    for (Index s = 0; s < slices.count(); ++s) sum += get(i, j, s).energy();
    return sum;
  }
};

template <class T>
Stack<T> on_device(const Spectrum<T>& a) {
  return {a.storage.data, a.rows, a.columns, a.first * a.rows, Stack<T>::stride_of(a.rows, a.capacity),
          a.slices};
}

template <class T>
Spectrum<T> new_spectrum(Backend& backend, Index rows, Index columns, Slices slices) {
  return {backend.array<T>(Stack<T>::stride_of(rows, columns) * slices.depth()),
          rows,
          columns,
          slices,
          0,
          columns};
}

/// Null offsets stand for codes that are absent.
template <class T>
struct SparseStack {
  const Index* offsets;
  const Index* atoms;
  Stack<T> tubes;

  [[nodiscard]] KTSVD_PORTABLE Index begin(Index j) const { return offsets != nullptr ? offsets[j] : 0; }
  [[nodiscard]] KTSVD_PORTABLE Index end(Index j) const { return offsets != nullptr ? offsets[j + 1] : 0; }
};

template <class T>
SparseStack<T> on_device(const SparseSpectrum<T>& a) {
  return {a.offsets.data, a.atoms.data, on_device(a.tubes)};
}

}  // namespace ktsvd::cuda
