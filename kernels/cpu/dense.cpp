#include "cpu/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <Eigen/SVD>
#include <algorithm>
#include <complex>
#include <limits>

namespace ktsvd::cpu::dense {
namespace {

/// Every product and factorisation takes this one type, so that Eigen compiles each once.
template <class Scalar>
using Plain = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

template <class Scalar>
Plain<Scalar> to_eigen(const Matrix<Scalar>& a) {
  return Eigen::Map<const Plain<Scalar>>(a.values.data(), a.rows, a.columns);
}

template <class Scalar>
Matrix<Scalar> from_eigen(const Plain<Scalar>& a) {
  Matrix<Scalar> result(a.rows(), a.cols());
  std::copy_n(a.data(), a.size(), result.values.begin());
  return result;
}

/// The leading columns of `a`, weighted and summed.
template <class Scalar>
Plain<Scalar> combination(const Plain<Scalar>& a, const Plain<Scalar>& weights) {
  Plain<Scalar> sum = Plain<Scalar>::Zero(a.rows(), 1);
  for (Eigen::Index j = 0; j < weights.size(); ++j) sum += a.col(j) * weights(j);
  return sum;
}

/// Whether the factors rebuild `a` and are orthonormal, seen along one direction.
template <class Scalar>
bool sound(const Plain<Scalar>& a, const Eigen::BDCSVD<Plain<Scalar>>& svd) {
  const Eigen::VectorXd& values = svd.singularValues();
  const Plain<Scalar> probe = Eigen::VectorXd::LinSpaced(values.size(), 1, 2).normalized().cast<Scalar>();
  const Plain<Scalar> right = combination(svd.matrixV(), probe);
  const Plain<Scalar> image = combination<Scalar>(svd.matrixU(), probe.cwiseProduct(values.cast<Scalar>()));
  const double limit = 64 * std::numeric_limits<double>::epsilon() * static_cast<double>(a.rows() + a.cols());
  return std::abs(combination(svd.matrixU(), probe).norm() - 1) <= limit &&
         std::abs(right.norm() - 1) <= limit && (combination(a, right) - image).norm() <= limit * values(0);
}

template <class Scalar, class Solver>
Svd<Scalar> factors_of(const Solver& solver) {
  return {from_eigen(solver.matrixU()), from_eigen<double>(solver.singularValues()),
          from_eigen(solver.matrixV())};
}

}  // namespace

template <class Scalar>
Svd<Scalar> svd(const Matrix<Scalar>& a, bool full) {
  const unsigned wanted =
      full ? Eigen::ComputeFullU | Eigen::ComputeFullV : Eigen::ComputeThinU | Eigen::ComputeThinV;
  const Plain<Scalar> matrix = to_eigen(a);
  const Eigen::BDCSVD<Plain<Scalar>> fast(matrix, wanted);
  // Divide and conquer does not report a loss of accuracy, so it is checked. Jacobi is slow, but safe.
  if (sound(matrix, fast)) return factors_of<Scalar>(fast);
  return factors_of<Scalar>(Eigen::JacobiSVD<Plain<Scalar>>(matrix, wanted));
}

template <class Scalar>
Qr<Scalar> qr(const Matrix<Scalar>& a) {
  const Eigen::Index rank = std::min(a.rows, a.columns);
  const Eigen::HouseholderQR<Plain<Scalar>> factors(to_eigen(a));
  Plain<Scalar> q = Plain<Scalar>::Identity(a.rows, rank);
  q.applyOnTheLeft(factors.householderQ());
  return {from_eigen(q),
          from_eigen<Scalar>(factors.matrixQR().topRows(rank).template triangularView<Eigen::Upper>())};
}

template <class Scalar>
std::optional<Matrix<Scalar>> invert_positive(const Matrix<Scalar>& a) {
  const Eigen::LLT<Plain<Scalar>> cholesky(to_eigen(a));
  if (cholesky.info() != Eigen::Success) return std::nullopt;
  Plain<Scalar> inverse = Plain<Scalar>::Identity(a.rows, a.rows);
  cholesky.solveInPlace(inverse);
  return from_eigen(inverse);
}

template <class Scalar>
Matrix<Scalar> leading_vector(const Matrix<Scalar>& a) {
  const Plain<Scalar> matrix = to_eigen(a);
  if (matrix.isZero(0)) return {a.rows, 1};
  // The smaller of the two Gram matrices.
  const bool tall = a.columns < a.rows;
  const Plain<Scalar> adjoint = matrix.adjoint();
  const Plain<Scalar> gram = (tall ? adjoint : matrix) * (tall ? matrix : adjoint);
  const Plain<Scalar> leading =
      Eigen::SelfAdjointEigenSolver<Plain<Scalar>>(gram).eigenvectors().rightCols(1);
  return from_eigen<Scalar>(tall ? combination(matrix, leading).normalized() : leading);
}

#define KTSVD_INSTANTIATE(Scalar)                                                \
  template Svd<Scalar> svd(const Matrix<Scalar>&, bool);                         \
  template Qr<Scalar> qr(const Matrix<Scalar>&);                                 \
  template std::optional<Matrix<Scalar>> invert_positive(const Matrix<Scalar>&); \
  template Matrix<Scalar> leading_vector(const Matrix<Scalar>&);
KTSVD_INSTANTIATE(double)
KTSVD_INSTANTIATE(std::complex<double>)
#undef KTSVD_INSTANTIATE

}  // namespace ktsvd::cpu::dense
