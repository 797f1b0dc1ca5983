// The parts of an ADMM step, in the notation of common/coding/admm.hpp. A warp takes a column, and its lanes
// take neighbouring rows, so that every slice is read in whole lines.

#include <cmath>
#include <numeric>

#include "cuda/core/lists.cuh"
#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {
namespace {

/// Columns are moved once no more than this fraction of them still run. Moving one costs about one step of
/// it.
constexpr double narrowing_fraction = 0.8;

template <class V>
__device__ void swap_values(V& a, V& b) {
  const V kept = a;
  a = b;
  b = kept;
}

template <class T>
struct State {
  explicit State(const AdmmState<T>& state)
      : z(on_device(state.z)),
        c(on_device(state.c)),
        y(on_device(state.y)),
        q(on_device(state.q)),
        w(on_device(state.w)),
        t(on_device(state.t)),
        singular_values(state.singular_values.data),
        columns(state.columns.data),
        finished(state.finished.data),
        origins(state.origins.data) {}

  [[nodiscard]] __device__ Index origin(Index j) const { return origins != nullptr ? origins[j] : j; }

  __device__ void start(Index j, const MatrixBatch<T>& correlation, double lambda) const {
    const Index slices = correlation.slices.count();
    T atom_energy = 0;
    for (Index i = lane(); i < y.rows * slices; i += warp_size)
      atom_energy = plus_energy(atom_energy, singular_values[i]);
    T longest = 0;
    for (Index k = lane(); k < correlation.rows; k += warp_size)
      longest = max(longest, max(correlation.tube_energy(k, j), z.tube_energy(k, j)));
    const double rho = admm::first_rho(warp_sum(atom_energy) / static_cast<T>(correlation.rows * slices),
                                       lambda, std::sqrt(warp_max(longest)));
    if (lane() == 0) columns[j].rho = static_cast<T>(rho);
    for (Index k = lane(); k < correlation.rows; k += warp_size) {
      const auto weight =
          static_cast<T>(admm::first_scaled_dual(lambda, rho, std::sqrt(correlation.tube_energy(k, j))));
      for_slices(z.slices, [&](auto s) {
        c.entries(s, j)[k] = z.entries(s, j)[k] + correlation.entries(s, j)[k] * weight;
      });
    }
  }

  __device__ void solve(Index i, Index j, bool impute) const {
    // cuBLAS multiplies every column, and should not meet stale memory.
    if (finished[j] != 0) return clear_tube(t, i, j);
    const T half_rho = columns[j].rho / 2;
    for_slices(y.slices, [&](auto s) {
      const T square = energy(singular_values[s.index * y.rows + i]);
      const auto fit = q.entries(s, j)[i];
      const auto ahead = fit - w.entries(s, j)[i];
      const auto solved = (y.entries(s, j)[i] - fit - ahead) * (1 / (half_rho + square));
      const auto move = ahead + solved * square;  // P (x - z)
      t.entries(s, j)[i] = solved;
      w.entries(s, j)[i] = w.entries(s, j)[i] + move * static_cast<T>(admm::relaxation);
      if (impute) y.entries(s, j)[i] = fit + move;
    });
  }

  /// Relaxation, the soft threshold, the dual update and the four norms. Each line comes from memory once: a
  /// lane returns to its tube while that is still in the cache, and only if z is not zero before and after.
  template <class SliceCounts>
  __device__ __forceinline__ void shrink(Index j, const MatrixBatch<T>& step, double lambda) const {
    if (finished[j] != 0) return;
    const SliceCounts slices(z.slices);
    const auto threshold = static_cast<T>(lambda / columns[j].rho);
    T primal = 0;
    T dual = 0;
    T code = 0;
    T scaled_dual = 0;
#pragma unroll 1
    for (Index k = lane(); k < step.rows; k += warp_size) {
      T energy = 0;
      T before = 0;
      for_slices(slices, [&](auto s) {
        const auto old = z.entries(s, j)[k];
        auto& sum = c.entries(s, j)[k];
        const auto move = old - sum + step.entries(s, j)[k];
        energy = plus_energy(energy, sum = sum + move * static_cast<T>(admm::relaxation));
        primal = plus_energy(primal, move);
        before = plus_energy(before, old);
      });
      const T factor = shrink_factor(std::sqrt(energy), threshold);
      code += factor * factor * energy;
      scaled_dual += (1 - factor) * (1 - factor) * energy;
      if (factor == 0 && before == 0) continue;
      for_slices(slices, [&](auto s) {
        const auto next = c.entries(s, j)[k] * factor;
        dual = plus_energy(dual, next - z.entries(s, j)[k]);
        z.entries(s, j)[k] = next;
      });
    }
    primal = warp_sum(primal);
    dual = warp_sum(dual);
    code = warp_sum(code);
    scaled_dual = warp_sum(scaled_dual);
    if (lane() != 0) return;
    columns[j].primal = primal;
    columns[j].dual = dual;
    columns[j].code = code;
    columns[j].scaled_dual = scaled_dual;
  }

  __device__ void check(Index j, const MatrixBatch<T>& residual, const MatrixBatch<T>& correlation,
                        const LassoProblem& problem, bool rebalance) const {
    if (finished[j] != 0) return;
    const T change = rebalance ? admm::rebalance(columns[j]) : 1;
    T error = 0;
    T penalty = 0;
    T alignment = 0;
    T strongest = 0;
    for (Index i = lane(); i < residual.rows; i += warp_size) error += residual.tube_energy(i, j);
#pragma unroll 1
    for (Index k = lane(); k < correlation.rows; k += warp_size) {
      T code = 0;
      T energy = 0;
      for_slices(z.slices, [&](auto s) {
        code = plus_energy(code, z.entries(s, j)[k]);
        energy = plus_energy(energy, correlation.entries(s, j)[k]);
        alignment = plus_dot(alignment, correlation.entries(s, j)[k], z.entries(s, j)[k]);
      });
      penalty += std::sqrt(code);
      strongest = max(strongest, energy);
    }
    const GapTerms terms{warp_sum(error), warp_sum(penalty), warp_sum(alignment),
                         std::sqrt(warp_max(strongest))};
    const bool solved = problem.solved(terms);
    __syncwarp();
    if (lane() == 0) {
      finished[j] = solved ? 1 : 0;
      columns[j].objective = terms.objective(problem.lambda);
      columns[j].rho *= change;
    }
    if (solved || change == 1) return;
    rescale_dual(z, c, j, 1 / change);
    rescale_dual(q, w, j, 1 / change);
  }

  /// sum = base + factor (sum - base), in one column.
  __device__ static void rescale_dual(const MatrixBatch<T>& base, const MatrixBatch<T>& sum, Index j,
                                      T factor) {
    for_slices(base.slices, [&](auto s) {
      const auto* from = base.entries(s, j);
      auto* to = sum.entries(s, j);
#pragma unroll 2
      for (Index i = lane(); i < base.rows; i += warp_size) to[i] = from[i] + (to[i] - from[i]) * factor;
    });
  }

  /// Running column j takes the place of a finished one. Of that, only z and the objective are kept.
  __device__ void move_column(Index j, Index place) const {
    const auto move = [&](const MatrixBatch<T>& a, bool exchange) {
      for_slices(a.slices, [&](auto s) {
#pragma unroll 1
        for (Index i = lane(); i < a.rows; i += warp_size) {
          const auto kept = a.entries(s, place)[i];
          a.entries(s, place)[i] = a.entries(s, j)[i];
          if (exchange) a.entries(s, j)[i] = kept;
        }
      });
    };
    move(z, true);
    move(c, false);
    move(y, false);
    move(q, false);
    move(w, false);
    if (lane() != 0) return;
    swap_values(columns[j], columns[place]);
    swap_values(finished[j], finished[place]);
    swap_values(origins[j], origins[place]);
  }

  MatrixBatch<T> z, c, y, q, w, t;
  const T* singular_values;
  admm::Column<T>* columns;
  std::uint8_t* finished;
  Index* origins;
};

template <class SliceCounts, class T>
void shrink_columns(const Gpu& gpu, const State<T>& state, MatrixBatch<T> step, double lambda) {
  for_warps(gpu, step.columns, [state, step, lambda] __device__(Index j) {
    state.template shrink<SliceCounts>(j, step, lambda);
  });
}

template <class T>
class CudaAdmmOps final : public AdmmOps<T> {
 public:
  explicit CudaAdmmOps(Gpu& gpu) : gpu_(gpu) {}

  void start(const AdmmState<T>& given, const Spectrum<T>& correlations, double lambda) override {
    const State<T> state(given);
    const MatrixBatch<T> correlation = on_device(correlations);
    for_warps(gpu_, correlation.columns,
              [state, correlation, lambda] __device__(Index j) { state.start(j, correlation, lambda); });
  }

  void solve(const AdmmState<T>& given, bool impute) override {
    const State<T> state(given);
    for_tubes(gpu_, state.y, [state, impute] __device__(Index i, Index j) { state.solve(i, j, impute); });
  }

  void shrink(const AdmmState<T>& given, const Spectrum<T>& step, double lambda) override {
    if constexpr (is_tuned<T>) {
      if (step.slices.real == 2 && step.slices.complex == 4)
        return shrink_columns<FixedSlices<2, 4>>(gpu_, State<T>(given), on_device(step), lambda);
    }
    shrink_columns<Slices>(gpu_, State<T>(given), on_device(step), lambda);
  }

  AdmmStatus check(const AdmmState<T>& given, const Spectrum<T>& errors, const Spectrum<T>& correlations,
                   const LassoProblem& problem, bool rebalance) override {
    const State<T> state(given);
    const MatrixBatch<T> residual = on_device(errors);
    const MatrixBatch<T> correlation = on_device(correlations);
    for_warps(gpu_, correlation.columns,
              [state, residual, correlation, problem, rebalance] __device__(Index j) {
                state.check(j, residual, correlation, problem, rebalance);
              });
    const admm::Column<T>* columns = given.columns.data;
    const std::uint8_t* finished = given.finished.data;
    const Totals all = total(gpu_, given.columns.size, [columns, finished] __device__(Index j, Totals & own) {
      own.first += finished[j] != 0 ? 0 : 1;
      own.second += columns[j].objective;
    });
    return {static_cast<Index>(all.first), all.second};
  }

  void subtract_from(const AdmmState<T>& given, const CodingTile<T>& tile, const Spectrum<T>& fit) override {
    const State<T> state(given);
    const MatrixBatch<T> y = on_device(tile.y);
    const Mask mask = on_device(tile.missing);
    const MatrixBatch<T> out = on_device(fit);
    for_tubes(gpu_, out, [state, y, mask, out] __device__(Index i, Index j) {
      subtract_tube(y, mask, state.origin(j), out, i, j);
    });
  }

  /// The n-th running column beyond the first `running` takes the place of the n-th finished one among them.
  Index narrow(AdmmState<T>& given, Index running) override {
    const Index width = given.z.columns;
    if (static_cast<double>(running) > narrowing_fraction * static_cast<double>(width)) return width;
    if (given.origins.size == 0) {
      std::vector<Index> numbers(given.columns.size);
      std::iota(numbers.begin(), numbers.end(), 0);
      given.origins = gpu_.backend.upload(numbers);
    }
    const State<T> state(given);
    const Array<Index> counts = gpu_.backend.array<Index>(width + 1);
    const Array<Index> vacant = gpu_.backend.array<Index>(running);
    Index* before = counts.data;
    Index* places = vacant.data;
    const std::uint8_t* finished = given.finished.data;
    for_each(gpu_, width + 1, [finished, before, width] __device__(Index j) {
      before[j] = j < width && finished[j] == 0 ? 1 : 0;
    });
    sum_before(gpu_, counts);
    for_each(gpu_, running, [finished, before, places] __device__(Index j) {
      if (finished[j] != 0) places[j - before[j]] = j;
    });
    for_warps(gpu_, width - running, [state, before, places, running] __device__(Index n) {
      const Index j = running + n;
      if (before[j + 1] > before[j]) state.move_column(j, places[before[j] - before[running]]);
    });
    return running;
  }

  SparseSpectrum<T> codes(const AdmmState<T>& given) override {
    SparseOps<T>& sparse = *gpu_.backend.operations<T>().sparse;
    if (given.origins.size == 0) return sparse.compress(given.z);
    const State<T> state(given);
    for_tubes(gpu_, state.z, [state] __device__(Index k, Index j) {
      state.c.copy_tube(state.origins[j] * state.z.rows + k, state.z, j * state.z.rows + k);
    });
    return sparse.compress(given.c);
  }

 private:
  Gpu& gpu_;
};

}  // namespace

void install_admm_ops(Gpu& gpu) { gpu.backend.install<CudaAdmmOps>(gpu); }

}  // namespace ktsvd::cuda
