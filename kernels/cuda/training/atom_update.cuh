// The rank-1 update of one atom after another. The host reads the users' counts once, and then only launches.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "cuda/algebra/dense_solver.cuh"
#include "cuda/core/lists.cuh"

namespace ktsvd::cuda {

/// One atom's error without it, E = residual + atom x on its users, which is formed only for the exact
/// update.
template <class T>
struct AtomError {
  MatrixBatch<T> atom;
  MatrixBatch<T> residual;
  MatrixBatch<T> tubes;
  const Index* columns;
  const Index* entries;
  Index users;

  [[nodiscard]] __device__ Complex<T> code(Index user, Index s) const {
    return tubes.get(entries[user], 0, s);
  }
  [[nodiscard]] __device__ Complex<T> get(Index i, Index user, Index s) const {
    return residual.get(i, columns[user], s) + atom.get(i, 0, s) * code(user, s);
  }
};

template <class T>
__device__ Complex<T> warp_sum(Complex<T> value) {
  return {warp_sum(value.real), warp_sum(value.imaginary)};
}

/// Column n of `parts` = E x^H over the users n, n + parts.columns, ...
template <class T>
void power_parts(const Gpu& gpu, AtomError<T> error, MatrixBatch<T> parts) {
  for_places(gpu, {parts.slices.count(), parts.columns, parts.rows}, [error, parts] __device__(Place at) {
    Complex<T> sum{0, 0};
    for (Index user = at.j; user < error.users; user += parts.columns) {
      sum = sum + error.get(at.k, user, at.i) * error.code(user, at.i).conjugate();
    }
    parts.set(at.k, at.j, at.i, sum);
  });
}

template <class T>
void form_error(const Gpu& gpu, AtomError<T> error, MatrixBatch<T> out) {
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

/// A warp for each user: x = next^H E, and residual = E - next x.
template <class T>
void reassign(const Gpu& gpu, AtomError<T> error, MatrixBatch<T> next) {
  for_warps(gpu, error.users, [error, next] __device__(Index user) {
    for_slices(next.slices, [&](auto s) {
      auto* residual = error.residual.entries(s, error.columns[user]);
      auto& code = error.tubes.entries(s)[error.entries[user]];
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

template <class T>
class AtomSweep {
 public:
  AtomSweep(Gpu& gpu, const Spectrum<T>& atoms, bool exact)
      : gpu_(gpu),
        atoms_(atoms),
        parts_(new_spectrum<T>(gpu.backend, atoms.rows, most_parts, atoms.slices)),
        next_(new_spectrum<T>(gpu.backend, atoms.rows, 1, atoms.slices)) {
    if (exact) solver_.emplace(gpu, "the exact atom update", atoms.columns * atoms.slices.count());
  }

  void run(const SparseSpectrum<T>& codes, const Spectrum<T>& residual) {
    const SupportLists lists = list_supports(gpu_, codes.offsets, codes.atoms, atoms_.columns);
    const std::vector<Index> starts = gpu_.backend.download(lists.starts);
    const MatrixBatch<T> next = on_device(next_);
    for (Index k = 0; k < atoms_.columns; ++k) {
      const AtomError<T> error{on_device(atoms_).column(k),    on_device(residual),
                               on_device(codes.tubes),         lists.columns.data + starts[k],
                               lists.entries.data + starts[k], starts[k + 1] - starts[k]};
      if (error.users == 0) continue;
      const MatrixBatch<T> parts = on_device(
          parts_.range(0, solver_ ? 1 : std::min(divide_up(error.users, part_columns), most_parts)));
      solver_ ? leading_vector(*solver_, error, parts) : power_parts(gpu_, error, parts);
      find_direction(gpu_, parts, error.atom, next);
      reassign(gpu_, error, next);
      copy_entries(gpu_, next, error.atom);
    }
    if (solver_) solver_->require();
  }

 private:
  /// Support that one thread sums: fewer fill the device, and more leave less to add up afterwards.
  static constexpr Index part_columns = 16;
  static constexpr Index most_parts = 64;

  /// The leading eigenvector of E E^H. Squaring the condition number does the leading pair no harm.
  void leading_vector(DenseSolver<T>& solver, const AtomError<T>& error, const MatrixBatch<T>& out) {
    const Index size = atoms_.rows;
    const Spectrum<T> formed = new_spectrum<T>(gpu_.backend, size, error.users, atoms_.slices);
    form_error(gpu_, error, on_device(formed));
    for (const SliceRun& run : slice_runs(atoms_.slices)) {
      const Slices kind = run.complex ? Slices{0, run.count} : Slices{run.count, 0};
      const Array<T> scratch = gpu_.backend.array<T>(size * size * kind.depth());
      const Array<T> values = gpu_.backend.array<T>(size * run.count);
      const MatrixBatch<T> gram{scratch.data, size, size, 0, size * size, kind};
      const MatrixBatch<T> whole = on_device(formed);
      const MatrixBatch<T> part{whole.address(0, 0, run.first), size, error.users, 0, whole.stride, kind};
      multiply(gpu_, part, part, gram, {.adjoint_right = true, .full_precision = true});
      solver.eigenvectors(scratch.data, size, run, values.data);
      take_leading(gpu_, gram, values.data, run.first, out);
    }
  }

  Gpu& gpu_;
  const Spectrum<T>& atoms_;
  Spectrum<T> parts_;
  Spectrum<T> next_;
  std::optional<DenseSolver<T>> solver_;
};

}  // namespace ktsvd::cuda
