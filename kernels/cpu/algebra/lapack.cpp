#include "cpu/algebra/lapack.hpp"

#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <mutex>
#include <type_traits>
#include <vector>

// LAPACKE takes its complex types from these.
#define lapack_complex_float std::complex<float>    // NOLINT(readability-identifier-naming)
#define lapack_complex_double std::complex<double>  // NOLINT(readability-identifier-naming)
#include <cblas.h>
#include <lapacke.h>

namespace ktsvd::cpu {
namespace {

/// The leading vectors come from the Gram matrix if they are at most the columns divided by this.
constexpr Index leading_divisor = 4;

/// Keeps the BLAS on the calling thread while it lives. A build with OpenMP follows that thread's own
/// setting. OpenBLAS's build without threads may have no locks, and so takes one call at a time.
class OneThread {
 public:
  OneThread() {
    static std::mutex mutex;
    // A fork waits for the call under way, which would never end in the child.
    [[maybe_unused]] static const int registered =
        pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
    if (openblas_get_parallel() == OPENBLAS_SEQUENTIAL) lock_ = std::unique_lock(mutex);
    omp_set_num_threads(1);
  }
  OneThread(const OneThread&) = delete;
  OneThread& operator=(const OneThread&) = delete;
  ~OneThread() { omp_set_num_threads(before_); }

 private:
  int before_ = omp_get_max_threads();
  std::unique_lock<std::mutex> lock_;
};

/// Column by column, as LAPACK has it.
template <class Scalar>
struct Dense {
  static constexpr bool real = std::is_same_v<Scalar, double>;

  Dense(Index row_count, Index column_count)
      : rows(static_cast<int>(row_count)),
        columns(static_cast<int>(column_count)),
        values(row_count * column_count) {}
  explicit Dense(const SliceMatrix& a) : Dense(a.rows, a.columns) {
    for (Index j = 0; j < columns; ++j) {
      for (Index i = 0; i < rows; ++i) {
        if constexpr (real) {
          values[j * rows + i] = a.column(j)[i];
        } else {
          values[j * rows + i] = a.get(i, j);
        }
      }
    }
  }

  void write(const SliceMatrix& out, bool adjoint) const {
    for (Index j = 0; j < columns; ++j) {
      for (Index i = 0; i < rows; ++i)
        adjoint ? out.set(j, i, std::conj(values[j * rows + i])) : out.set(i, j, values[j * rows + i]);
    }
  }

  int rows;
  int columns;
  std::vector<Scalar> values;
};

/// a b, or a b^H.
template <class Scalar>
Dense<Scalar> product(const Dense<Scalar>& a, const Dense<Scalar>& b, bool adjoint) {
  Dense<Scalar> out(a.rows, adjoint ? b.rows : b.columns);
  const auto multiply = [&](auto gemm, auto one, auto zero) {
    gemm(CblasColMajor, CblasNoTrans, adjoint ? CblasConjTrans : CblasNoTrans, out.rows, out.columns,
         a.columns, one, a.values.data(), a.rows, b.values.data(), b.rows, zero, out.values.data(), out.rows);
  };
  const Scalar one = 1;
  const Scalar zero = 0;
  if constexpr (Dense<Scalar>::real) {
    multiply(cblas_dgemm, one, zero);
  } else {
    multiply(cblas_zgemm, &one, &zero);
  }
  return out;
}

/// It overwrites `a`.
template <class Scalar>
bool factor(Dense<Scalar>& a, Dense<Scalar>& u, double* values, Dense<Scalar>& v_adjoint) {
  const auto call = [&](auto gesdd) {
    return gesdd(LAPACK_COL_MAJOR, u.columns > a.columns ? 'A' : 'S', a.rows, a.columns, a.values.data(),
                 a.rows, values, u.values.data(), u.rows, v_adjoint.values.data(), v_adjoint.rows) == 0;
  };
  if constexpr (Dense<Scalar>::real) {
    return call(LAPACKE_dgesdd);
  } else {
    return call(LAPACKE_zgesdd);
  }
}

/// The leading eigenvectors of a^H a. Returns false if the squares have lost too much of their precision.
template <class Scalar>
bool leading_span(const Dense<Scalar>& a, double precision, Dense<Scalar>& span) {
  const int n = a.columns;
  Dense<Scalar> gram(n, n);
  std::vector<double> squares(n);
  std::vector<lapack_int> supports(2 * squares.size());
  lapack_int found = 0;
  const auto call = [&](auto herk, auto heevr) {
    herk(CblasColMajor, CblasLower, CblasConjTrans, n, a.rows, 1, a.values.data(), a.rows, 0,
         gram.values.data(), n);
    return heevr(LAPACK_COL_MAJOR, 'V', 'I', 'L', n, gram.values.data(), n, 0, 0, n - span.columns + 1, n, 0,
                 &found, squares.data(), span.values.data(), n, supports.data()) == 0;
  };
  bool solved = false;
  if constexpr (Dense<Scalar>::real) {
    solved = call(cblas_dsyrk, LAPACKE_dsyevr);
  } else {
    solved = call(cblas_zherk, LAPACKE_zheevr);
  }
  // The error grows by the largest value over the least, of which a little is allowed even in double.
  constexpr double allowed = 300;
  const double growth = allowed * precision / machine_epsilon<double>;
  return solved && found == span.columns && squares[0] * std::min(growth * growth, 1e12) > squares[found - 1];
}

template <class Scalar>
bool dense_svd(const SliceMatrix& given, Index leading, double precision, MatrixSvd& out) {
  Dense<Scalar> a(given);
  const bool few = leading > 0 && leading <= a.columns / leading_divisor;
  Dense<Scalar> span(a.columns, few ? leading : 0);
  const bool narrowed = few && leading_span(a, precision, span);
  if (narrowed) a = product(a, span, false);
  Dense<Scalar> u(a.rows, narrowed ? leading : out.u.columns);
  Dense<Scalar> v_adjoint(a.columns, a.columns);
  if (!factor(a, u, out.values.data(), v_adjoint)) return false;
  u.write(out.u, false);
  narrowed ? product(span, v_adjoint, true).write(out.v, false) : v_adjoint.write(out.v, true);
  return true;
}

}  // namespace
}  // namespace ktsvd::cpu

extern "C" KTSVD_API bool ktsvd_lapack_svd(const ktsvd::cpu::SliceMatrix& a, ktsvd::Index leading,
                                           double precision, ktsvd::cpu::MatrixSvd& out) {
  const ktsvd::cpu::OneThread one_thread;
  return a.complex ? ktsvd::cpu::dense_svd<std::complex<double>>(a, leading, precision, out)
                   : ktsvd::cpu::dense_svd<double>(a, leading, precision, out);
}
