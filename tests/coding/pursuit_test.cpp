// Tubal OMP.

#include "support.hpp"

namespace ktsvd::test {
namespace {

template <class T>
class Pursuit : public Precise<T> {
 protected:
  Cube code(const Cube& d, const Cube& y, const CodingOptions& options, const Cube& missing = {},
            const Transform& transform = {}) {
    return this->dense(
        encode(this->context, this->tensor(y), this->dictionary(d, transform), options, make_mask(missing))
            .codes);
  }

  reference::Algebra plain;
};
TYPED_TEST_SUITE(Pursuit, Precisions);

TYPED_TEST(Pursuit, PlantedCodesAreFoundAndNothingIsAddedToThem) {
  for (const Index depth : {1, 2, 7, 10}) {
    const Cube d = this->draws.unit_atoms(100, 40, depth);
    const Cube x = this->draws.sparse_codes(40, 12, depth, 3);
    for (const Cube& missing : {Cube(), this->draws.marks(100, 12, 0.2)}) {
      const Cube found = this->code(d, this->plain.product(d, x), {.sparsity = 6}, missing);
      EXPECT_LT(relative_error(found, x), this->rounding) << depth;
      EXPECT_EQ(nonzero_tubes(found), 3 * 12) << depth;
    }
  }
}

TYPED_TEST(Pursuit, TheResidualIsOrthogonalToTheChosenAtoms) {
  const Cube d = this->draws.gaussian(14, 33, 5);
  const Cube y = this->draws.gaussian(14, 9, 5);
  for (const Setting& setting : this->draws.settings(5)) {
    for (const Cube& missing : {Cube(), this->draws.marks(14, 9, 0.2)}) {
      const Cube x = this->code(d, y, {.sparsity = 4}, missing, setting.transform);
      const Cube residual = live_part(y - setting.algebra.product(d, x), missing);
      const Cube correlations = setting.algebra.product(setting.algebra.transpose(d), residual);
      for (Index j = 0; j < 9; ++j) {
        EXPECT_EQ(nonzero_tubes(column(x, j)), 4);
        for (Index k = 0; k < 33; ++k)
          EXPECT_TRUE(tube_norm(x, k, j) == 0 || tube_norm(correlations, k, j) < 100 * this->rounding);
      }
    }
  }
}

TYPED_TEST(Pursuit, EachStepTakesTheAtomWithTheLongestCorrelation) {
  const Cube d = this->draws.unit_atoms(12, 30, 4);
  const Cube y = this->draws.gaussian(12, 7, 4);
  Cube before(30, 7, 4);
  for (Index sparsity = 1; sparsity <= 4; ++sparsity) {
    const Cube correlations =
        this->plain.product(this->plain.transpose(d), y - this->plain.product(d, before));
    const Cube after = this->code(d, y, {.sparsity = sparsity});
    for (Index j = 0; j < 7; ++j) {
      Index best = 0;
      for (Index k = 0; k < 30; ++k)
        best = tube_norm(correlations, k, j) > tube_norm(correlations, best, j) ? k : best;
      for (Index k = 0; k < 30; ++k)
        EXPECT_EQ(tube_norm(after, k, j) > 0, k == best || tube_norm(before, k, j) > 0);
    }
    before = after;
  }
}

TYPED_TEST(Pursuit, EachStepOfOlsTakesTheAtomThatLowersTheErrorMost) {
  for (const auto& [depth, masked] : {std::pair{1, false}, {4, false}, {3, true}}) {
    const Cube d = this->draws.gaussian(12, 20, depth);
    const Cube y = this->draws.gaussian(12, 1, depth);
    const Cube missing = masked ? this->draws.marks(12, 1, 0.15) : Cube();
    const auto error = [&](const Cube& atoms, const Cube& x) {
      return frobenius(live_part(y - this->plain.product(atoms, x), missing));
    };
    Cube before(20, 1, depth);
    for (Index sparsity = 1; sparsity <= 5; ++sparsity) {
      // Plain OMP over only the chosen atoms and one more is their least-squares fit.
      double least = HUGE_VAL;
      for (Index k = 0; k < 20; ++k) {
        Cube few = d;
        for (Index n = 0; n < std::ssize(few.values); ++n)
          few.values[n] *= n / depth % 20 == k || tube_norm(before, n / depth % 20, 0) > 0 ? 1 : 0;
        least = std::min(least, error(few, this->code(few, y, {.sparsity = sparsity}, missing)));
      }
      before = this->code(d, y, {.sparsity = sparsity, .solver = Solver::ols}, missing);
      EXPECT_NEAR(error(d, before), least, 1e-4) << depth << ' ' << sparsity;
    }
    EXPECT_REFUSED(InvalidOption, "ols", this->code(d, y, {.lambda = 1, .solver = Solver::ols}));
  }
}

TYPED_TEST(Pursuit, AnErrorBoundIsMetWithTheFewestSteps) {
  const Cube d = this->draws.unit_atoms(12, 30, 3);
  const Cube y = this->draws.gaussian(12, 6, 3);
  const auto result = encode(this->context, this->tensor(y), this->dictionary(d), {.error_bound = 2.5});
  const Cube x = this->dense(result.codes);
  EXPECT_EQ(result.unconverged, 0);
  EXPECT_NEAR(result.objective, this->plain.objective(d, y, x, 0), 1e-3);
  for (Index j = 0; j < 6; ++j) {
    const Cube signal = column(y, j);
    const Cube shorter = this->code(d, signal, {.sparsity = nonzero_tubes(column(x, j)) - 1});
    EXPECT_LE(frobenius(signal - this->plain.product(d, column(x, j))), 2.5);
    EXPECT_GT(frobenius(signal - this->plain.product(d, shorter)), 2.5);
  }
  EXPECT_EQ(nonzero_tubes(this->code(d, y, {.error_bound = 100})), 0);
  EXPECT_EQ(encode(this->context, this->tensor(y), this->dictionary(d), {.sparsity = 1, .error_bound = 0.1})
                .unconverged,
            6);
}

TYPED_TEST(Pursuit, DependentAndZeroAtomsGiveTheExactFit) {
  Cube d = this->draws.gaussian(5, 12, 4);
  for (Index n = 0; n < std::ssize(d.values); ++n) {
    const Index atom = n / 4 % 12;
    if (atom == 0) d.values[n] = 0;
    if (atom == 2) d.values[n] = d.values[n - 4];
    if (atom == 3) d.values[n] = d.values[n - n % 4];
  }
  const Cube y = this->draws.gaussian(5, 8, 4);
  const Cube missing = this->draws.marks(5, 8, 0.4);
  const Cube x = this->code(d, y, {.sparsity = 12}, missing);
  EXPECT_LT(frobenius(live_part(y - this->plain.product(d, x), missing)), 0.02 * frobenius(y));
  EXPECT_EQ(nonzero_tubes(this->code(Cube(5, 3, 4), y, {.sparsity = 2})), 0);
  EXPECT_EQ(nonzero_tubes(this->code(d, Cube(5, 2, 4), {.sparsity = 2})), 0);
}

TYPED_TEST(Pursuit, TubesOfLength1GiveTheSameWithAMaskThatMarksNothing) {
  // Atom 3 is zero, and atom 5 a copy of atom 4.
  Cube atoms = this->draws.gaussian(9, 83, 1);
  for (Index i = 0; i < 9; ++i) {
    atoms(i, 3, 0) = 0;
    atoms(i, 5, 0) = atoms(i, 4, 0);
  }
  const auto y = this->tensor(this->draws.gaussian(9, 12, 1));
  const auto given = this->dictionary(atoms);
  for (const CodingOptions& options : {CodingOptions{.sparsity = 6}, {.error_bound = 1}}) {
    const Cube general =
        this->dense(encode(this->context, y, given, options, make_mask(Cube(9, 12, 1))).codes);
    EXPECT_LT(relative_error(this->dense(encode(this->context, y, given, options).codes), general),
              this->rounding);
  }
}

TYPED_TEST(Pursuit, AWarmStartKeepsItsSupport) {
  const Cube atoms = this->draws.unit_atoms(12, 30, 3);
  const auto d = this->dictionary(atoms);
  const auto start = encode(this->context, this->tensor(this->draws.gaussian(12, 5, 3)), d, {.sparsity = 2});
  const auto result = encode(this->context, this->tensor(this->draws.gaussian(12, 5, 3)), d, {.sparsity = 3},
                             {}, &start.codes);
  const Cube before = this->dense(start.codes);
  const Cube after = this->dense(result.codes);
  EXPECT_EQ(nonzero_tubes(after), 15);
  for (Index n = 0; n < 150; ++n)
    EXPECT_TRUE(tube_norm(before, n / 5, n % 5) == 0 || tube_norm(after, n / 5, n % 5) > 0);
  EXPECT_LT(
      relative_error(this->cube(decode(this->context, result.codes, d)), this->plain.product(atoms, after)),
      this->rounding);
}

}  // namespace
}  // namespace ktsvd::test
