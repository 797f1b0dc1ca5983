// Block descent with a block of threads for each column, by the rules of common/descent.hpp.
//
// Every atom is a member here: a pass over all K is one coalesced read of a Gram column, and costs a block no
// more than gathering a working set would. With h = lambda / 2, each atom keeps e = c - h x / |x| in place of
// its correlation c, so its distance from optimality is |e|, or |e| - h while x is zero.
#pragma once

#include <cmath>

#include "common/atoms.hpp"
#include "common/descent.hpp"
#include "cuda/column_problem.cuh"

namespace ktsvd::cuda {

template <class T>
class Descent {
 public:
  /// e, then the change of one tube, each atom's pull and its place in the cache, and the cache's owners.
  static Index hot_size(Index atoms, Slices slices, Index cached) {
    return round_up(Stack<T>::stride_of(atoms, 1) * slices.depth() + 2 * slices.count() + 2 * atoms + cached,
                    2);
  }

  __device__ Descent(const TileJob<T>& job, const LassoProblem& problem, Index j)
      : job_(job), problem_(problem), j_(j), h_(static_cast<T>(problem.lambda / 2)), room_(job.hot.get()) {}

  __device__ Outcome solve() {
    begin();
    descent::Rounds rounds(problem_, machine_epsilon<T> * std::sqrt(facts_.energy));
    for (;;) {
      Index members = descent::growth;
      const GapTerms terms = measure(members);
      if (!rounds.proceed(terms, members)) return {terms.objective(problem_.lambda), problem_.solved(terms)};
      const auto target = static_cast<T>(rounds.target(0, std::sqrt(greater(violation_, T{0}))));
      const Index allowance = rounds.allowance(members);
      Index updates = 0;
      for (unsigned worst = find_worst(target); worst != 0 && updates < allowance; ++updates) {
        worst = update(worst % most_atoms, target);
      }
      rounds.record(updates, members);
    }
  }

 private:
  [[nodiscard]] __device__ Index atoms() const { return job_.gram.rows; }
  [[nodiscard]] __device__ Index slices() const { return job_.gram.slices.count(); }
  [[nodiscard]] __device__ Stack<T> e() const {
    return Stack<T>::column_at(room_, atoms(), job_.gram.slices);
  }
  [[nodiscard]] __device__ T* after_e() const {
    return room_ + Stack<T>::stride_of(atoms(), 1) * job_.gram.slices.depth();
  }
  [[nodiscard]] __device__ Pair<T>* delta() const { return reinterpret_cast<Pair<T>*>(after_e()); }
  /// h / |x|, or 0.
  [[nodiscard]] __device__ T* pulls() const { return after_e() + 2 * slices(); }
  // Small whole numbers, or -1, kept as T.
  [[nodiscard]] __device__ T* places() const { return pulls() + atoms(); }
  [[nodiscard]] __device__ T* owners() const { return places() + atoms(); }

  __device__ void begin() {
    facts_ = column_facts(job_, j_);
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      const T energy = job_.codes.tube_energy(k, j_);
      pulls()[k] = energy > 0 ? h_ / std::sqrt(energy) : 0;
      places()[k] = -1;
    }
    for (Index n = threadIdx.x; n < job_.cold_columns; n += blockDim.x) owners()[n] = -1;
    __syncthreads();
  }

  /// A masked column makes its own Gram columns when it first needs them, and keeps the latest in a cache.
  __device__ Stack<T> gram_column(Index atom) {
    if (!facts_.masked) return job_.gram.column(atom);
    const auto place = static_cast<Index>(places()[atom]);
    if (place >= 0) return job_.cold_column(place);
    const Stack<T> column = job_.cold_column(next_place_);
    __syncthreads();
    if (threadIdx.x == 0) {
      if (owners()[next_place_] >= 0) places()[static_cast<Index>(owners()[next_place_])] = -1;
      owners()[next_place_] = static_cast<T>(atom);
      places()[atom] = static_cast<T>(next_place_);
    }
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) column.set(k, 0, s, masked_product(job_, j_, k, atom, s));
    }
    next_place_ = (next_place_ + 1) % job_.cold_columns;
    __syncthreads();
    return column;
  }

  /// Finds e afresh from x, and adds the support's size to `members`.
  __device__ GapTerms measure(Index& members) {
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) e().set(k, 0, s, job_.correlations.get(k, j_, s));
    }
    KTSVD_ROLLED
    for (Index atom = 0; atom < atoms(); ++atom) {
      if (pulls()[atom] == 0) continue;
      ++members;
      const Stack<T> column = gram_column(atom);
      KTSVD_ROLLED
      for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
        KTSVD_ROLLED
        for (Index s = 0; s < slices(); ++s)
          e().set(k, 0, s, e().get(k, 0, s) - column.get(k, 0, s) * job_.codes.get(atom, j_, s));
      }
    }
    return settle();
  }

  /// Turns the correlations in e into e.
  __device__ GapTerms settle() {
    T penalty = 0;
    T alignment = 0;
    T explained = 0;
    T strongest = 0;
    T violation = 0;
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      const T energy = e().tube_energy(k, 0);
      const T pull = pulls()[k];
      strongest = greater(strongest, energy);
      if (pull == 0) {
        const T excess = greater(std::sqrt(energy) - h_, T{0});
        violation = greater(violation, excess * excess);
        continue;
      }
      penalty += h_ / pull;
      KTSVD_ROLLED
      for (Index s = 0; s < slices(); ++s) {
        const Pair<T> x = job_.codes.get(k, j_, s);
        alignment += x.dot(e().get(k, 0, s));
        explained += x.dot(job_.correlations.get(k, j_, s));
        e().set(k, 0, s, e().get(k, 0, s) - x * pull);
      }
      violation = greater(violation, e().tube_energy(k, 0));
    }
    GapTerms terms;
    terms.penalty = block_reduce(penalty, Plus{});
    terms.alignment = block_reduce(alignment, Plus{});
    terms.error = greater(facts_.energy - terms.alignment - block_reduce(explained, Plus{}), 0.0);
    terms.strongest = std::sqrt(block_reduce(strongest, Most{}));
    violation_ = block_reduce(violation, Most{});
    return terms;
  }

  /// The atom's excess over the target as a float, with its number in the lowest bits; 0 if it is within.
  [[nodiscard]] __device__ unsigned key(Index k, T energy, T target) const {
    const T limit = pulls()[k] > 0 ? target : target + h_;
    const T excess = energy - limit * limit;
    if (!(excess > 0)) return 0;
    const unsigned bits = __float_as_uint(static_cast<float>(excess));
    return (bits / most_atoms + 1) * most_atoms + static_cast<unsigned>(k);
  }

  [[nodiscard]] __device__ unsigned find_worst(T target) const {
    unsigned worst = 0;
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x)
      worst = greater(worst, key(k, e().tube_energy(k, 0), target));
    return block_reduce(worst, Most{});
  }

  /// x = the soft threshold of x + step c for one atom. Returns the key of the worst atom afterwards.
  __device__ unsigned update(Index atom, T target) {
    const Stack<T> column = gram_column(atom);
    T bound = descent::least_energy<T>;
    KTSVD_ROLLED
    for (Index s = 0; s < slices(); ++s) bound = greater(bound, column.get(atom, 0, s).real);
    const T stiffness = bound / static_cast<T>(descent::relaxation);
    const T old_pull = pulls()[atom];
    const auto reached = [&](Index s) {
      return e().get(atom, 0, s) + job_.codes.get(atom, j_, s) * (stiffness + old_pull);
    };
    T energy = 0;
    KTSVD_ROLLED
    for (Index s = 0; s < slices(); ++s) energy += reached(s).energy();
    const T reach = std::sqrt(energy);
    const T factor = shrink_factor(reach, h_) / stiffness;
    KTSVD_ROLLED
    for (Index s = threadIdx.x; s < slices(); s += blockDim.x)
      delta()[s] = reached(s) * factor - job_.codes.get(atom, j_, s);
    __syncthreads();

    unsigned worst = 0;
    KTSVD_ROLLED
    for (Index k = threadIdx.x; k < atoms(); k += blockDim.x) {
      if (k == atom) pulls()[k] = factor > 0 ? h_ / (factor * reach) : 0;
      T length = 0;
      for (Index s = 0; s < slices(); ++s) {
        Pair<T> value = e().get(k, 0, s) - column.get(k, 0, s) * delta()[s];
        if (k == atom) {
          const Pair<T> next = reached(s) * factor;
          value = value + job_.codes.get(k, j_, s) * old_pull - next * pulls()[k];
          job_.codes.set(k, j_, s, next);
        }
        e().set(k, 0, s, value);
        length += value.energy();
      }
      worst = greater(worst, key(k, length, target));
    }
    return block_reduce(worst, Most{});
  }

  const TileJob<T>& job_;
  const LassoProblem& problem_;
  Index j_;
  T h_;
  T* room_;
  ColumnFacts facts_{};
  T violation_ = 0;  ///< squared
  Index next_place_ = 0;
};

/// The codes hold the warm start.
template <class T>
__global__ void __launch_bounds__(column_threads, 1)
    descent_kernel(const __grid_constant__ TileJob<T> job, const __grid_constant__ LassoProblem problem) {
  for (Index j = blockIdx.x; j < job.y.columns; j += gridDim.x) {
    const Outcome outcome = Descent<T>(job, problem, j).solve();
    if (threadIdx.x == 0) job.outcomes[j] = outcome;
  }
}

}  // namespace ktsvd::cuda
