// One column of a tile, as the warp that codes it sees it. Every lane calls each function, with the same
// arguments.
#pragma once

#include "cuda/coding/marked_codes.cuh"
#include "cuda/core/scratch.cuh"

namespace ktsvd::cuda {

/// A tile is coded in passes. The first has room for a short list of atoms, so that many warps are resident,
/// and leaves the columns that need more to the next.
enum class ColumnState : int { pending, converged, unconverged };

template <class T>
struct TileJob {
  MatrixBatch<T> atoms;
  MatrixBatch<T> adjoint;
  MatrixBatch<T> gram;
  MatrixBatch<T> y;
  MatrixBatch<T> correlations;
  Mask missing;
  MarkedCodes<T> codes;
  // There is one state for each column.
  ColumnState* states;
  double* objectives;
  Index* counts;

  int capacity;  ///< of this pass's lists
  Scratch scratch;

  /// The live rows that a column's scratch must be able to hold.
  [[nodiscard]] KTSVD_PORTABLE int masked_rows() const {
    return missing.data != nullptr ? static_cast<int>(y.rows) : 0;
  }
};

/// The atoms of a column and their tubes. An atom of -1 is a vacant place.
template <class T>
struct AtomList {
  KTSVD_PORTABLE AtomList(Arena& arena, int capacity, Index depth)
      : atoms(arena.take<int>(capacity)), tubes(arena, capacity, depth) {}

  int* atoms;
  Tubes<T> tubes;
  int size = 0;
};

/// Without `Vacancies` in its lists, a warp can have the loads of two Gram columns in flight.
template <class T, class SliceCounts, bool Vacancies>
class ColumnProblem {
 public:
  KTSVD_PORTABLE ColumnProblem(const TileJob<T>& job, Arena& arena)
      : slices(job.y.slices),
        job_(job),
        live_(arena, job.masked_rows(), job.masked_rows() > 0 ? slices.depth() : 0),
        marks_(arena.take<unsigned>(mark_words(job.gram.rows))) {}

  [[nodiscard]] __device__ int atom_count() const { return static_cast<int>(job_.gram.rows); }
  [[nodiscard]] __device__ Index index() const { return j_; }
  /// |y|^2
  [[nodiscard]] __device__ T energy() const { return energy_; }
  [[nodiscard]] __device__ bool masked() const { return masked_; }

  /// No atom is marked afterwards.
  __device__ void select(Index j) {
    __syncwarp();
    j_ = j;
    T sum = 0;
    live_.size = 0;
    const auto rows = static_cast<int>(job_.y.rows);
#pragma unroll 1
    for (int i = lane(); i - lane() < rows; i += warp_size) {
      if (i < rows) for_slices(slices, [&](auto s) { sum = plus_energy(sum, job_.y.entries(s, j)[i]); });
      if (job_.masked_rows() == 0) continue;
      live_.size = append_where(i < rows && job_.missing(i, j, 0) == 0, i, live_.atoms, live_.size);
    }
    energy_ = warp_sum(sum);
    masked_ = live_.size < job_.masked_rows();
#pragma unroll 1
    for (int word = lane(); word < mark_words(atom_count()); word += warp_size) marks_[word] = 0;
    __syncwarp();
  }

  /// Any one lane may call these two on its own.
  __device__ void mark(int atom) const { atomicOr(&marks_[atom / warp_size], 1U << atom % warp_size); }
  __device__ void unmark(int atom) const { atomicAnd(&marks_[atom / warp_size], ~(1U << atom % warp_size)); }

  /// The product of two atoms' slices over the live rows. Lanes may ask for different ones.
  template <class SliceKind>
  [[nodiscard]] __device__ EntryOf<T, SliceKind> product(int left, int right, SliceKind s) const {
    if (!masked_) return job_.gram.entries(s)[right * atom_count() + left];
    const auto* across = job_.adjoint.entries(s) + left;
    const auto* down = job_.atoms.entries(s, right);
    EntryOf<T, SliceKind> sum{};
#pragma unroll 2
    for (int n = 0; n < live_.size; ++n)
      sum = plus_product(sum, across[Index{live_.atoms[n]} * atom_count()], down[live_.atoms[n]]);
    return sum;
  }

  /// Finds the correlations c = D^H (y - D x) of all atoms. In the atom's lane, and in ascending order, it
  /// calls visit(atom, its score, whether it is marked). Each slice of c is taken into the score, which
  /// starts at 0, by weigh(score, entry, atom, slice).
  template <class Weigh, class Visit>
  __device__ __forceinline__ void correlate(const AtomList<T>& x, const Weigh& weigh,
                                            const Visit& visit) const {
    // With a mask, D^H acts on the live rows of D x, where the Gram matrix would act on x.
    if (masked_) fit_live_rows(x);
    MatrixBatch<T> matrix = masked_ ? job_.adjoint : job_.gram;
    const AtomList<T> list = masked_ ? live_ : x;
    int first = 0;
#pragma unroll 1
    for (; first + 8 * warp_size <= atom_count(); first += 8 * warp_size)
      correlate_run<8>(matrix, list, first + lane(), weigh, visit);
#pragma unroll 1
    for (; first + 2 * warp_size <= atom_count(); first += 2 * warp_size)
      correlate_run<2>(matrix, list, first + lane(), weigh, visit);
#pragma unroll 1
    for (; first + lane() < atom_count(); first += warp_size)
      correlate_run<1>(matrix, list, first + lane(), weigh, visit);
    __syncwarp();
  }

  /// Writes the tubes of the marked atoms, and how the column has ended.
  __device__ void finish(const AtomList<T>& x, ColumnState state, double objective) const {
    __syncwarp();
    int count = 0;
#pragma unroll 1
    for (int word = lane(); word < mark_words(atom_count()); word += warp_size) {
      job_.codes.marks_of(j_)[word] = marks_[word];
      count += __popc(marks_[word]);
    }
#pragma unroll 1
    for (int n = lane(); n < x.size; n += warp_size) {
      if (x.atoms[n] >= 0)
        for_slices(slices,
                   [&](auto s) { job_.codes.tubes.entries(s, j_)[x.atoms[n]] = x.tubes.entries(s)[n]; });
    }
    count = warp_sum(count);
    if (lane() != 0) return;
    job_.states[j_] = state;
    job_.objectives[j_] = objective;
    job_.counts[j_] = count;
  }

  const SliceCounts slices;

 private:
  /// The slices of a long loop are not unrolled, whatever is known of them.
  [[nodiscard]] __device__ Slices rolled_slices() const { return {slices.real, slices.complex}; }

  __device__ void fit_live_rows(const AtomList<T>& x) const {
#pragma unroll 1
    for (int n = lane(); n < live_.size; n += warp_size) {
      for_slices(rolled_slices(), [&](auto s) {
        const auto* row = job_.atoms.entries(s) + live_.atoms[n];
        EntryOf<T, decltype(s)> sum{};
#pragma unroll 1
        for (int m = 0; m < x.size; ++m) {
          if (x.atoms[m] >= 0)
            sum = plus_product(sum, row[x.atoms[m] * job_.atoms.rows], x.tubes.entries(s)[m]);
        }
        live_.tubes.entries(s)[n] = sum;
      });
    }
    __syncwarp();
  }

  /// A lane keeps one slice of `Run` atoms, a warp apart, in registers. Each entry that it loads then feeds
  /// four multiply-adds, and each tube is read once for the whole run.
  template <int Run, class Weigh, class Visit>
  __device__ __forceinline__ void correlate_run(const MatrixBatch<T>& matrix, const AtomList<T>& list,
                                                int first, const Weigh& weigh, const Visit& visit) const {
    T scores[Run] = {};
    for_slices(rolled_slices(), [&](auto s) {
      const auto* start = job_.correlations.entries(s, j_) + first;
      const auto* rows = matrix.entries(s) + first;
      const auto* tubes = list.tubes.entries(s);
      EntryOf<T, decltype(s)> sums[Run];
#pragma unroll
      for (int r = 0; r < Run; ++r) sums[r] = start[r * warp_size];
#pragma unroll(Vacancies ? 1 : 2)
      for (int n = 0; n < list.size; ++n) {
        if (Vacancies && list.atoms[n] < 0) continue;
        const auto* column = rows + Index{list.atoms[n]} * atom_count();
        const auto factor = -tubes[n];
#pragma unroll
        for (int r = 0; r < Run; ++r) sums[r] = plus_product(sums[r], column[r * warp_size], factor);
      }
#pragma unroll
      for (int r = 0; r < Run; ++r) scores[r] = weigh(scores[r], sums[r], first + r * warp_size, s.index);
    });
#pragma unroll
    for (int r = 0; r < Run; ++r)
      visit(first + r * warp_size, scores[r], (marks_[first / warp_size + r] >> lane() & 1U) != 0);
  }

  const TileJob<T>& job_;
  /// The live rows in place of atoms, and D x on them in place of tubes.
  AtomList<T> live_;
  unsigned* marks_;
  Index j_ = 0;
  T energy_ = 0;
  bool masked_ = false;
};

/// A coder has a constructor from the job, its problem and two arenas, and `solve(column)`.
template <class Coder, bool Shared, class T, class Problem>
__global__ void __launch_bounds__(warp_size, 1)
    coder_kernel(const __grid_constant__ TileJob<T> job, const __grid_constant__ Problem problem) {
  Arena shared_arena = job.scratch.template shared_arena<Shared>();
  Arena global_arena = job.scratch.global_arena();
  Coder coder(job, problem, shared_arena, global_arena);
#pragma unroll 1
  for (Index j = blockIdx.x; j < job.y.columns; j += gridDim.x) {
    if (job.states[j] == ColumnState::pending) coder.solve(j);
  }
}

}  // namespace ktsvd::cuda
