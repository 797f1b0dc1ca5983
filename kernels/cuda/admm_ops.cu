// The parts of an ADMM step, in the notation of common/admm.hpp. A block takes a column, and its threads take
// neighbouring rows, so that every slice is read in whole lines.

#include <cmath>

#include "cuda/groups.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
struct State {
  Stack<T> z, c, y, q, w, t;
  const T* singular_values;
  admm::Column<T>* columns;
  std::uint8_t* finished;
};

template <class T>
State<T> state_on_device(const AdmmState<T>& state) {
  return {on_device(state.z),         on_device(state.c), on_device(state.y),
          on_device(state.q),         on_device(state.w), on_device(state.t),
          state.singular_values.data, state.columns.data, state.finished.data};
}

template <class T>
__global__ void __launch_bounds__(column_threads, 1)
    start_kernel(State<T> state, Stack<T> pull, double lambda) {
  const Index slices = pull.slices.count();
  T atom_energy = 0;
  for (Index i = threadIdx.x; i < state.y.rows * slices; i += blockDim.x)
    atom_energy += state.singular_values[i] * state.singular_values[i];
  atom_energy = block_reduce(atom_energy, Plus{}) / static_cast<T>(pull.rows * slices);
  for (Index j = blockIdx.x; j < pull.columns; j += gridDim.x) {
    T longest = 0;
    for (Index k = threadIdx.x; k < pull.rows; k += blockDim.x) {
      longest = greater(longest, greater(pull.tube_energy(k, j), state.z.tube_energy(k, j)));
    }
    const double rho = admm::first_rho(atom_energy, lambda, std::sqrt(block_reduce(longest, Most{})));
    if (threadIdx.x == 0) state.columns[j].rho = static_cast<T>(rho);
    for (Index k = threadIdx.x; k < pull.rows; k += blockDim.x) {
      const auto weight = static_cast<T>(admm::first_price(lambda, rho, std::sqrt(pull.tube_energy(k, j))));
      for (Index s = 0; s < slices; ++s)
        state.c.set(k, j, s, state.z.get(k, j, s) + pull.get(k, j, s) * weight);
    }
  }
}

/// Relaxation, the soft threshold, the dual update and the four norms. Each line comes from memory once: a
/// thread returns to its tube while that is still in the cache.
template <class T>
__global__ void __launch_bounds__(column_threads, 1)
    shrink_kernel(State<T> state, Stack<T> step, double lambda) {
  for (Index j = blockIdx.x; j < step.columns; j += gridDim.x) {
    if (state.finished[j] != 0) continue;
    const auto threshold = static_cast<T>(lambda / state.columns[j].rho);
    T primal = 0;
    T dual = 0;
    T code = 0;
    T price = 0;
    for (Index k = threadIdx.x; k < step.rows; k += blockDim.x) {
      T energy = 0;
      for (Index s = 0; s < step.slices.count(); ++s) {
        const Pair<T> c = state.c.get(k, j, s);
        const Pair<T> move = state.z.get(k, j, s) - c + step.get(k, j, s);
        const Pair<T> next = c + move * static_cast<T>(admm::relaxation);
        state.c.set(k, j, s, next);
        energy += next.energy();
        primal += move.energy();
      }
      const T factor = shrink_factor(std::sqrt(energy), threshold);
      for (Index s = 0; s < step.slices.count(); ++s) {
        const Pair<T> next = state.c.get(k, j, s) * factor;
        dual += (next - state.z.get(k, j, s)).energy();
        state.z.set(k, j, s, next);
      }
      code += factor * factor * energy;
      price += (1 - factor) * (1 - factor) * energy;
    }
    primal = block_reduce(primal, Plus{});
    dual = block_reduce(dual, Plus{});
    code = block_reduce(code, Plus{});
    price = block_reduce(price, Plus{});
    if (threadIdx.x != 0) continue;
    admm::Column<T>& column = state.columns[j];
    column = {column.rho, primal, dual, code, price, column.objective};
  }
}

/// sum = base + factor (sum - base), in one column.
template <class T>
__device__ void rescale_price(const Stack<T>& base, const Stack<T>& sum, Index j, T factor) {
  for (Index i = threadIdx.x; i < base.rows; i += blockDim.x) {
    for (Index s = 0; s < base.slices.count(); ++s) {
      sum.set(i, j, s, base.get(i, j, s) + (sum.get(i, j, s) - base.get(i, j, s)) * factor);
    }
  }
}

template <class T>
__global__ void __launch_bounds__(column_threads, 1)
    check_kernel(State<T> state, Stack<T> residual, Stack<T> pull, LassoProblem problem, bool rebalance) {
  for (Index j = blockIdx.x; j < pull.columns; j += gridDim.x) {
    if (state.finished[j] != 0) continue;
    const T change = rebalance ? admm::rebalance(state.columns[j]) : 1;
    T error = 0;
    T penalty = 0;
    T alignment = 0;
    T strongest = 0;
    for (Index i = threadIdx.x; i < residual.rows; i += blockDim.x) error += residual.tube_energy(i, j);
    for (Index k = threadIdx.x; k < pull.rows; k += blockDim.x) {
      penalty += std::sqrt(state.z.tube_energy(k, j));
      strongest = greater(strongest, pull.tube_energy(k, j));
      for (Index s = 0; s < pull.slices.count(); ++s)
        alignment += pull.get(k, j, s).dot(state.z.get(k, j, s));
    }
    const GapTerms terms{block_reduce(error, Plus{}), block_reduce(penalty, Plus{}),
                         block_reduce(alignment, Plus{}), std::sqrt(block_reduce(strongest, Most{}))};
    const bool solved = problem.solved(terms);
    if (threadIdx.x == 0) {
      state.finished[j] = solved ? 1 : 0;
      state.columns[j].objective = terms.objective(problem.lambda);
      state.columns[j].rho *= change;
    }
    if (solved || change == 1) continue;
    rescale_price(state.z, state.c, j, 1 / change);
    rescale_price(state.q, state.w, j, 1 / change);
  }
}

template <class T>
class CudaAdmmOps final : public AdmmOps<T> {
 public:
  explicit CudaAdmmOps(Gpu& gpu) : gpu_(gpu) {}

  void start(const AdmmState<T>& state, const Spectrum<T>& correlations, double lambda) override {
    launch(gpu_, per_column(state.z.columns, state.z.rows), start_kernel<T>, state_on_device(state),
           on_device(correlations), lambda);
  }

  void solve(const AdmmState<T>& given, bool impute) override {
    const State<T> state = state_on_device(given);
    for_each(gpu_, state.y.entries(), [state, impute] __device__(Index n) {
      const Place at = state.y.place(n);
      // cuBLAS multiplies every column, and should not meet stale memory.
      if (state.finished[at.j] != 0) return state.t.set(at, {0, 0});
      const T value = state.singular_values[at.k * state.y.rows + at.i];
      const Pair<T> fit = state.q.get(at);
      const Pair<T> ahead = fit - state.w.get(at);
      const Pair<T> solved =
          (state.y.get(at) - fit - ahead) * (1 / (state.columns[at.j].rho / 2 + value * value));
      const Pair<T> move = ahead + solved * (value * value);  // P (x - z)
      state.t.set(at, solved);
      state.w.set(at, state.w.get(at) + move * static_cast<T>(admm::relaxation));
      if (impute) state.y.set(at, fit + move);
    });
  }

  void shrink(const AdmmState<T>& state, const Spectrum<T>& step, double lambda) override {
    launch(gpu_, per_column(state.z.columns, state.z.rows), shrink_kernel<T>, state_on_device(state),
           on_device(step), lambda);
  }

  AdmmStatus check(const AdmmState<T>& state, const Spectrum<T>& residual, const Spectrum<T>& correlations,
                   const LassoProblem& problem, bool rebalance) override {
    launch(gpu_, per_column(state.z.columns, state.z.rows), check_kernel<T>, state_on_device(state),
           on_device(residual), on_device(correlations), problem, rebalance);
    const admm::Column<T>* columns = state.columns.data;
    const std::uint8_t* finished = state.finished.data;
    const Totals all = total(gpu_, state.z.columns, [columns, finished] __device__(Index j, Totals & own) {
      own.first += finished[j] != 0 ? 0 : 1;
      own.second += columns[j].objective;
    });
    return {static_cast<Index>(all.first), all.second};
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<AdmmOps<T>> make_admm_ops(Gpu& gpu) {
  return std::make_unique<CudaAdmmOps<T>>(gpu);
}

template std::unique_ptr<AdmmOps<float>> make_admm_ops(Gpu&);
template std::unique_ptr<AdmmOps<double>> make_admm_ops(Gpu&);

}  // namespace ktsvd::cuda
