// Tubal OMP with a block of threads for each column. In each slice, basis column t is the Gram column of the
// t-th chosen atom less its part along the earlier ones. Its entries at the chosen atoms are the Cholesky
// factor, in the form L D L^H.
#pragma once

#include "common/atoms.hpp"
#include "cuda/column_problem.cuh"

namespace ktsvd::cuda {

template <class T>
class Pursuit {
 public:
  /// The correlations, then a tube and inverse pivots for each step, each atom's weights and whether it is
  /// taken, and the chosen atoms.
  static Index hot_size(Index atoms, Slices slices, Index steps) {
    return round_up(
        Stack<T>::stride_of(atoms, 1) * slices.depth() + (3 * steps + atoms) * slices.count() + atoms + steps,
        2);
  }

  __device__ Pursuit(const TileJob<T>& job, const PursuitProblem& problem, Index j)
      : job_(job), problem_(problem), j_(j), room_(job.hot.get()) {}

  __device__ Outcome solve() {
    begin();
    KTSVD_ROLLED
    for (Index entry = job_.start.begin(j_); entry < job_.start.end(j_) && wants_more(); ++entry)
      add(job_.start.atoms[entry]);
    while (problem_.grow && wants_more() && add(best_atom())) {
    }
    KTSVD_ROLLED
    for (Index s = threadIdx.x; s < slices(); s += blockDim.x) substitute_back(s);
    const double error = greater(error_, 0.0);
    return {error, !problem_.missed<T>(error, facts_.energy)};
  }

 private:
  [[nodiscard]] __device__ Index atoms() const { return job_.gram.rows; }
  [[nodiscard]] __device__ Index slices() const { return job_.gram.slices.count(); }
  [[nodiscard]] __device__ Stack<T> c() const {
    return Stack<T>::column_at(room_, atoms(), job_.gram.slices);
  }
  [[nodiscard]] __device__ T* after_c() const {
    return room_ + Stack<T>::stride_of(atoms(), 1) * job_.gram.slices.depth();
  }
  [[nodiscard]] __device__ Pair<T>& tube(Index t, Index s) const {
    return reinterpret_cast<Pair<T>*>(after_c())[t * slices() + s];
  }
  [[nodiscard]] __device__ T& inverse_pivot(Index t, Index s) const {
    return after_c()[(2 * problem_.sparsity + t) * slices() + s];
  }
  /// 1 / |atom|^2, or 0 where that is rounding.
  [[nodiscard]] __device__ T& weight(Index k, Index s) const {
    return after_c()[3 * problem_.sparsity * slices() + s * atoms() + k];
  }
  [[nodiscard]] __device__ T& taken(Index k) const { return weight(k, slices()); }
  /// An atom's number, kept as T.
  [[nodiscard]] __device__ T& chosen(Index t) const { return taken(atoms() + t); }

  [[nodiscard]] __device__ bool wants_more() const {
    return count_ < problem_.sparsity && error_ > problem_.squared_bound && facts_.energy > 0;
  }

  [[nodiscard]] __device__ Pair<T> product(Index k, Index atom, Index s) const {
    return facts_.masked ? masked_product(job_, j_, k, atom, s) : job_.gram.get(k, atom, s);
  }

  /// The conjugate of L(atom, t).
  [[nodiscard]] __device__ Pair<T> factor(Index atom, Index t, Index s) const {
    return job_.cold_column(t).get(atom, 0, s).conjugate() * inverse_pivot(t, s);
  }

  __device__ void begin() {
    facts_ = column_facts(job_, j_);
    error_ = facts_.energy;
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms() && facts_.energy > 0; k += blockDim.x) {
      T floor = pursuit::least_energy<T>;
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) {
        c().set(k, 0, s, job_.correlations.get(k, j_, s));
        weight(k, s) = product(k, k, s).real;
        floor += atoms::negligible_slice<T> * weight(k, s);
      }
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) weight(k, s) = weight(k, s) > floor ? 1 / weight(k, s) : 0;
      taken(k) = 0;
    }
  }

  /// The first of the atoms that would take the most from the residual on their own.
  [[nodiscard]] __device__ Index best_atom() const {
    T best = -1;
    int which = 0;
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      T score = 0;
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) score += c().get(k, 0, s).energy() * weight(k, s);
      if (taken(k) != 0 || !(score > best)) continue;
      best = score;
      which = static_cast<int>(k);
    }
    const bool holds_best = best == block_reduce(best, Most{});
    return block_reduce(holds_best ? which : static_cast<int>(most_atoms), Least{});
  }

  /// Returns false, and changes nothing, if the atom has nothing to add.
  __device__ bool add(Index atom) {
    const Stack<T> basis = job_.cold_column(count_);
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) {
        Pair<T> value = product(k, atom, s);
        for (Index t = 0; t < count_; ++t)
          value = value - job_.cold_column(t).get(k, 0, s) * factor(atom, t, s);
        basis.set(k, 0, s, value);
      }
    }
    __syncthreads();
    T gain = 0;
    KTSVD_ROLLED
    for (Index s = threadIdx.x; s < slices(); s += blockDim.x) {
      const T pivot = basis.get(atom, 0, s).real;
      const T inverse = pivot * weight(atom, s) > pursuit::dependence<T> ? 1 / pivot : 0;
      inverse_pivot(count_, s) = inverse;
      tube(count_, s) = c().get(atom, 0, s) * inverse;
      gain += c().get(atom, 0, s).energy() * inverse;
    }
    if (threadIdx.x == 0) chosen(count_) = static_cast<T>(atom);
    gain = block_reduce(gain, Plus{});
    if (!(gain > pursuit::negligible_gain<T> * facts_.energy)) return false;
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      if (k == atom) taken(k) = 1;
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s)
        c().set(k, 0, s, c().get(k, 0, s) - basis.get(k, 0, s) * tube(count_, s));
    }
    error_ -= gain;
    ++count_;
    __syncthreads();
    return true;
  }

  /// Solves L^H x = the tubes in one slice, and writes x to the codes.
  __device__ void substitute_back(Index s) const {
    KTSVD_ROLLED
    for (Index t = count_ - 1; t >= 0; --t) {
      const auto atom = static_cast<Index>(chosen(t));
      job_.codes.set(atom, j_, s, tube(t, s));
      KTSVD_ROLLED
      for (Index u = 0; u < t; ++u) tube(u, s) = tube(u, s) - factor(atom, u, s) * tube(t, s);
    }
  }

  const TileJob<T>& job_;
  const PursuitProblem& problem_;
  Index j_;
  T* room_;
  ColumnFacts facts_{};
  double error_ = 0;
  Index count_ = 0;
};

template <class T>
__global__ void __launch_bounds__(column_threads, 1)
    pursuit_kernel(const __grid_constant__ TileJob<T> job, const __grid_constant__ PursuitProblem problem) {
  for (Index j = blockIdx.x; j < job.y.columns; j += gridDim.x) {
    const Outcome outcome = Pursuit<T>(job, problem, j).solve();
    if (threadIdx.x == 0) job.outcomes[j] = outcome;
  }
}

}  // namespace ktsvd::cuda
