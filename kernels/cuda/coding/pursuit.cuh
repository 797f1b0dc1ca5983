// Tubal OMP with a warp for each column. In each slice, the Gram matrix of the chosen atoms is kept as
// L P L^H, with P the pivots, and z = L^-1 D^H y. The residual's correlations are found afresh from the codes
// in each step, so that nothing as long as the dictionary is kept for a column.
#pragma once

#include "common/coding/atoms.hpp"
#include "cuda/coding/column_problem.cuh"

namespace ktsvd::cuda {

template <class T>
struct PursuitJob {
  PursuitProblem problem;
  SparseView<T> start;
  const T* weights;  ///< as `write_weights` leaves them, for the columns that miss no row
};

/// For one atom, slice by slice `pitch` apart: 1 / |atom|^2, or 0 where that is rounding.
template <class T, class Energy>
__device__ void write_weights(Slices slices, T* out, Index pitch, const Energy& energy_in) {
  T floor = pursuit::least_energy<T>;
  for_slices(slices,
             [&](auto s) { floor += atoms::negligible_slice<T> * (out[s.index * pitch] = energy_in(s)); });
#pragma unroll 1
  for (Index s = 0; s < slices.count(); ++s) out[s * pitch] = out[s * pitch] > floor ? 1 / out[s * pitch] : 0;
}

template <class T>
class Pursuit {
 public:
  KTSVD_PORTABLE Pursuit(const TileJob<T>& job, const PursuitJob<T>& given, Arena& shared_arena,
                         Arena& global_arena)
      : job_(job),
        given_(given),
        slices_(static_cast<int>(job.y.slices.count())),
        chosen_(shared_arena, job.capacity, job.y.slices.depth()),
        work_(shared_arena.take<Complex<T>>(Index{job.capacity} * slices_)),
        z_(shared_arena.take<Complex<T>>(Index{job.capacity} * slices_)),
        inverse_pivots_(shared_arena.take<T>(Index{job.capacity} * slices_)),
        factor_(shared_arena.take<Complex<T>>(Index{job.capacity} * (job.capacity - 1) / 2 * slices_)),
        column_(job, shared_arena),
        own_weights_(global_arena.take<T>(job.masked_rows() > 0 ? job.gram.rows * slices_ : 0)),
        outside_(global_arena.take<T>(given.problem.orthogonal ? job.gram.rows * slices_ : 0)) {}

  /// A column that exceeds the capacity is left as it was.
  __device__ void solve(Index j) {
    const PursuitProblem& problem = given_.problem;
    const LaneTable table(slices_);
    begin(j);
    Index entry = given_.start.begin(j);
    while (chosen_.size < problem.sparsity && error_ > problem.squared_bound && column_.energy() > 0) {
      const bool given = entry < given_.start.end(j);
      if (!given && !problem.grow) break;
      if (chosen_.size == job_.capacity) return;
      const int atom = given ? static_cast<int>(given_.start.atoms[entry++]) : best_atom(table);
      const bool added = atom >= 0 && add(atom, table);
      if (!added && !given) break;
      if (added && problem.orthogonal) narrow(table);
    }
    substitute_back(table);
#pragma unroll 1
    for (int t = lane(); t < chosen_.size; t += warp_size) {
      T energy = 0;
      for_slices(column_.slices, [&](auto s) { energy = plus_energy(energy, chosen_.tubes.entries(s)[t]); });
      if (energy == 0) column_.unmark(chosen_.atoms[t]);
    }
    const double error = greater(error_, 0.0);
    const bool missed = problem.missed<T>(error, column_.energy());
    column_.finish(chosen_, missed ? ColumnState::unconverged : ColumnState::converged, error);
  }

 private:
  template <class SliceKind>
  __device__ static Complex<T> as_complex(EntryOf<T, SliceKind> entry, SliceKind /*s*/) {
    if constexpr (std::is_same_v<EntryOf<T, SliceKind>, T>) {
      return {entry, 0};
    } else {
      return entry;
    }
  }

  /// Row t of L, whose entry for atom u and slice s is at u slices + s.
  [[nodiscard]] __device__ Complex<T>* factor_row(int t) const {
    return factor_ + Index{t * (t - 1) / 2} * slices_;
  }

  /// Calls body(row, slice) for the rows from `first` up to `end`, spread over the lanes.
  template <class Body>
  __device__ __forceinline__ void for_rows(const LaneTable& table, int first, int end,
                                           const Body& body) const {
#pragma unroll 1
    for (int row = table.active() ? first + table.row : end; row < end; row += table.height) {
#pragma unroll 1
      for (int s = table.column; s < slices_; s += warp_size) body(row, s);
    }
    __syncwarp();
  }

  __device__ void begin(Index j) {
    column_.select(j);
    chosen_.size = 0;
    error_ = column_.energy();
    weights_ = given_.weights;
    if (!column_.masked() || !(column_.energy() > 0)) return;
    weights_ = own_weights_;
#pragma unroll 1
    for (int k = lane(); k < column_.atom_count(); k += warp_size) {
      write_weights(column_.slices, own_weights_ + k, column_.atom_count(),
                    [&](auto s) { return real_part(column_.product(k, k, s)); });
    }
    __syncwarp();
  }

  /// The first of the atoms of the highest score; -1 if there is none.
  [[nodiscard]] __device__ int best_atom(const LaneTable& table) const {
    substitute_back(table);
    Best<T> best;
    const T* const weights = given_.problem.orthogonal && chosen_.size > 0 ? outside_ : weights_;
    column_.correlate(
        chosen_,
        [&](T sum, auto entry, int atom, int s) {
          return plus_product(sum, energy(entry), (weights + s * column_.atom_count())[atom]);
        },
        [&](int atom, T score, bool taken) { best.offer(taken ? T{-1} : score, atom); });
    best = best.over_warp();
    return best.score < 0 ? -1 : best.index;
  }

  /// Returns false, and chooses nothing, if the atom has nothing to add.
  __device__ bool add(int atom, const LaneTable& table) {
    const int t = chosen_.size;
    for_rows(table, 0, t + 1, [&](int u, int slice) {
      with_slice(column_.slices, slice, [&](auto s) {
        work_[u * slices_ + slice] = as_complex(column_.product(u < t ? chosen_.atoms[u] : atom, atom, s), s);
      });
    });
    // w = L^-1 times the products with the chosen atoms.
#pragma unroll 1
    for (int v = 0; v + 1 < t; ++v) {
      for_rows(table, v + 1, t, [&](int u, int s) {
        Complex<T>& w = work_[u * slices_ + s];
        w = plus_product(w, factor_row(u)[v * slices_ + s], -work_[v * slices_ + s]);
      });
    }
    T reduction = 0;
#pragma unroll 1
    for (int s = lane(); s < slices_; s += warp_size) reduction += extend_factor(atom, s);
    reduction = warp_sum(reduction);
    const bool adds = reduction > pursuit::negligible_reduction<T> * column_.energy();
    if (adds) {
      if (lane() == 0) column_.mark(chosen_.atoms[t] = atom);
      error_ -= reduction;
      ++chosen_.size;
    }
    __syncwarp();
    return adds;
  }

  /// Gives one slice of L, P and z the atom's row. Returns what the atom takes from that slice's error.
  __device__ T extend_factor(int atom, int s) const {
    const int own = chosen_.size * slices_ + s;
    Complex<T>* const row = factor_row(chosen_.size);
    T pivot = work_[own].real;
    Complex<T> z = job_.correlations.get(atom, column_.index(), s);
#pragma unroll 1
    for (int at = s; at < own; at += slices_) {
      const Complex<T> entry = row[at] = work_[at].conjugate() * inverse_pivots_[at];
      pivot = plus_dot(pivot, entry, -work_[at].conjugate());
      z = plus_product(z, entry, -z_[at]);
    }
    const T inverse =
        pivot * weights_[s * column_.atom_count() + atom] > pursuit::dependence<T> ? 1 / pivot : 0;
    inverse_pivots_[own] = inverse;
    z_[own] = z;
    return z.energy() * inverse;
  }

  /// Takes each atom's part along the newest direction of the span from its energy. That direction is the
  /// chosen atoms times the last column of L^-H.
  __device__ void narrow(const LaneTable& table) const {
    const int last = chosen_.size - 1;
    for_rows(table, 0, chosen_.size, [&](int t, int s) {
      work_[t * slices_ + s] = {t == last ? T{1} : T{0}, 0};
    });
    solve_for_tubes(table);
#pragma unroll 1
    for (int k = lane(); k < column_.atom_count(); k += warp_size) {
      for_slices(column_.slices, [&](auto s) {
        EntryOf<T, decltype(s)> part{};
#pragma unroll 1
        for (int t = 0; t <= last; ++t)
          part = plus_product(part, column_.product(k, chosen_.atoms[t], s), chosen_.tubes.entries(s)[t]);
        const Index at = s.index * column_.atom_count() + k;
        outside_[at] =
            pursuit::narrowed(last > 0 ? outside_[at] : weights_[at],
                              energy(part) * inverse_pivots_[last * slices_ + s.index], weights_[at]);
      });
    }
    __syncwarp();
  }

  /// Solves L^H x = P^-1 z for the chosen atoms' tubes.
  __device__ void substitute_back(const LaneTable& table) const {
    for_rows(table, 0, chosen_.size, [&](int t, int s) {
      work_[t * slices_ + s] = z_[t * slices_ + s] * inverse_pivots_[t * slices_ + s];
    });
    solve_for_tubes(table);
  }

  /// The tubes become L^-H times the work.
  __device__ void solve_for_tubes(const LaneTable& table) const {
#pragma unroll 1
    for (int t = chosen_.size - 1; t > 0; --t) {
      const Complex<T>* const row = factor_row(t);
      for_rows(table, 0, t, [&](int u, int s) {
        Complex<T>& x = work_[u * slices_ + s];
        x = plus_product(x, row[u * slices_ + s].conjugate(), -work_[t * slices_ + s]);
      });
    }
    const MatrixBatch<T> tubes{chosen_.tubes.data, chosen_.size, 1, 0, chosen_.tubes.stride, column_.slices};
    for_rows(table, 0, chosen_.size, [&](int t, int s) { tubes.set(t, 0, s, work_[t * slices_ + s]); });
  }

  const TileJob<T>& job_;
  const PursuitJob<T>& given_;
  int slices_;
  AtomList<T> chosen_;
  // Atom by atom, and within that slice by slice. Real slices are kept as complex ones here.
  Complex<T>* work_;
  Complex<T>* z_;
  T* inverse_pivots_;
  Complex<T>* factor_;
  ColumnProblem<T, Slices, false> column_;
  T* own_weights_;
  T* outside_;  ///< the weights of the energy outside the span, in orthogonal least squares
  const T* weights_ = nullptr;
  double error_ = 0;
};

}  // namespace ktsvd::cuda
