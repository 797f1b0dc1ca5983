// Factorisations of one matrix in double precision, real or complex. Eigen stays behind this header, because
// it takes minutes to compile.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace ktsvd::cpu::dense {

/// Column-major.
template <class Scalar>
struct Matrix {
  Matrix(std::int64_t row_count, std::int64_t column_count)
      : rows(row_count), columns(column_count), values(rows * columns) {}

  Scalar& operator()(std::int64_t i, std::int64_t j) { return values[j * rows + i]; }
  const Scalar& operator()(std::int64_t i, std::int64_t j) const { return values[j * rows + i]; }

  std::int64_t rows;
  std::int64_t columns;
  std::vector<Scalar> values;
};

template <class Scalar>
struct Svd {
  Matrix<Scalar> u;
  Matrix<double> values;  ///< one column
  Matrix<Scalar> v;
};

template <class Scalar>
struct Qr {
  Matrix<Scalar> q;
  Matrix<Scalar> r;
};

template <class Scalar>
Svd<Scalar> svd(const Matrix<Scalar>& a, bool full);

/// In economy size.
template <class Scalar>
Qr<Scalar> qr(const Matrix<Scalar>& a);

/// None unless the Hermitian matrix is positive definite.
template <class Scalar>
std::optional<Matrix<Scalar>> invert_positive(const Matrix<Scalar>& a);

/// The leading left singular vector, or zero for a zero matrix.
template <class Scalar>
Matrix<Scalar> leading_vector(const Matrix<Scalar>& a);

}  // namespace ktsvd::cpu::dense
