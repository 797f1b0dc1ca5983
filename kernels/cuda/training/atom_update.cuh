// The kernels of Algorithm 2's update of one atom, in all slices at once. None of them waits.
#pragma once

#include <cmath>

#include "cuda/algebra/dense_solver.cuh"

namespace ktsvd::cuda {

/// An AtomError, E, as kernels see it.
template <class T>
struct ErrorView {
  explicit ErrorView(const AtomError<T>& error)
      : atom(on_device(error.atoms).column(error.k)),
        residual(on_device(error.residual)),
        tubes(on_device(error.tubes)),
        support(error.support) {}

  MatrixBatch<T> atom;
  MatrixBatch<T> residual;
  MatrixBatch<T> tubes;
  Support support;

  [[nodiscard]] __device__ Complex<T> code(Index member, Index s) const {
    return tubes.get(support.entries[member], 0, s);
  }
  [[nodiscard]] __device__ Complex<T> get(Index i, Index member, Index s) const {
    return residual.get(i, support.columns[member], s) + atom.get(i, 0, s) * code(member, s);
  }
};

template <class T>
__device__ Complex<T> warp_sum(Complex<T> value) {
  return {warp_sum(value.real), warp_sum(value.imaginary)};
}

/// Column n of `parts` = E x^H over the support's columns n, n + parts.columns, ...
template <class T>
void power_parts(const Gpu& gpu, ErrorView<T> error, MatrixBatch<T> parts) {
  for_places(gpu, {parts.slices.count(), parts.columns, parts.rows}, [error, parts] __device__(Place at) {
    Complex<T> sum{0, 0};
    for (Index member = at.j; member < error.support.count; member += parts.columns) {
      sum = sum + error.get(at.k, member, at.i) * error.code(member, at.i).conjugate();
    }
    parts.set(at.k, at.j, at.i, sum);
  });
}

template <class T>
void form_error(const Gpu& gpu, ErrorView<T> error, MatrixBatch<T> out) {
  for_places(gpu, {out.slices.count(), out.columns, out.rows},
             [error, out] __device__(Place at) { out.set(at.k, at.j, at.i, error.get(at.k, at.j, at.i)); });
}

/// Takes the last of the packed eigenvectors of a run of slices, or zero if its value is not positive.
template <class T>
void take_leading(const Gpu& gpu, MatrixBatch<T> vectors, const T* values, Index first_slice,
                  MatrixBatch<T> out) {
  const Index size = vectors.rows;
  for_each(gpu, size * vectors.slices.count(), [vectors, values, first_slice, out, size] __device__(Index n) {
    const Index s = n / size;
    const bool some = values[s * size + size - 1] > 0;
    out.set(n % size, 0, first_slice + s, some ? vectors.get(n % size, size - 1, s) : Complex<T>{0, 0});
  });
}

/// A warp for each slice: next = the sum of the parts at unit norm, or the atom where that sum is zero.
template <class T>
void find_direction(const Gpu& gpu, MatrixBatch<T> parts, MatrixBatch<T> atom, MatrixBatch<T> next) {
  for_warps(gpu, atom.slices.count(), [parts, atom, next] __device__(Index slice) {
    with_slice(atom.slices, slice, [&](auto s) {
      double energy = 0;
      for (Index i = lane(); i < atom.rows; i += warp_size) {
        EntryOf<T, decltype(s)> sum{};
        for (Index n = 0; n < parts.columns; ++n) sum = sum + parts.entries(s, n)[i];
        next.entries(s)[i] = sum;
        energy = plus_energy(energy, in_precision<double>(sum));
      }
      const double length = std::sqrt(warp_sum(energy));
      for (Index i = lane(); i < atom.rows; i += warp_size) {
        auto& entry = next.entries(s)[i];
        entry = length > 0 ? in_precision<T>(in_precision<double>(entry) * (1 / length)) : atom.entries(s)[i];
      }
    });
  });
}

/// A warp for each column of the support: x = next^H E, and residual = E - next x.
template <class T>
void reassign(const Gpu& gpu, ErrorView<T> error, MatrixBatch<T> next) {
  for_warps(gpu, error.support.count, [error, next] __device__(Index member) {
    for_slices(next.slices, [&](auto s) {
      auto* residual = error.residual.entries(s, error.support.columns[member]);
      auto& code = error.tubes.entries(s)[error.support.entries[member]];
      EntryOf<T, decltype(s)> x{};
#pragma unroll 1
      for (Index i = lane(); i < next.rows; i += warp_size) {
        residual[i] = plus_product(residual[i], error.atom.entries(s)[i], code);
        x = plus_product(x, conjugate(next.entries(s)[i]), residual[i]);
      }
      x = warp_sum(x);
#pragma unroll 1
      for (Index i = lane(); i < next.rows; i += warp_size)
        residual[i] = plus_product(residual[i], next.entries(s)[i], -x);
      __syncwarp();
      if (lane() == 0) code = x;
    });
  });
}

/// The leading eigenvector of E E^H. Squaring the condition number does the leading pair no harm.
template <class T>
void leading_eigenvector(Gpu& gpu, const ErrorView<T>& error, const MatrixBatch<T>& out) {
  const Index size = out.rows;
  const Spectrum<T> formed = new_spectrum<T>(gpu.backend, size, error.support.count, out.slices);
  const MatrixBatch<T> whole = on_device(formed);
  form_error(gpu, error, whole);
  DenseSolver<T> solver(gpu, "the exact atom update", out.slices.count());
  for (const SliceRun& run : slice_runs(out.slices)) {
    const Slices kind = run.complex ? Slices{0, run.count} : Slices{run.count, 0};
    const Array<T> scratch = gpu.backend.array<T>(size * size * kind.depth());
    const Array<T> values = gpu.backend.array<T>(size * run.count);
    const MatrixBatch<T> gram{scratch.data, size, size, 0, size * size, kind};
    const MatrixBatch<T> part{whole.address(0, 0, run.first), size, whole.columns, 0, whole.stride, kind};
    multiply(gpu, part, part, gram, {.adjoint_right = true, .full_precision = true});
    solver.eigenvectors(scratch.data, size, run, values.data);
    take_leading(gpu, gram, values.data, run.first, out);
  }
  solver.require();
}

}  // namespace ktsvd::cuda
