// The coders.
#pragma once

#include "parity/trial.hpp"

namespace ktsvd::test::cases {

/// Columns of `used` atoms and some noise. Column 0 is zero, and with a mask column 1 misses nothing.
template <class T>
struct Problem {
  Problem(Trial<T>& t, Index columns, Index used, bool masked) : dictionary{t.atoms(), {}, {}} {
    const Domain<T>& domain = t.planes;
    dictionary.adjoint = domain.adjoint(dictionary.atoms);
    dictionary.gram = domain.product(dictionary.adjoint, dictionary.atoms);
    Cube marks = t.draws.marks(t.rows, columns, masked ? 0.25 : 0);
    Cube codes = t.draws.sparse_codes(t.size.atoms, columns, t.depth, used);
    Cube noise = 0.05 * t.gaussian(t.rows, columns);
    for (Index i = 0; i < t.rows; ++i) marks(i, 1, 0) = 0;
    for (Cube* cube : {&codes, &noise}) {
      for (Index i = 0; i < cube->rows; ++i) std::fill_n(&(*cube)(i, 0, 0), t.depth, 0.0);
    }
    tile = {domain.product(dictionary.atoms, t.spectrum(codes)), masked ? t.mask(marks) : MaskView(), {}};
    t.ops.spectra->subtract_from(t.spectrum(noise), tile.missing, tile.y);
    correlations = domain.product(dictionary.adjoint, tile.y);
  }

  GramDictionary<T> dictionary;
  CodingTile<T> tile;
  Spectrum<T> correlations;
};

/// Both ways that results come back. An atom on the edge of the support may be in one list and not the other,
/// so the codes are compared as dense ones.
template <class T, class Code>
SparseSpectrum<T> record_coding(Trial<T>& t, const std::string& name, CodingTile<T> tile, double tolerance,
                                const Code& code) {
  const CodedTile<T> coded = code(tile);
  const Array<double> totals = t.backend.template array<double>(2);
  const DenseCodes<T> dense{t.random(t.size.atoms, tile.y.columns), totals.data};
  t.ops.sparse->expand(coded.codes, dense.codes);
  t.record(name, dense.codes, tolerance);
  t.record_each(name + ", totals", {coded.objective, static_cast<double>(coded.unconverged)}, 10 * t.solved);
  if (tile.start.empty() && tile.missing.empty()) {
    tile.dense = &dense;
    t.planes.plan().forward(t.view(t.gaussian(t.size.atoms, tile.y.columns)), {}, 1, Scaling::unitary,
                            dense.codes);
    code(tile);
    t.record(name + ", dense", dense.codes, tolerance);
    t.record(name + ", dense totals", totals, 10 * t.solved);
  }
  return coded.codes;
}

/// The back ends take different paths to the one minimum, so the gap is made small.
template <class T>
void block_descent(Trial<T>& t) {
  constexpr bool single = sizeof(T) == sizeof(float);
  const auto solve = [&](const Problem<T>& problem, const CodingTile<T>& start, double lambda) {
    return record_coding(t, "block_descent", start, single ? 2e-3 : 1e-7, [&](const CodingTile<T>& tile) {
      return t.ops.coders->block_descent(problem.dictionary, tile, problem.correlations,
                                         {lambda * std::sqrt(t.depth), single ? 5e-5 : 1e-10, 10000});
    });
  };
  for (const bool masked : {false, true}) {
    const Problem<T> problem(t, 4, 3, masked);
    solve(problem, {problem.tile.y, problem.tile.missing, solve(problem, problem.tile, 1)}, 0.5);
  }
  // More members than a warp has lanes, and a warm start with more than have their products kept.
  const Problem<T> problem(t, 2, t.rows * 2 / 3, false);
  const SparseSpectrum<T> start =
      t.ops.sparse->compress(t.spectrum(0.01 * t.draws.sparse_codes(t.size.atoms, 2, t.depth, 130)));
  solve(problem, problem.tile, 0.6);
  solve(problem, {problem.tile.y, {}, start}, 2);
}

template <class T>
void pursuit(Trial<T>& t) {
  for (const bool masked : {false, true}) {
    const Problem<T> problem(t, 4, 18, masked);
    const auto solve = [&](const SparseSpectrum<T>& start, const PursuitProblem& rules) {
      return record_coding(t, "matching_pursuit", {problem.tile.y, problem.tile.missing, start}, t.solved,
                           [&](const CodingTile<T>& tile) {
                             return t.ops.coders->matching_pursuit(problem.dictionary, tile,
                                                                   problem.correlations, rules);
                           });
    };
    const SparseSpectrum<T> few = solve({}, {3, -1, true});
    t.record("matching_pursuit, sparse", few, t.solved);
    solve(few, {8, -1, false});
    solve({}, {6, -1, true, true});
    solve(few, {6, -1, true, true});
    solve(few, {t.rows / 3, 0.3 * static_cast<double>(t.depth), true});
  }
}

/// The steps of the scheduler with products of its own, until some columns have finished and been moved.
template <class T>
void admm_steps(Trial<T>& t) {
  AdmmOps<T>& admm = *t.ops.admm;
  const Index n = t.size.columns;
  const Index atoms = t.size.atoms;
  Cube values = t.draws.gaussian(t.size.slices.count(), t.rows, 1);
  for (double& value : values.values) value = std::abs(value);
  Cube start = t.draws.sparse_codes(atoms, n, t.depth, 4);
  Cube correlations = t.gaussian(atoms, n);
  // Every other column is at its minimum, which is zero.
  for (Index entry = 0; entry < std::ssize(start.values); ++entry) {
    if (entry / t.depth % n % 2 == 0) start.values[entry] = correlations.values[entry] = 0;
  }
  AdmmState<T> state{t.spectrum(start),
                     t.random(atoms, n),
                     t.random(t.rows, n),
                     t.random(t.rows, n),
                     t.random(t.rows, n),
                     t.random(t.rows, n),
                     t.array(values),
                     t.backend.template zeros<admm::Column<T>>(n),
                     t.backend.template zeros<std::uint8_t>(n)};
  const LassoProblem problem{std::sqrt(t.depth), 1e-3, 100};
  const Spectrum<T> correlation = t.spectrum(correlations);
  const Spectrum<T> residual = t.random(t.rows, n);
  admm.start(state, correlation, problem.lambda);
  t.record("start", state.c);
  admm.solve(state, true);
  for (const Spectrum<T>& spectrum : {state.t, state.w, state.y}) t.record("solve", spectrum);
  admm.shrink(state, correlation, problem.lambda);
  for (const Spectrum<T>& spectrum : {state.z, state.c}) t.record("shrink", spectrum);
  const AdmmStatus status = admm.check(state, residual, correlation, problem, true);
  t.record_each("check", {static_cast<double>(status.running), status.objective});
  for (const Spectrum<T>& spectrum : {state.c, state.w}) t.record("rebalanced", spectrum);
  t.record("finished", state.finished, 0);
  EXPECT_EQ(status.running, n / 2);

  // Wherever the columns now lie, a step by the tile's own data must reach each of them.
  const AdmmState<T> leading = state.leading(admm.narrow(state, status.running));
  const Spectrum<T> step = t.planes.zeros(atoms, leading.z.columns);
  admm.subtract_from(state, {t.random(atoms, n), t.mask(t.draws.marks(atoms, n, 0.2)), {}}, step);
  admm.shrink(leading, step, problem.lambda);
  const Spectrum<T> dense = t.planes.zeros(atoms, n);
  t.ops.sparse->expand(admm.codes(state), dense);
  t.record("codes", dense);
}

}  // namespace ktsvd::test::cases
