// The QR factorisation and the SVD of one slice, in double precision, by Householder reflections.
#pragma once

#include <complex>
#include <vector>

#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {

/// Column by column, each as planes. Copies share the entries, which start as zeros.
class SliceMatrix {
 public:
  SliceMatrix(Backend& backend, Index row_count, Index column_count, bool is_complex)
      : rows(row_count),
        columns(column_count),
        complex(is_complex),
        // The odd line keeps the columns in different cache sets.
        pitch_(round_up(rows, 2 * line_length<double>) + line_length<double>),
        values_(backend.zeros<double>((complex ? 2 : 1) * pitch_ * columns)) {}

  [[nodiscard]] double* column(Index j) const { return values_.data + (complex ? 2 : 1) * pitch_ * j; }
  /// The offset of the imaginary parts from the real ones; 0 if there are none.
  [[nodiscard]] Index imaginary() const { return complex ? pitch_ : 0; }

  [[nodiscard]] std::complex<double> get(Index i, Index j) const {
    return {column(j)[i], complex ? column(j)[pitch_ + i] : 0};
  }
  void set(Index i, Index j, std::complex<double> value) const {
    column(j)[i] = value.real();
    if (complex) column(j)[pitch_ + i] = value.imag();
  }

  /// The rows of `count` columns, from the start of the cache line that holds `row`.
  [[nodiscard]] ColumnRun<double> run(Index row, Index first, Index count) const {
    const Index top = row - row % line_length<double>;
    return {column(first) + top, count, (complex ? 2 : 1) * pitch_, round_up(rows, line_length<double>) - top,
            imaginary()};
  }

  Index rows;
  Index columns;
  bool complex;

 private:
  Index pitch_;
  Array<double> values_;
};

struct MatrixQr {
  SliceMatrix q;
  SliceMatrix r;
};

struct MatrixSvd {
  SliceMatrix u;
  std::vector<double> values;  ///< descending
  SliceMatrix v;
};

// Both functions overwrite `a`, whose largest entry must be near 1, or zero.

/// The factors are in economy size.
MatrixQr householder_qr(Backend& backend, const SliceMatrix& a);

/// `a` must not be wider than it is tall. u gets so many columns: none, those of `a`, or as many as its rows.
/// The error is about `precision` times the largest value.
MatrixSvd householder_svd(Backend& backend, const SliceMatrix& a, Index u_columns, double precision);

}  // namespace ktsvd::cpu
