#include "cpu/algebra/cholesky.hpp"

#include <Eigen/Cholesky>

namespace ktsvd::cpu {
namespace {

template <class Scalar>
bool invert(const SliceMatrix& a) {
  using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  Matrix matrix(a.rows, a.rows);
  for (Index j = 0; j < a.rows; ++j) {
    for (Index i = 0; i < a.rows; ++i) {
      if constexpr (std::is_same_v<Scalar, double>) {
        matrix(i, j) = a.get(i, j).real();
      } else {
        matrix(i, j) = a.get(i, j);
      }
    }
  }
  const Eigen::LLT<Matrix> cholesky(matrix);
  if (cholesky.info() != Eigen::Success) return false;
  matrix.setIdentity();
  cholesky.solveInPlace(matrix);
  for (Index j = 0; j < a.rows; ++j) {
    for (Index i = 0; i < a.rows; ++i) a.set(i, j, matrix(i, j));
  }
  return true;
}

}  // namespace

bool invert_by_cholesky(const SliceMatrix& a) {
  return a.complex ? invert<std::complex<double>>(a) : invert<double>(a);
}

}  // namespace ktsvd::cpu
