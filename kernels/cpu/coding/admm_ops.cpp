#include <algorithm>
#include <cmath>

#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
class CpuAdmmOps final : public AdmmOps<T> {
 public:
  explicit CpuAdmmOps(const Cpu<T>& cpu) : cpu_(cpu) {}

  void start(const AdmmState<T>& state, const Spectrum<T>& correlations, double lambda) override {
    const Planes<T> z(state.z);
    const Array<T> energies = cpu_.backend.template array<T>(z.pitch);
    const Array<T> squares = padded_squares(state);
    double atom_energy = 0;
    for (Index i = 0; i < squares.size; ++i) atom_energy += squares.data[i];
    atom_energy /= static_cast<double>(z.rows * z.slices.count());
    for (Index j = 0; j < z.columns; ++j) {
      const T* correlation = Planes<T>(correlations).column(j);
      const double longest =
          std::max(longest_tube(z, z.column(j), energies), longest_tube(z, correlation, energies));
      const double rho = admm::first_rho(atom_energy, lambda, longest);
      state.columns.data[j].rho = static_cast<T>(rho);
      cpu_.vectors.tube_energies(correlation, z.pitch, z.slices.depth(), energies.data);
      T* weights = energies.data;
      for (Index k = 0; k < z.pitch; ++k)
        weights[k] = static_cast<T>(admm::first_scaled_dual(lambda, rho, std::sqrt(energies.data[k])));
      T* c = Planes<T>(state.c).column(j);
      const T* code = z.column(j);
      for (Index at = 0; at < z.column_size(); at += z.pitch) {
        for (Index k = 0; k < z.pitch; ++k) c[at + k] = code[at + k] + weights[k] * correlation[at + k];
      }
    }
  }

  void solve(const AdmmState<T>& state, bool impute) override {
    cpu_.vectors.admm_solve(state, padded_squares(state).data, impute);
  }

  void shrink(const AdmmState<T>& state, const Spectrum<T>& step, double lambda) override {
    cpu_.vectors.admm_shrink(state, step, lambda);
  }

  AdmmStatus check(const AdmmState<T>& state, const Spectrum<T>& residual, const Spectrum<T>& correlations,
                   const LassoProblem& problem, bool rebalance) override {
    const Planes<T> z(state.z);
    const Planes<T> r(residual);
    const Array<T> energies = cpu_.backend.template array<T>(z.pitch);
    AdmmStatus status;
    for (Index j = 0; j < z.columns; ++j) {
      admm::Column<T>& column = state.columns.data[j];
      if (state.finished.data[j] == 0) {
        const T* correlation = Planes<T>(correlations).column(j);
        GapTerms terms;
        terms.error = cpu_.vectors.dot(r.column(j), r.column(j), r.column_size());
        terms.alignment = cpu_.vectors.dot(correlation, z.column(j), z.column_size());
        terms.strongest = longest_tube(z, correlation, energies);
        cpu_.vectors.tube_energies(z.column(j), z.pitch, z.slices.depth(), energies.data);
        for (Index k = 0; k < z.rows; ++k)
          terms.penalty += energies.data[k] > 0 ? std::sqrt(energies.data[k]) : 0;
        column.objective = terms.objective(problem.lambda);
        state.finished.data[j] = problem.solved(terms) ? 1 : 0;
      }
      status.objective += column.objective;
      if (state.finished.data[j] != 0) continue;
      ++status.running;
      if (!rebalance) continue;
      const T change = admm::rebalance(column);
      column.rho *= change;
      rescale_dual(state.z, state.c, j, 1 / change);
      rescale_dual(state.q, state.w, j, 1 / change);
    }
    return status;
  }

  void subtract_from(const AdmmState<T>& /*state*/, const CodingTile<T>& tile,
                     const Spectrum<T>& fit) override {
    cpu_.backend.template operations<T>().spectra->subtract_from(tile.y, tile.missing, fit);
  }

  /// The products here pass over finished columns wherever they lie.
  Index narrow(AdmmState<T>& state, Index /*running*/) override { return state.z.columns; }

  SparseSpectrum<T> codes(const AdmmState<T>& state) override {
    return cpu_.backend.template operations<T>().sparse->compress(state.z);
  }

 private:
  Array<T> padded_squares(const AdmmState<T>& state) {
    const Planes<T> y(state.y);
    Array<T> squares = cpu_.backend.template zeros<T>(y.pitch * y.slices.count());
    for (Index s = 0; s < y.slices.count(); ++s) {
      const T* values = state.singular_values.data + s * y.rows;
      for (Index i = 0; i < y.rows; ++i) squares.data[s * y.pitch + i] = values[i] * values[i];
    }
    return squares;
  }

  double longest_tube(const Planes<T>& layout, const T* column, const Array<T>& scratch) const {
    cpu_.vectors.tube_energies(column, layout.pitch, layout.slices.depth(), scratch.data);
    return std::sqrt(cpu_.vectors.peak(scratch.data, layout.pitch));
  }

  /// sum = base + factor (sum - base), in one column.
  static void rescale_dual(const Spectrum<T>& base, const Spectrum<T>& sum, Index j, T factor) {
    const Planes<T> from(base);
    T* to = Planes<T>(sum).column(j);
    std::transform(from.column(j), from.column(j + 1), to, to,
                   [=](T b, T s) { return b + factor * (s - b); });
  }

  Cpu<T> cpu_;
};

}  // namespace

void install_admm_ops(const Launcher& cpu) { cpu.backend.install<CpuAdmmOps>(cpu); }

}  // namespace ktsvd::cpu
