#include <algorithm>

#include "cuda/descent.cuh"
#include "cuda/groups.cuh"
#include "cuda/pursuit.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
class CudaCoderOps final : public CoderOps<T> {
 public:
  explicit CudaCoderOps(Gpu& gpu) : gpu_(gpu) {}

  CodedTile<T> descend(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                       const Spectrum<T>& correlations, const LassoProblem& problem) override {
    const Index atoms = dictionary.gram.rows;
    // A support seldom has more atoms than there are rows.
    const Index cached = tile.missing.empty() ? 0 : std::min(atoms, tile.y.rows + descent::growth);
    const Needs needs{Descent<T>::hot_size(atoms, tile.y.slices, cached), cached, tile.start};
    return run(descent_kernel<T>, dictionary, tile, correlations, problem, needs);
  }

  CodedTile<T> pursue(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                      const Spectrum<T>& correlations, const PursuitProblem& problem) override {
    const Needs needs{
        Pursuit<T>::hot_size(dictionary.gram.rows, tile.y.slices, problem.sparsity), problem.sparsity, {}};
    return run(pursuit_kernel<T>, dictionary, tile, correlations, problem, needs);
  }

  /// Waits for the sums over the columns.
  void sum_outcomes(const Array<Outcome>& list, CodedTile<T>& result) const {
    const Outcome* outcomes = list.data;
    const Totals all = total(gpu_, list.size, [outcomes] __device__(Index j, Totals & own) {
      own.first += outcomes[j].objective;
      own.second += outcomes[j].converged ? 0 : 1;
    });
    result.objective = all.first;
    result.unconverged = static_cast<Index>(all.second);
  }

 private:
  struct Needs {
    Index hot_size;
    Index cold_columns;
    SparseSpectrum<T> first_codes;
  };

  template <class Problem>
  CodedTile<T> run(void (*kernel)(TileJob<T>, Problem), const GramDictionary<T>& dictionary,
                   const CodingTile<T>& tile, const Spectrum<T>& correlations, const Problem& problem,
                   const Needs& needs) {
    Backend& backend = gpu_.backend;
    SparseOps<T>& sparse = *backend.operations<T>().sparse;
    const Index atoms = dictionary.gram.rows;
    const Slices slices = tile.y.slices;
    const RoomyGrid<T> grid(gpu_, per_column(tile.y.columns, atoms), needs.hot_size,
                            needs.cold_columns * atoms * slices.depth());
    const Spectrum<T> codes = new_spectrum<T>(backend, atoms, tile.y.columns, slices);
    const Array<Outcome> outcomes = backend.array<Outcome>(tile.y.columns);
    const Spectrum<T> cold =
        new_spectrum<T>(backend, atoms, grid.geometry.blocks * needs.cold_columns, slices);
    sparse.expand(needs.first_codes, codes);
    const TileJob<T> job{on_device(dictionary.atoms),
                         on_device(dictionary.adjoint),
                         on_device(dictionary.gram),
                         on_device(tile.y),
                         on_device(correlations),
                         on_device(tile.missing),
                         on_device(tile.start),
                         on_device(codes),
                         outcomes.data,
                         grid.room,
                         on_device(cold),
                         needs.cold_columns};
    launch(gpu_, grid.geometry, kernel, job, problem);
    CodedTile<T> result{sparse.compress(codes)};
    sum_outcomes(outcomes, result);
    return result;
  }

  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<CoderOps<T>> make_coder_ops(Gpu& gpu) {
  return std::make_unique<CudaCoderOps<T>>(gpu);
}

template std::unique_ptr<CoderOps<float>> make_coder_ops(Gpu&);
template std::unique_ptr<CoderOps<double>> make_coder_ops(Gpu&);

}  // namespace ktsvd::cuda
