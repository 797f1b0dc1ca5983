// A reflector is I - v v^H with |v|^2 = 2, or with v = 0. That leaves complex numbers on the diagonal, whose
// phases move into the singular vectors at the end.

#include "cpu/algebra/householder.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "cpu/algebra/bidiagonal.hpp"

namespace ktsvd::cpu {
namespace {

/// Columns that stay in the cache while all reflectors go by.
constexpr Index block_columns = 8;

/// A smaller sum of squares has lost its precision, and is nothing beside the matrix.
constexpr double least_squares_sum = 1e-280;

std::complex<double> phase_of(std::complex<double> value) {
  return std::norm(value) > least_squares_sum ? value / std::abs(value) : 1.0;
}

/// Column j, which is zero above `row`, becomes the v that reflects it onto that row. Returns the entry
/// there.
std::complex<double> make_reflector(const SliceMatrix& a, Index row, Index j) {
  const ColumnRun<double> x = a.run(row, j, 1);
  const auto dot = vector_kernels<double>().dot;
  const double energy = dot(x.data, x.data, x.length) +
                        (a.complex ? dot(x.data + x.imaginary, x.data + x.imaginary, x.length) : 0);
  const double length = energy > least_squares_sum ? std::sqrt(energy) : 0;
  const std::complex<double> lead = a.get(row, j);
  a.set(row, j, lead + length * phase_of(lead));
  const double scale =
      length > 0 ? 1 / std::sqrt(energy + length * (std::conj(phase_of(lead)) * lead).real()) : 0;
  for (Index part = 0; part < (a.complex ? 2 : 1); ++part) {
    for (Index i = 0; i < x.length; ++i) x.data[part * x.imaginary + i] *= scale;
  }
  return -length * phase_of(lead);
}

void reflect(const SliceMatrix& reflectors, Index k, const SliceMatrix& x, Index first, Index count) {
  vector_kernels<double>().reflect(reflectors.run(k, k, 1).data, x.run(k, first, count));
}

/// x = H_0 H_1 ... x, for the first `count` reflectors.
void multiply_by_reflectors(const SliceMatrix& reflectors, Index count, const SliceMatrix& x) {
  for (Index first = 0; first < x.columns; first += block_columns) {
    for (Index k = count - 1; k >= 0; --k)
      reflect(reflectors, k, x, first, std::min(block_columns, x.columns - first));
  }
}

/// Leaves the reflectors in `a`, and returns R.
SliceMatrix triangularise(Backend& backend, const SliceMatrix& a) {
  SliceMatrix r(backend, std::min(a.rows, a.columns), a.columns, a.complex);
  for (Index first = 0; first < a.columns; first += block_columns) {
    const Index end = std::min(first + block_columns, a.columns);
    for (Index k = 0; k < std::min(first, r.rows); ++k) reflect(a, k, a, first, end - first);
    for (Index j = first; j < end; ++j) {
      for (Index i = 0; i < std::min(j, r.rows); ++i) {
        r.set(i, j, a.get(i, j));
        a.set(i, j, 0);
      }
      if (j >= r.rows) continue;
      r.set(j, j, make_reflector(a, j, j));
      if (j + 1 < end) reflect(a, j, a, j + 1, end - j - 1);
    }
  }
  return r;
}

/// The matrix `corner`, extended by columns of the identity.
SliceMatrix bordered(Backend& backend, const SliceMatrix& corner, Index rows, Index columns) {
  SliceMatrix result(backend, rows, columns, corner.complex);
  for (Index j = 0; j < columns; ++j) {
    if (j >= corner.columns) result.set(j, j, 1);
    for (Index i = 0; j < corner.columns && i < corner.rows; ++i) result.set(i, j, corner.get(i, j));
  }
  return result;
}

/// a = H_0 H_1 ... diag(left) B diag(right)^H ... G_2 G_1, with B real. `a` keeps the H.
struct Bidiagonal {
  Bidiagonal(Backend& backend, const SliceMatrix& a)
      : row_reflectors(backend, a.columns, a.columns, a.complex),
        diagonal(a.columns),
        above(a.columns),
        left(a.columns),
        right(a.columns, 1.0) {
    const SliceMatrix scratch(backend, a.rows, 1, a.complex);
    const SliceMatrix& g = row_reflectors;
    for (Index k = 0; k < a.columns; ++k) {
      const std::complex<double> entry = make_reflector(a, k, k);
      diagonal[k] = std::abs(entry);
      left[k] = phase_of(entry) * right[k];
      const Index rest = a.columns - k - 1;
      if (rest == 0) break;
      reflect(a, k, a, k + 1, rest);
      for (Index j = k + 1; j < a.columns; ++j) {
        g.set(j, k + 1, std::conj(a.get(k, j)));
        a.set(k, j, 0);
      }
      const std::complex<double> conjugate = make_reflector(g, k + 1, k + 1);
      above[k] = std::abs(conjugate);
      right[k + 1] = phase_of(conjugate) * left[k];
      vector_kernels<double>().reflect_rows(g.column(k + 1) + k + 1, g.imaginary(), a.run(k + 1, k + 1, rest),
                                            scratch.column(0));
    }
  }

  SliceMatrix row_reflectors;
  std::vector<double> diagonal;
  std::vector<double> above;
  std::vector<std::complex<double>> left;
  std::vector<std::complex<double>> right;
};

MatrixSvd svd_by_bidiagonal(Backend& backend, const SliceMatrix& a, Index u_columns, double precision) {
  const Index size = a.columns;
  Bidiagonal form(backend, a);
  RotatedBasis left(backend, std::min(u_columns, size));
  RotatedBasis right(backend, size);
  diagonalise(form.diagonal, form.above, precision, left, right);
  std::vector<Index> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(
      order, [&](Index i, Index j) { return std::abs(form.diagonal[i]) > std::abs(form.diagonal[j]); });

  MatrixSvd svd{{backend, a.rows, u_columns, a.complex}, {}, {backend, size, size, a.complex}};
  for (Index j = 0; j < size; ++j) {
    const double value = form.diagonal[order[j]];
    svd.values.push_back(std::abs(value));
    for (Index i = 0; i < size; ++i) {
      svd.v.set(i, j, form.right[i] * right(i, order[j]));
      if (u_columns > 0) svd.u.set(i, j, form.left[i] * (value < 0 ? -left(i, order[j]) : left(i, order[j])));
    }
  }
  for (Index j = size; j < u_columns; ++j) svd.u.set(j, j, 1);
  multiply_by_reflectors(a, size, svd.u);
  multiply_by_reflectors(form.row_reflectors, size, svd.v);
  return svd;
}

}  // namespace

MatrixQr householder_qr(Backend& backend, const SliceMatrix& a) {
  const SliceMatrix r = triangularise(backend, a);
  const SliceMatrix q = bordered(backend, {backend, 0, 0, a.complex}, a.rows, r.rows);
  multiply_by_reflectors(a, r.rows, q);
  return {q, r};
}

MatrixSvd householder_svd(Backend& backend, const SliceMatrix& a, Index u_columns, double precision) {
  if (a.rows < 2 * a.columns) return svd_by_bidiagonal(backend, a, u_columns, precision);
  // A tall matrix is first made square, which halves the work on its long columns.
  MatrixSvd svd =
      svd_by_bidiagonal(backend, triangularise(backend, a), std::min(u_columns, a.columns), precision);
  svd.u = bordered(backend, svd.u, a.rows, u_columns);
  multiply_by_reflectors(a, a.columns, svd.u);
  return svd;
}

}  // namespace ktsvd::cpu
