// The posterior mean of common/restore/fill/posterior.hpp, for one patch after another.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "common/restore/fill/posterior.hpp"
#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {

template <class T>
class Posterior {
 public:
  Posterior(const Cpu<T>& cpu, const PatchPrior<T>& prior)
      : vectors_(cpu.vectors),
        prior_(prior),
        atoms_(prior.atoms),
        covariance_(prior.covariance),
        scratch_(cpu.backend.template array<T>(SmallSystem<T>::scratch_size(atoms_.rows, posterior::sides))),
        gathered_(cpu.backend.template array<T>((2 * posterior::strong_atoms + 1) * atoms_.pitch)),

        energies_(cpu.backend.template array<T>(round_up(atoms_.columns, line_length<T>))),
        dual_(cpu.backend.template array<T>(atoms_.pitch)),
        order_(atoms_.columns) {}

  /// Returns whether column j has both live and missing rows.
  bool take_rows(const MaskView& missing, Index j) {
    live_.clear();
    for (Index i = 0; i < atoms_.rows; ++i) {
      if (missing(i, j, 0) == 0) live_.push_back(i);
    }
    choice_.choose(live_, atoms_.pitch, vectors_.lanes);
    return !live_.empty() && std::ssize(live_) < atoms_.rows;
  }

  /// Sets W from a column of B^H a and the last W, which it replaces.
  void weigh(const T* correlations, T* weights) {
    T* energies = energies_.data;
    vectors_.tube_energies(correlations, energies_.size, atoms_.slices.depth(), energies);
    for (Index k = 0; k < atoms_.columns; ++k) energies[k] *= weights[k] * weights[k];
    const Index count = std::min(posterior::strong_atoms, atoms_.columns);
    std::iota(order_.begin(), order_.end(), 0);
    std::nth_element(order_.begin(), order_.begin() + count - 1, order_.end(), [&](Index a, Index b) {
      return energies[a] > energies[b] || (energies[a] == energies[b] && a < b);
    });
    posterior::AtomEnergies sums;
    for (Index n = 0; n < atoms_.columns; ++n)
      sums.add(prior_.fractions.data[order_[n]], energies[order_[n]], n < count);
    common_ = static_cast<T>(sums.common());
    extras_.resize(count);
    for (Index n = 0; n < count; ++n) extras_[n] = static_cast<T>(sums.extra(energies[order_[n]]));
    std::fill_n(weights, atoms_.columns, common_);
    for (Index n = 0; n < count; ++n) weights[order_[n]] += extras_[n];
  }

  /// Writes a, or else the posterior mean. `out` may be `y`.
  void solve(const T* y, Index slice, bool mean, T* out) {
    const Index size = std::ssize(live_);
    const Index planes = atoms_.slices.planes(slice);
    const SmallSystem<T> system(scratch_.data, size, posterior::sides, vectors_.lanes);
    form(slice, system);
    for (Index i = 0; i < size; ++i) {
      system.side(i)[0] = 1;
      for (Index p = 0; p < planes; ++p) system.side(i)[1 + p] = y[p * atoms_.pitch + live_[i]];
    }
    const T ridge = posterior::ridge(prior_.white.data[slice], system.trace());
    system.add_diagonal(ridge);
    vectors_.solve_system(system, ridge);

    const auto total = [&](Index side) {
      T sum = 0;
      for (Index i = 0; i < size; ++i) sum += system.side(i)[side];
      return sum;
    };
    for (Index p = 0; p < planes; ++p) {
      const T level = total(1 + p) / total(0);
      T* dual = mean ? dual_.data : out + p * atoms_.pitch;
      std::fill_n(dual, atoms_.pitch, T{0});
      for (Index i = 0; i < size; ++i) dual[live_[i]] = system.side(i)[1 + p] - level * system.side(i)[0];
      if (mean) predict(slice, level, out + p * atoms_.pitch);
    }
  }

 private:
  /// C on the live rows.
  void form(Index slice, const SmallSystem<T>& system) {
    columns_.clear();
    for (const Index i : live_) columns_.push_back(covariance_.slice(i, slice));
    factors_.assign(live_.size(), common_);
    vectors_.keep_rows(choice_, columns_.data(), factors_.data(), system.size, system.row(0), system.pitch);
    columns_.clear();
    factors_.clear();
    for (Index n = 0; n < std::ssize(extras_); ++n) {
      for (Index p = 0; p < atoms_.slices.planes(slice); ++p) {
        columns_.push_back(atoms_.slice(order_[n], slice) + p * atoms_.pitch);
        factors_.push_back(std::sqrt(extras_[n]));
      }
    }
    const Index count = std::ssize(columns_);
    vectors_.keep_rows(choice_, columns_.data(), factors_.data(), count, gathered_.data, system.first_side);
    vectors_.add_gram(gathered_.data, count, system.first_side, system);
  }

  /// out = level + C a.
  void predict(Index slice, T level, T* out) {
    columns_.clear();
    factors_.clear();
    for (const Index i : live_) {
      columns_.push_back(covariance_.slice(i, slice));
      factors_.push_back(common_ * dual_.data[i]);
    }
    for (Index n = 0; n < std::ssize(extras_); ++n) {
      for (Index p = 0; p < atoms_.slices.planes(slice); ++p) {
        columns_.push_back(atoms_.slice(order_[n], slice) + p * atoms_.pitch);
        factors_.push_back(extras_[n] * vectors_.dot(columns_.back(), dual_.data, atoms_.pitch));
      }
    }
    vectors_.combine({1, 0}, atoms_.pitch, columns_.data(), factors_.data(), 1, 1, std::ssize(columns_), out);
    for (Index i = 0; i < atoms_.rows; ++i) out[i] += level;
  }

  const VectorKernels<T>& vectors_;
  const PatchPrior<T>& prior_;
  Planes<T> atoms_;
  Planes<T> covariance_;
  Array<T> scratch_;
  Array<T> gathered_;
  RowChoice<T> choice_;
  Array<T> energies_;
  Array<T> dual_;
  std::vector<Index> order_;  ///< the strong atoms first
  std::vector<Index> live_;
  T common_ = 1;
  std::vector<T> extras_;
  std::vector<const T*> columns_;
  std::vector<T> factors_;
};

}  // namespace ktsvd::cpu
