// Factorisations of slices, by Eigen, in double precision whatever T is.

#include <algorithm>
#include <atomic>
#include <complex>
#include <type_traits>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <Eigen/SVD>

#include "cpu/machine.hpp"

namespace ktsvd::cpu {
namespace {

using Complex = std::complex<double>;

template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

template <class Scalar, class T>
Scalar read_entry(const T* real, Index pitch) {
  if constexpr (std::is_same_v<Scalar, Complex>) {
    return {real[0], real[pitch]};
  } else {
    return real[0];
  }
}

template <class Scalar, class T>
void write_entry(Scalar value, T* real, Index pitch) {
  real[0] = static_cast<T>(std::real(value));
  if constexpr (std::is_same_v<Scalar, Complex>) real[pitch] = static_cast<T>(value.imag());
}

template <class Scalar, class T>
Matrix<Scalar> read_slice(const Spectrum<T>& a, Index s) {
  const Planes<T> planes(a);
  Matrix<Scalar> matrix(a.rows, a.columns);
  for (Index j = 0; j < a.columns; ++j) {
    for (Index i = 0; i < a.rows; ++i)
      matrix(i, j) = read_entry<Scalar>(planes.slice(j, s) + i, planes.pitch);
  }
  return matrix;
}

template <class Scalar, class T>
void write_slice(const Matrix<Scalar>& matrix, const Spectrum<T>& a, Index s) {
  const Planes<T> planes(a);
  for (Index j = 0; j < a.columns; ++j) {
    for (Index i = 0; i < a.rows; ++i) write_entry(matrix(i, j), planes.slice(j, s) + i, planes.pitch);
  }
}

template <class Scalar>
struct Factors {
  Matrix<Scalar> u;
  Eigen::VectorXd values;
  Matrix<Scalar> v;
};

/// Whether the factors rebuild `a` and are orthonormal, seen along one direction.
template <class Scalar>
bool sound(const Matrix<Scalar>& a, const Factors<Scalar>& factors) {
  const Index rank = factors.values.size();
  const Matrix<Scalar> probe = Eigen::VectorXd::LinSpaced(rank, 1, 2).normalized().cast<Scalar>();
  const Matrix<Scalar> left = factors.u.leftCols(rank) * probe;
  const Matrix<Scalar> right = factors.v.leftCols(rank) * probe;
  const Matrix<Scalar> image = factors.u.leftCols(rank) * (factors.values.asDiagonal() * probe);
  const double limit = 64 * machine_epsilon<double> * static_cast<double>(a.rows() + a.cols());
  return std::abs(left.norm() - 1) <= limit && std::abs(right.norm() - 1) <= limit &&
         (a * right - image).norm() <= limit * factors.values(0);
}

template <class Scalar>
Factors<Scalar> factorise(const Matrix<Scalar>& a, bool full) {
  const unsigned wanted =
      full ? Eigen::ComputeFullU | Eigen::ComputeFullV : Eigen::ComputeThinU | Eigen::ComputeThinV;
  const Eigen::BDCSVD<Matrix<Scalar>> fast(a, wanted);
  Factors<Scalar> factors{fast.matrixU(), fast.singularValues(), fast.matrixV()};
  if (sound(a, factors)) return factors;
  // Eigen 3.4's divide and conquer can go wrong on clustered singular values, and does not say so.
  const Eigen::JacobiSVD<Matrix<Scalar>> careful(a, wanted);
  return {careful.matrixU(), careful.singularValues(), careful.matrixV()};
}

template <class Scalar, class T>
void svd_slice(const Spectrum<T>& a, Index s, bool full, const SliceSvd<T>& out) {
  const Factors<Scalar> factors = factorise(read_slice<Scalar>(a, s), full);
  write_slice(factors.u, out.u, s);
  write_slice(factors.v, out.v, s);
  const Index rank = factors.values.size();
  for (Index i = 0; i < rank; ++i) out.values.data[s * rank + i] = static_cast<T>(factors.values(i));
}

template <class Scalar, class T>
void qr_slice(const Spectrum<T>& a, Index s, const SliceQr<T>& out) {
  const Eigen::HouseholderQR<Matrix<Scalar>> qr(read_slice<Scalar>(a, s));
  Matrix<Scalar> q = Matrix<Scalar>::Identity(a.rows, out.q.columns);
  q.applyOnTheLeft(qr.householderQ());
  write_slice(q, out.q, s);
  write_slice<Scalar>(qr.matrixQR().topRows(out.r.rows).template triangularView<Eigen::Upper>(), out.r, s);
}

template <class Scalar, class T>
bool invert_slice(const Spectrum<T>& a, Index s, const Spectrum<T>& out) {
  const Eigen::LLT<Matrix<Scalar>> cholesky(read_slice<Scalar>(a, s));
  if (cholesky.info() != Eigen::Success) return false;
  Matrix<Scalar> inverse = Matrix<Scalar>::Identity(a.rows, a.rows);
  cholesky.solveInPlace(inverse);
  write_slice(inverse, out, s);
  return true;
}

template <class Scalar, class T>
void leading_vector(const SliceState<T>& state, Index rows, const Users& users, const T* atom, T* out) {
  Matrix<Scalar> error(rows, users.count);
  for (Index u = 0; u < users.count; ++u) {
    const auto x = read_entry<Scalar>(state.codes + users.entries[u], state.codes_pitch);
    const T* residual = state.residual + users.columns[u] * state.residual_stride;
    for (Index i = 0; i < rows; ++i) {
      error(i, u) =
          read_entry<Scalar>(residual + i, state.pitch) + read_entry<Scalar>(atom + i, state.pitch) * x;
    }
  }
  std::fill_n(out, state.complex ? 2 * state.pitch : state.pitch, T{0});
  if (error.isZero(0)) return;
  // The smaller of the two Gram matrices.
  const bool tall = users.count < rows;
  const Matrix<Scalar> wide = tall ? Matrix<Scalar>(error.adjoint()) : error;
  const Eigen::SelfAdjointEigenSolver<Matrix<Scalar>> solver(wide * wide.adjoint());
  Matrix<Scalar> leading = solver.eigenvectors().rightCols(1);
  if (tall) leading = (error * leading).normalized();
  for (Index i = 0; i < rows; ++i) write_entry(leading(i, 0), out + i, state.pitch);
}

template <class T>
class CpuFactorOps final : public FactorOps<T> {
 public:
  explicit CpuFactorOps(const Machine<T>& machine) : machine_(machine) {}

  SliceSvd<T> svd(const Spectrum<T>& a, bool full) override {
    Backend& backend = machine_.backend;
    const Index rank = std::min(a.rows, a.columns);
    SliceSvd<T> out{zero_spectrum<T>(backend, a.rows, full ? a.rows : rank, a.slices),
                    backend.array<T>(rank * a.slices.count()),
                    zero_spectrum<T>(backend, a.columns, full ? a.columns : rank, a.slices)};
    machine_.team.for_each(a.slices.count(), [&](Index s) {
      a.slices.is_complex(s) ? svd_slice<Complex>(a, s, full, out) : svd_slice<double>(a, s, full, out);
    });
    return out;
  }

  SliceQr<T> qr(const Spectrum<T>& a) override {
    const Index rank = std::min(a.rows, a.columns);
    SliceQr<T> out{zero_spectrum<T>(machine_.backend, a.rows, rank, a.slices),
                   zero_spectrum<T>(machine_.backend, rank, a.columns, a.slices)};
    machine_.team.for_each(a.slices.count(), [&](Index s) {
      a.slices.is_complex(s) ? qr_slice<Complex>(a, s, out) : qr_slice<double>(a, s, out);
    });
    return out;
  }

  std::optional<Spectrum<T>> invert_positive(const Spectrum<T>& a) override {
    Spectrum<T> out = zero_spectrum<T>(machine_.backend, a.rows, a.rows, a.slices);
    std::atomic<bool> positive = true;
    machine_.team.for_each(a.slices.count(), [&](Index s) {
      if (!(a.slices.is_complex(s) ? invert_slice<Complex>(a, s, out) : invert_slice<double>(a, s, out)))
        positive = false;
    });
    if (!positive) return std::nullopt;
    return out;
  }

 private:
  Machine<T> machine_;
};

}  // namespace

template <class T>
std::unique_ptr<FactorOps<T>> make_factor_ops(const Machine<T>& machine) {
  return std::make_unique<CpuFactorOps<T>>(machine);
}

template std::unique_ptr<FactorOps<float>> make_factor_ops(const Machine<float>&);
template std::unique_ptr<FactorOps<double>> make_factor_ops(const Machine<double>&);

template <class T>
void leading_direction(const SliceState<T>& state, Index rows, const Users& users, const T* atom, T* out) {
  state.complex ? leading_vector<Complex>(state, rows, users, atom, out)
                : leading_vector<double>(state, rows, users, atom, out);
}

template void leading_direction(const SliceState<float>&, Index, const Users&, const float*, float*);
template void leading_direction(const SliceState<double>&, Index, const Users&, const double*, double*);

}  // namespace ktsvd::cpu
