// Tensors and spectra as kernels see them.
#pragma once

#include <cmath>
#include <type_traits>

#include "backend.hpp"
#include "common/core/complex.hpp"
#include "common/core/strided.hpp"

namespace ktsvd::cuda {

// The same arithmetic for the entries of a real slice and of a complex one.

template <class T>
KTSVD_PORTABLE T energy(T a) {
  return a * a;
}
template <class T>
KTSVD_PORTABLE T energy(Complex<T> a) {
  return a.energy();
}

/// sum + |a|^2.
template <class T>
__device__ T plus_energy(T sum, T a) {
  return std::fma(a, a, sum);
}
template <class T>
__device__ T plus_energy(T sum, Complex<T> a) {
  return plus_energy(plus_energy(sum, a.real), a.imaginary);
}

/// sum + Re(conj(a) b).
template <class T>
__device__ T plus_dot(T sum, T a, T b) {
  return std::fma(a, b, sum);
}
template <class T>
__device__ T plus_dot(T sum, Complex<T> a, Complex<T> b) {
  return plus_dot(plus_dot(sum, a.real, b.real), a.imaginary, b.imaginary);
}

/// sum + a b.
template <class T>
__device__ T plus_product(T sum, T a, T b) {
  return std::fma(a, b, sum);
}
template <class T>
__device__ Complex<T> plus_product(Complex<T> sum, Complex<T> a, Complex<T> b) {
  return {std::fma(a.imaginary, -b.imaginary, std::fma(a.real, b.real, sum.real)),
          std::fma(a.imaginary, b.real, std::fma(a.real, b.imaginary, sum.imaginary))};
}

template <class T>
KTSVD_PORTABLE T conjugate(T a) {
  return a;
}
template <class T>
KTSVD_PORTABLE Complex<T> conjugate(Complex<T> a) {
  return a.conjugate();
}

template <class T>
KTSVD_PORTABLE T real_part(T a) {
  return a;
}
template <class T>
KTSVD_PORTABLE T real_part(Complex<T> a) {
  return a.real;
}

template <class To, class T>
KTSVD_PORTABLE To in_precision(T a) {
  return static_cast<To>(a);
}
template <class To, class T>
KTSVD_PORTABLE Complex<To> in_precision(Complex<T> a) {
  return {static_cast<To>(a.real), static_cast<To>(a.imaginary)};
}

/// A slice whose kind is known at compile time, so that its entries cost no test and no arithmetic on zeros.
template <bool IsComplex>
struct Slice {
  template <class T>
  using Entry = std::conditional_t<IsComplex, Complex<T>, T>;

  int index;
  Index plane;
};

template <class T, class SliceKind>
// NOLINTNEXTLINE(readability-redundant-typename): nvcc 13.0 crashes without it
using EntryOf = typename SliceKind::template Entry<T>;

/// Like Slices, for a kernel that is compiled for one transform.
template <int RealSlices, int ComplexSlices>
struct FixedSlices {
  static constexpr int real = RealSlices;
  static constexpr int complex = ComplexSlices;

  KTSVD_PORTABLE explicit FixedSlices(Slices /*same*/) {}
  KTSVD_PORTABLE static constexpr Index depth() { return RealSlices + 2 * ComplexSlices; }
};

/// Calls body(slice) for each real slice and then for each complex one.
template <class Body>
__device__ __forceinline__ void for_slices(Slices slices, const Body& body) {
  const auto real = static_cast<int>(slices.real);
  const auto count = static_cast<int>(slices.count());
  // The plane is a variable of the loop, so that each address is one addition from the last.
  Index plane = 0;
#pragma unroll 1
  for (int s = 0; s < real; ++s, ++plane) body(Slice<false>{s, plane});
#pragma unroll 1
  for (int s = real; s < count; ++s, plane += 2) body(Slice<true>{s, plane});
}

template <int RealSlices, int ComplexSlices, class Body>
__device__ __forceinline__ void for_slices(FixedSlices<RealSlices, ComplexSlices> /*slices*/,
                                           const Body& body) {
#pragma unroll
  for (int s = 0; s < RealSlices; ++s) body(Slice<false>{s, s});
#pragma unroll
  for (int s = RealSlices; s < RealSlices + ComplexSlices; ++s) body(Slice<true>{s, 2 * s - RealSlices});
}

/// Calls body(slice) for slice s alone.
template <class Body>
__device__ __forceinline__ void with_slice(Slices slices, Index s, const Body& body) {
  const auto index = static_cast<int>(s);
  const Index plane = slices.first_plane(s);
  slices.is_complex(s) ? body(Slice<true>{index, plane}) : body(Slice<false>{index, plane});
}

template <class T>
Strided<T> on_device(const TensorView<T>& view) {
  if (!view.empty() && view.space() != MemorySpace::device)
    throw DeviceError("a CUDA kernel was given host memory");
  return strided(view);
}

/// The CUDA layout of a spectrum: each slice is a column-major matrix, as cuBLAS and cuSOLVER take it. The
/// real slices come first, as real matrices, so that they stay real. The complex ones follow, interleaved.
template <class T>
struct MatrixBatch {
  T* data;
  Index rows;
  Index columns;
  Index first;   ///< the entries of each slice before column 0
  Index stride;  ///< entries from slice to slice; even, which aligns the complex ones
  Slices slices;

  KTSVD_PORTABLE static Index stride_of(Index rows, Index columns) { return round_up(rows * columns, 2); }

  [[nodiscard]] KTSVD_PORTABLE Index tubes() const { return rows * columns; }

  [[nodiscard]] KTSVD_PORTABLE MatrixBatch column(Index j) const {
    return {data, rows, 1, first + j * rows, stride, slices};
  }

  [[nodiscard]] KTSVD_PORTABLE T* address(Index i, Index j, Index s) const {
    return data + slices.first_plane(s) * stride + (first + j * rows + i) * slices.planes(s);
  }

  /// Column j of a slice. The columns follow each other without a gap.
  template <bool IsComplex>
  [[nodiscard]] KTSVD_PORTABLE EntryOf<T, Slice<IsComplex>>* entries(Slice<IsComplex> s, Index j = 0) const {
    return reinterpret_cast<EntryOf<T, Slice<IsComplex>>*>(data + s.plane * stride) + (first + j * rows);
  }

  /// For a slice that is known only at run time. The imaginary part of a real slice reads as zero, and is
  /// dropped when it is written.
  [[nodiscard]] KTSVD_PORTABLE Complex<T> get(Index i, Index j, Index s) const {
    const T* at = address(i, j, s);
    return slices.is_complex(s) ? *reinterpret_cast<const Complex<T>*>(at) : Complex<T>{*at, 0};
  }
  KTSVD_PORTABLE void set(Index i, Index j, Index s, Complex<T> value) const {
    T* at = address(i, j, s);
    if (slices.is_complex(s)) {
      *reinterpret_cast<Complex<T>*>(at) = value;
    } else {
      *at = value.real;
    }
  }

  [[nodiscard]] __device__ T tube_energy(Index i, Index j) const {
    T sum = 0;
    for_slices(slices, [&](auto s) { sum = plus_energy(sum, entries(s, j)[i]); });
    return sum;
  }

  /// Tubes are numbered down the columns.
  __device__ void copy_tube(Index tube, const MatrixBatch& from, Index source) const {
    for_slices(slices, [&](auto s) { entries(s)[tube] = from.entries(s)[source]; });
  }
};

template <class T>
__device__ void clear_tube(const MatrixBatch<T>& a, Index i, Index j) {
  for_slices(a.slices, [&](auto s) { a.entries(s, j)[i] = {}; });
}

template <class T>
MatrixBatch<T> on_device(const Spectrum<T>& a) {
  return {a.storage.data, a.rows, a.columns, a.first * a.rows, MatrixBatch<T>::stride_of(a.rows, a.capacity),
          a.slices};
}

template <class T>
Spectrum<T> new_spectrum(Backend& backend, Index rows, Index columns, Slices slices) {
  return {backend.array<T>(MatrixBatch<T>::stride_of(rows, columns) * slices.depth()),
          rows,
          columns,
          slices,
          0,
          columns};
}

/// Null offsets stand for codes that are absent.
template <class T>
struct SparseView {
  const Index* offsets;
  const Index* atoms;
  MatrixBatch<T> tubes;

  [[nodiscard]] KTSVD_PORTABLE Index begin(Index j) const { return offsets != nullptr ? offsets[j] : 0; }
  [[nodiscard]] KTSVD_PORTABLE Index end(Index j) const { return offsets != nullptr ? offsets[j + 1] : 0; }
};

template <class T>
SparseView<T> on_device(const SparseSpectrum<T>& a) {
  return {a.offsets.data, a.atoms.data, on_device(a.tubes)};
}

}  // namespace ktsvd::cuda
