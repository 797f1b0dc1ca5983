// Factorisations of slices, in double precision whatever T is.

#include <algorithm>
#include <atomic>
#include <complex>
#include <type_traits>

#include "cpu/dense.hpp"
#include "cpu/machine.hpp"

namespace ktsvd::cpu {
namespace {

using Complex = std::complex<double>;

using dense::Matrix;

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

template <class Scalar, class T>
void svd_slice(const Spectrum<T>& a, Index s, bool full, const SliceSvd<T>& out) {
  const dense::Svd<Scalar> factors = dense::svd(read_slice<Scalar>(a, s), full);
  write_slice(factors.u, out.u, s);
  write_slice(factors.v, out.v, s);
  const Index rank = factors.values.rows;
  for (Index i = 0; i < rank; ++i) out.values.data[s * rank + i] = static_cast<T>(factors.values(i, 0));
}

template <class Scalar, class T>
void qr_slice(const Spectrum<T>& a, Index s, const SliceQr<T>& out) {
  const dense::Qr<Scalar> factors = dense::qr(read_slice<Scalar>(a, s));
  write_slice(factors.q, out.q, s);
  write_slice(factors.r, out.r, s);
}

template <class Scalar, class T>
bool invert_slice(const Spectrum<T>& a, Index s, const Spectrum<T>& out) {
  const std::optional<Matrix<Scalar>> inverse = dense::invert_positive(read_slice<Scalar>(a, s));
  if (inverse) write_slice(*inverse, out, s);
  return inverse.has_value();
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
  const Matrix<Scalar> leading = dense::leading_vector(error);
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
