// The two solvers of |Y - D*X|^2 + lambda |X|_{1,1,2}.

#include <cmath>
#include <limits>

#include "support.hpp"

namespace ktsvd::test {
namespace {

constexpr std::array solvers{Solver::descent, Solver::admm};

template <class T>
class Lasso : public Precise<T> {
 protected:
  Cube signals(const Cube& atoms, Index count) {
    const Cube codes = this->draws.sparse_codes(atoms.columns, count, atoms.depth, 3);
    return reference::Algebra().product(atoms, codes) +
           0.05 * this->draws.gaussian(atoms.rows, count, atoms.depth);
  }

  void expect_solved(const Cube& d, const Cube& y, CodingOptions options, const Cube& missing = {},
                     const Setting& setting = {}) {
    for (const Solver solver : solvers) {
      SCOPED_TRACE(testing::Message() << "solver " << static_cast<int>(solver) << ' ' << setting.name << ' '
                                      << d.rows << 'x' << d.columns << 'x' << d.depth);
      options.solver = solver;
      const auto result = encode(this->context, this->tensor(y), this->dictionary(d, setting.transform),
                                 options, make_mask(missing));
      const Cube x = this->dense(result.codes);
      EXPECT_EQ(result.unconverged, 0);
      EXPECT_LE(setting.algebra.worst_gap(d, y, x, *options.lambda, missing), options.tolerance);
      const double objective = setting.algebra.objective(d, y, x, *options.lambda, missing);
      EXPECT_NEAR(result.objective, objective, 1e-4 * objective);
      EXPECT_EQ(result.codes.atoms.rows(), nonzero_tubes(x));
    }
  }
};
TYPED_TEST_SUITE(Lasso, Precisions);

TYPED_TEST(Lasso, EveryColumnReachesItsGapUnderEveryTransform) {
  for (const Index depth : {1, 2, 5, 10}) {
    const Cube d = this->draws.unit_atoms(12, 27, depth);
    const Cube y = this->signals(d, 9);
    for (const Setting& setting : this->draws.settings(depth)) {
      this->expect_solved(d, y, {.lambda = 0.5}, {}, setting);
      this->expect_solved(d, y, {.lambda = 0.5}, this->draws.marks(12, 9, 0.4), setting);
    }
  }
}

TYPED_TEST(Lasso, AtomsOfAnyNormAndShapeAreHandled) {
  for (int round = 0; round < 8; ++round) {
    Cube d = this->draws.gaussian(this->draws.between(1, 40), this->draws.between(3, 70),
                                  this->draws.between(1, 6));
    for (Index n = 0; n < std::ssize(d.values); ++n)
      d.values[n] *= std::ldexp(1.0, -static_cast<int>(n / d.depth % d.columns % 4));
    const Cube y = this->draws.gaussian(d.rows, 5, d.depth);
    this->expect_solved(d, y, {.lambda = 3}, round % 2 == 0 ? Cube() : this->draws.marks(d.rows, 5, 0.3));
  }
}

TYPED_TEST(Lasso, LongTubesAreHandled) {
  const Cube d = 0.03 * this->draws.gaussian(6, 9, 384);
  this->expect_solved(d, this->signals(d, 2), {.lambda = 4});
}

TYPED_TEST(Lasso, ColumnsInManyTilesAreAllSolved) {
  const Cube d = this->draws.unit_atoms(6, 10, 3);
  this->expect_solved(d, this->signals(d, 450), {.lambda = 0.7}, this->draws.marks(6, 450, 0.1));
}

TYPED_TEST(Lasso, ALargeSupportIsHandled) {
  const Cube d = this->draws.unit_atoms(90, 200, 3);
  const Cube y = this->draws.gaussian(90, 2, 3);
  this->expect_solved(d, y, {.lambda = 1});
  this->expect_solved(d, y, {.lambda = 1}, this->draws.marks(90, 2, 0.1));
}

TYPED_TEST(Lasso, ZeroDuplicateAndUnseenAtomsAndColumnsAreHandled) {
  Cube d = this->draws.unit_atoms(8, 12, 4);
  Cube y = this->signals(d, 6);
  Cube missing(8, 6, 1);
  for (Index i = 0; i < 8; ++i) {
    missing(i, 1, 0) = 1;
    missing(i, 2, 0) = i > 0 ? 1 : 0;
    for (Index k = 0; k < 4; ++k) {
      d(i, 3, k) = y(i, 0, k) = 0;
      d(i, 5, k) = d(i, 4, k);
      d(i, 6, k) = d(i, 6, 0);
    }
  }
  this->expect_solved(d, y, {.lambda = 0.3}, missing);
  this->expect_solved(Cube(8, 12, 4), y, {.lambda = 0.3});
  this->expect_solved(d, Cube(8, 3, 4), {.lambda = 0.3});
  this->expect_solved(d, y, {.lambda = 1e30});
}

TYPED_TEST(Lasso, AnOrthogonalDictionaryGivesTheSoftThreshold) {
  const Cube y = this->draws.gaussian(7, 5, 6);
  Cube wanted = y;
  for (Index n = 0; n < std::ssize(y.values); ++n)
    wanted.values[n] *= std::max(0.0, 1 - 2 / tube_norm(y, n / 30, n / 6 % 5));
  const auto dictionary = this->dictionary(reference::Algebra().identity(7, 6));
  for (const Solver solver : solvers) {
    const auto result = encode(this->context, this->tensor(y), dictionary,
                               {.lambda = 4, .solver = solver, .tolerance = 1e-6});
    EXPECT_LT(relative_error(this->dense(result.codes), wanted), 5e-3);
  }
}

TYPED_TEST(Lasso, ATightToleranceIsReached) {
  const Cube d = this->draws.unit_atoms(12, 27, 4);
  this->expect_solved(d, this->signals(d, 6),
                      {.lambda = 0.5, .tolerance = sizeof(TypeParam) == 4 ? 1e-4 : 1e-10});
}

TYPED_TEST(Lasso, MissingRowsMayHoldAnything) {
  const Cube d = this->draws.unit_atoms(10, 20, 3);
  const Cube missing = this->draws.marks(10, 8, 0.3);
  Cube y = this->signals(d, 8);
  const auto code = [&] {
    return this->dense(
        encode(this->context, this->tensor(y), this->dictionary(d), {.lambda = 0.4}, make_mask(missing))
            .codes);
  };
  const Cube wanted = code();
  for (Index n = 0; n < std::ssize(y.values); ++n) {
    if (missing.values[n / 3] != 0)
      y.values[n] = n % 2 == 0 ? std::numeric_limits<double>::quiet_NaN() : HUGE_VAL;
  }
  EXPECT_EQ(code().values, wanted.values);
}

TYPED_TEST(Lasso, AStepLimitIsCountedAndAWarmStartNeedsNoSteps) {
  const Cube d = this->draws.unit_atoms(12, 27, 5);
  const auto y = this->tensor(this->signals(d, 20));
  const auto dictionary = this->dictionary(d);
  for (const Cube& missing : {Cube(), this->draws.marks(12, 20, 0.2)}) {
    for (const Solver solver : solvers) {
      const auto mask = make_mask(missing);
      const CodingOptions hurried{.lambda = 0.2, .solver = solver, .max_steps = 1};
      const auto early = encode(this->context, y, dictionary, hurried, mask);
      EXPECT_GE(early.unconverged, 18);
      const auto solved = encode(this->context, y, dictionary,
                                 {.lambda = 0.2, .solver = solver, .tolerance = 5e-4}, mask, &early.codes);
      EXPECT_LE(reference::Algebra().worst_gap(d, this->cube(y), this->dense(solved.codes), 0.2, missing),
                5e-4);
      EXPECT_EQ(encode(this->context, y, dictionary, hurried, mask, &solved.codes).unconverged, 0);
    }
  }
}

TYPED_TEST(Lasso, AToleranceBeyondThePrecisionEndsWithGoodCodes) {
  const Cube d = this->draws.unit_atoms(8, 14, 3);
  const Cube y = this->signals(d, 4);
  for (const Solver solver : solvers) {
    const CodingOptions options{.lambda = 0.5, .solver = solver, .tolerance = 1e-30, .max_steps = 300};
    const auto result = encode(this->context, this->tensor(y), this->dictionary(d), options);
    EXPECT_LE(reference::Algebra().worst_gap(d, y, this->dense(result.codes), 0.5), 1e-4);
  }
}

TYPED_TEST(Lasso, TheCodesScaleWithTheProblem) {
  const Cube d = this->draws.unit_atoms(8, 14, 4);
  const Cube y = this->signals(d, 5);
  for (const Solver solver : solvers) {
    const auto code = [&](double data, double atoms) {
      const CodingOptions options{.lambda = 0.5 * data * atoms, .solver = solver};
      return atoms / data *
             this->dense(
                 encode(this->context, this->tensor(data * y), this->dictionary(atoms * d), options).codes);
    };
    const Cube wanted = code(1, 1);
    EXPECT_EQ(code(0x1p100, 0x1p30).values, wanted.values);
    EXPECT_EQ(code(0x1p-90, 0x1p-70).values, wanted.values);
  }
}

TYPED_TEST(Lasso, TheThreadCountChangesNoBit) {
  const Cube d = this->draws.unit_atoms(8, 14, 3);
  const auto y = this->tensor(this->signals(d, 500));
  for (const Solver solver : solvers) {
    Context one = make_context(1);
    Context many = make_context(3);
    const CodingOptions options{.lambda = 0.5, .solver = solver};
    const auto first = encode(one, y, this->dictionary(d), options);
    const auto second = encode(many, y, this->dictionary(d), options);
    EXPECT_EQ(this->dense(first.codes).values, this->dense(second.codes).values);
    EXPECT_EQ(first.objective, second.objective);
  }
}

TYPED_TEST(Lasso, BadInputIsRefused) {
  const auto d = this->dictionary(this->draws.unit_atoms(6, 9, 3));
  const auto y = this->tensor(this->draws.gaussian(6, 4, 3));
  const auto refused = [&](const std::string& words, const CodingOptions& options) {
    return refuses<InvalidOption>(words, [&] { encode(this->context, y, d, options); });
  };
  EXPECT_TRUE(refused("lambda", {}));
  EXPECT_TRUE(refused("lambda", {.lambda = 0}));
  EXPECT_TRUE(refused("lambda", {.lambda = std::nan("")}));
  EXPECT_TRUE(refused("not both", {.lambda = 1, .sparsity = 2}));
  EXPECT_TRUE(refused("tolerance", {.lambda = 1, .tolerance = 0}));
  EXPECT_TRUE(refused("step limit", {.lambda = 1, .max_steps = 0}));
  EXPECT_TRUE(refused("sparsity", {.sparsity = 0}));
  EXPECT_TRUE(refused("error bound", {.error_bound = -1}));
  EXPECT_TRUE(refused("solver", {.sparsity = 2, .solver = Solver::admm}));
  EXPECT_REFUSED(InvalidData, "dictionary", encode(this->context, y.range(2, 0, 2), d, {.lambda = 1}));
  EXPECT_REFUSED(InvalidData, "6 x 5", encode(this->context, y, d, {.lambda = 1}, make_mask(Cube(6, 5, 1))));

  auto codes = to_host(this->context, encode(this->context, y, d, {.lambda = 0.1}).codes);
  EXPECT_REFUSED(InvalidData, "warm start",
                 encode(this->context, y.range(1, 0, 3), d, {.lambda = 1}, {}, &codes));
  codes.atoms(0, 0, 0) = 9;
  EXPECT_REFUSED(InvalidData, "out of range", to_dense(this->context, codes));
  codes.offsets(1, 0, 0) = 1000;
  EXPECT_REFUSED(InvalidData, "out of range", decode(this->context, codes, d));
}

}  // namespace
}  // namespace ktsvd::test
