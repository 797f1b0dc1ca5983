#include <algorithm>

#include "cuda/coding/descent.cuh"
#include "cuda/coding/pursuit.cuh"
#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {
namespace {

/// The atoms that OMP has room for in its first pass. Its scratch grows with their square.
constexpr Index first_pursuit_capacity = 16;

/// A tile's results for each column, from the first pass to the last.
template <class T>
class TileCoding {
 public:
  TileCoding(Gpu& gpu, const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
             const Spectrum<T>& correlations)
      : gpu_(gpu),
        tile_(tile),
        tubes_(tile.dense != nullptr
                   ? tile.dense->codes
                   : new_spectrum<T>(gpu.backend, dictionary.gram.rows, tile.y.columns, tile.y.slices)),
        marks_(gpu.backend.zeros<unsigned>(mark_words(tubes_.rows) * tubes_.columns)),
        states_(gpu.backend.zeros<ColumnState>(tubes_.columns)),
        objectives_(gpu.backend.array<double>(tubes_.columns)),
        counts_(gpu.backend.zeros<Index>(tubes_.columns + 1)),
        job_{on_device(dictionary.atoms),
             on_device(dictionary.adjoint),
             on_device(dictionary.gram),
             on_device(tile.y),
             on_device(correlations),
             on_device(tile.missing),
             {on_device(tubes_), marks_.data},
             states_.data,
             objectives_.data,
             counts_.data,
             0,
             {}} {
    checked_int(tile.y.rows);
  }

  /// Makes the warm start the codes so far.
  void load_start() const {
    const SparseView<T> start = on_device(tile_.start);
    const MarkedCodes<T> codes = job_.codes;
    Index* counts = counts_.data;
    for_warps(gpu_, tile_.start.columns, [start, codes, counts] __device__(Index j) {
      for (Index entry = start.begin(j) + lane(); entry < start.end(j); entry += warp_size) {
        const Index atom = start.atoms[entry];
        codes.tubes.copy_tube(j * codes.tubes.rows + atom, start.tubes, entry);
        atomicOr(&codes.marks_of(j)[atom / warp_size], 1U << atom % warp_size);
      }
      if (lane() == 0) counts[j] = start.end(j) - start.begin(j);
    });
  }

  /// Codes the pending columns that fit the capacity. With `Shared`, it returns false and does nothing unless
  /// the scratch fits into shared memory.
  template <class Coder, bool Shared, class Problem>
  bool pass(Index capacity, const Problem& problem) {
    job_.capacity = static_cast<int>(capacity);
    Arena shared_arena;
    Arena global_arena;
    static_cast<void>(Coder(job_, problem, shared_arena, global_arena));
    if (Shared && shared_arena.bytes() > ScratchGrid::most_shared_bytes) return false;
    const ScratchGrid grid(gpu_, tubes_.columns, shared_arena.bytes(), global_arena.bytes());
    job_.scratch = grid.scratch();
    launch(gpu_, grid.geometry(), coder_kernel<Coder, Shared, T, Problem>, job_, problem);
    return true;
  }

  [[nodiscard]] CodedTile<T> finish() const {
    const ColumnState* states = states_.data;
    const double* objectives = objectives_.data;
    const Index* counts = counts_.data;
    const Array<double> sums =
        total_on_device(gpu_, tubes_.columns, [states, objectives, counts] __device__(Index j, Totals & own) {
          own.first += objectives[j];
          own.second += states[j] == ColumnState::converged ? 0 : 1;
          own.third += static_cast<double>(counts[j]);
        });
    const MarkedCodes<T> codes = job_.codes;
    if (tile_.dense == nullptr) {
      const std::vector<double> all = gpu_.backend.download(sums);
      return {gather_marked(gpu_, codes, counts_, static_cast<Index>(all[3])), all[1],
              static_cast<Index>(all[2])};
    }
    const auto* from = reinterpret_cast<const Totals*>(sums.data);
    double* to = tile_.dense->totals;
    for_tubes(gpu_, codes.tubes, [codes, from, to] __device__(Index k, Index j) {
      if ((codes.marks_of(j)[k / warp_size] >> k % warp_size & 1U) == 0) clear_tube(codes.tubes, k, j);
      if (k + j > 0) return;
      to[0] = from->first;
      to[1] = from->second;
    });
    return {};
  }

 private:
  Gpu& gpu_;
  const CodingTile<T>& tile_;
  Spectrum<T> tubes_;
  Array<unsigned> marks_;
  Array<ColumnState> states_;
  Array<double> objectives_;
  Array<Index> counts_;
  TileJob<T> job_;
};

template <class T>
class CudaCoderOps final : public CoderOps<T> {
 public:
  explicit CudaCoderOps(Gpu& gpu) : gpu_(gpu) {}

  CodedTile<T> block_descent(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                             const Spectrum<T>& correlations, const LassoProblem& problem) override {
    TileCoding<T> coding(gpu_, dictionary, tile, correlations);
    coding.load_start();
    Index capacity = descent_in_shared(coding, tile.y.slices, problem) ? warp_size : 0;
    for (const Index next : {Index{most_cached_members}, dictionary.gram.rows}) {
      if (std::min(next, dictionary.gram.rows) <= capacity) continue;
      capacity = std::min(next, dictionary.gram.rows);
      coding.template pass<Descent<T, Slices, 0>, false>(capacity, problem);
    }
    return coding.finish();
  }

  CodedTile<T> matching_pursuit(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                                const Spectrum<T>& correlations, const PursuitProblem& problem) override {
    const MatrixBatch<T> gram = on_device(dictionary.gram);
    const Array<T> all_weights = gpu_.backend.array<T>(gram.rows * gram.slices.count());
    T* weights = all_weights.data;
    for_each(gpu_, gram.rows, [gram, weights] __device__(Index k) {
      write_weights(gram.slices, weights + k, gram.rows,
                    [&](auto s) { return real_part(gram.entries(s, k)[k]); });
    });
    const PursuitJob<T> job{problem, on_device(tile.start), weights};
    TileCoding<T> coding(gpu_, dictionary, tile, correlations);
    const Index first = std::min(problem.sparsity, first_pursuit_capacity);
    bool tried = false;
    if constexpr (is_tuned<T>) tried = coding.template pass<Pursuit<T>, true>(first, job);
    if (!tried || first < problem.sparsity) coding.template pass<Pursuit<T>, false>(problem.sparsity, job);
    return coding.finish();
  }

 private:
  /// The first pass, with a lane for each member. Plain images and the DFT of the default patch depth have
  /// kernels of their own.
  static bool descent_in_shared(TileCoding<T>& coding, Slices slices, const LassoProblem& problem) {
    if constexpr (is_tuned<T>) {
      if (slices.depth() == 1)
        return coding.template pass<Descent<T, FixedSlices<1, 0>, warp_size>, true>(warp_size, problem);
      if (slices.real == 2 && slices.complex == 4)
        return coding.template pass<Descent<T, FixedSlices<2, 4>, warp_size>, true>(warp_size, problem);
      return coding.template pass<Descent<T, Slices, warp_size>, true>(warp_size, problem);
    } else {
      return false;
    }
  }

  Gpu& gpu_;
};

}  // namespace

void install_coder_ops(Gpu& gpu) { gpu.backend.install<CudaCoderOps>(gpu); }

}  // namespace ktsvd::cuda
