// The forms that write into the caller's views and do not wait.

#include "support.hpp"

namespace ktsvd::test {
namespace {

template <class T>
class Views : public Precise<T> {
 protected:
  /// Every other column of a tensor on the device that holds 7 throughout.
  TensorView<T> target(Index rows, Index columns, Index depth) {
    const Cube sevens = constant(rows, 2 * columns, depth, 7);
    Tensor<T>& whole = targets.emplace_back(this->resident(sevens));
    return {whole.data(), {rows, columns, depth}, {2 * columns * depth, 2 * depth, 1}, whole.space()};
  }
  void expect_holds(const TensorView<T>& view, const Cube& wanted, double slack = 1) {
    EXPECT_LT(relative_error(this->cube(view), wanted), slack * this->rounding);
    const Cube gaps = this->cube({view.data() + view.depth(), view.shape(), view.strides(), view.space()});
    EXPECT_EQ(gaps.values, std::vector<double>(gaps.values.size(), 7));
  }

  template <class Call>
  testing::AssertionResult refused_by_the_next_wait(const std::string& words, const Call& call) {
    return refuses<InvalidData>(words, [&] {
      call();
      this->context.synchronize();
    });
  }

  std::vector<Tensor<T>> targets;
};
TYPED_TEST_SUITE(Views, Precisions);

TYPED_TEST(Views, TheAlgebraMeetsItsDefinitionsAndTouchesNothingElse) {
  Context& on = this->context;
  const Cube a = this->draws.gaussian(5, 3, 4);
  const Cube b = this->draws.gaussian(3, 6, 4);
  for (const auto& [name, transform, algebra] : this->draws.settings(4)) {
    const auto product = this->target(5, 6, 4);
    tprod_into(on, this->resident(a), this->tensor(b), product, transform);
    this->expect_holds(product, algebra.product(a, b));
    const auto turned = this->target(3, 5, 4);
    transpose_into(on, this->resident(a), turned, transform);
    this->expect_holds(turned, algebra.transpose(a));
    const auto there = this->target(5, 3, 4);
    const auto back = this->target(5, 3, 4);
    transform_tubes_into(on, this->resident(a), there, transform);
    this->expect_holds(there, this->cube(transform_tubes(on, this->tensor(a), transform)));
    inverse_transform_tubes_into(on, there, back, transform);
    this->expect_holds(back, a);

    for (const bool full : {false, true}) {
      const auto u = this->target(5, full ? 5 : 3, 4);
      const auto s = this->target(full ? 5 : 3, 3, 4);
      const auto v = this->target(3, 3, 4);
      tsvd_into(on, this->resident(a), u, s, v, {.full = full, .transform = transform});
      this->expect_holds(
          s, algebra.product(algebra.transpose(this->cube(u)), algebra.product(a, this->cube(v))));
      this->expect_holds(s, this->cube(tsvd(on, this->tensor(a), {.full = full, .transform = transform}).s));
    }
    const auto q = this->target(5, 3, 4);
    const auto r = this->target(3, 3, 4);
    tqr_into(on, this->resident(a), q, r, transform);
    EXPECT_LT(relative_error(algebra.product(this->cube(q), this->cube(r)), a), this->rounding);
    this->expect_holds(r, algebra.product(algebra.transpose(this->cube(q)), a));
  }
  const auto shrunk = this->target(5, 3, 4);
  threshold_tubes_into(on, this->resident(a), 1.5, shrunk);
  this->expect_holds(shrunk, this->cube(threshold_tubes(on, this->tensor(a), 1.5)));
}

TYPED_TEST(Views, AnEncoderReachesItsGapOrTheCodesOfPursuit) {
  const Cube atoms = 40 * this->draws.unit_atoms(9, 14, 3);
  const Cube missing = this->draws.marks(9, 250, 0.2);
  const Cube y = 100 * this->draws.gaussian(9, 250, 3);
  const auto given = this->resident(overwritten(y, missing, nan));
  const auto codes = this->target(14, 250, 3);
  const reference::Algebra plain;

  Encoder<TypeParam> lasso(this->context, this->dictionary(atoms), {.lambda = 12000});
  EXPECT_EQ(lasso.summary().objective, 0);
  lasso.encode_into(given, codes, make_mask(missing));
  EXPECT_LT(plain.worst_gap(atoms, y, this->cube(codes), 12000, missing), 1e-3);
  EXPECT_GT(nonzero_tubes(this->cube(codes)), 100);
  EXPECT_NEAR(lasso.summary().objective / plain.objective(atoms, y, this->cube(codes), 12000, missing), 1,
              1e-5);
  EXPECT_EQ(lasso.summary().unconverged, 0);

  const CodingOptions greedy{.sparsity = 1, .error_bound = 420};
  Encoder<TypeParam> pursuit(this->context, this->dictionary(atoms), greedy);
  pursuit.encode_into(given, codes, make_mask(missing));
  const auto wanted = encode(this->context, given, this->dictionary(atoms), greedy, make_mask(missing));
  this->expect_holds(codes, this->dense(wanted.codes));
  EXPECT_EQ(pursuit.summary().unconverged, wanted.unconverged);
  EXPECT_GT(wanted.unconverged, 0);
}

TYPED_TEST(Views, AViewThatCannotTakeTheResultIsRefusedAtOnce) {
  Context& on = this->context;
  auto a = this->resident(this->draws.gaussian(3, 3, 2));
  const auto out = this->target(3, 3, 2);
  EXPECT_REFUSED(InvalidData, "not 3 x 3 x 2", tprod_into(on, a, a, out.range(0, 0, 2)));
  EXPECT_REFUSED(InvalidData, "overlaps another", tprod_into(on, a, out, a.view()));
  EXPECT_REFUSED(InvalidData, "overlaps another", tqr_into(on, a, out, out));
  EXPECT_REFUSED(
      InvalidData, "overlaps itself",
      transpose_into(on, a, TensorView<TypeParam>(out.data(), out.shape(), {2, 2, 1}, out.space())));
  const MemorySpace other = out.space() == MemorySpace::host ? MemorySpace::device : MemorySpace::host;
  EXPECT_REFUSED(InvalidData, "device",
                 transpose_into(on, a, TensorView<TypeParam>(out.data(), out.shape(), other)));
  const auto dictionary = this->dictionary(this->draws.gaussian(3, 3, 2));
  EXPECT_REFUSED(InvalidOption, "ADMM",
                 Encoder<TypeParam>(on, dictionary, {.lambda = 1, .solver = Solver::admm}));
  this->expect_holds(out, this->cube(this->target(3, 3, 2)));
}

TYPED_TEST(Views, ABadValueIsReportedOnceAndTheContextGoesOn) {
  Context& on = this->context;
  Cube values = this->draws.gaussian(3, 3, 2);
  const auto sound = this->resident(values);
  const auto tiny = this->resident(1e-25 * values);
  const auto huge = this->resident(std::numeric_limits<TypeParam>::max() / 10 * values);
  values(1, 1, 1) = nan;
  const auto damaged = this->resident(values);
  const auto out = this->target(3, 3, 2);
  EXPECT_TRUE(this->refused_by_the_next_wait("NaN", [&] { tprod_into(on, sound, damaged, out); }));
  EXPECT_TRUE(this->refused_by_the_next_wait("overflows", [&] { tprod_into(on, huge, huge, out); }));
  for (const CodingOptions& options : {CodingOptions{.lambda = 1}, {.sparsity = 2}}) {
    Encoder<TypeParam> encoder(on, this->dictionary(this->draws.gaussian(3, 3, 2)), options);
    EXPECT_TRUE(this->refused_by_the_next_wait("NaN", [&] { encoder.encode_into(damaged, out); }));
    for (const auto* extreme : {&tiny, &huge})
      EXPECT_TRUE(this->refused_by_the_next_wait("scale it", [&] { encoder.encode_into(*extreme, out); }));
  }
  tprod_into(on, sound, sound, out);
  this->expect_holds(out, reference::Algebra().product(this->cube(sound), this->cube(sound)));
}

}  // namespace
}  // namespace ktsvd::test
