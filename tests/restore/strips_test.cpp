// Cubes that are restored in strips of rows.

#include <cmath>

#include "restore/denoising_fixture.hpp"

namespace ktsvd::test {
namespace {

class StripsAtSize : public Denoising<float> {
 protected:
  static constexpr Index height = 150;
  static constexpr Index width = 64;

  template <class V>
  std::function<Tensor<V>(Index, Index)> reader(const Cube& values) {
    return [this, whole = std::make_shared<Tensor<V>>(make_tensor<V>(values))](Index first, Index count) {
      most_rows = std::max(most_rows, count);
      Tensor<V> rows({count, whole->columns(), whole->depth()});
      std::copy_n(&(*whole)(first, 0, 0), rows.size(), rows.data());
      return rows;
    };
  }

  Cube in_strips(const Cube& given, const StripOptions& options, const Cube* missing = nullptr,
                 const Cube* protect = nullptr) {
    CubeRows<float> rows{{given.rows, given.columns, given.depth}, reader<float>(given)};
    if (missing != nullptr) rows.missing = reader<std::uint8_t>(*missing);
    if (protect != nullptr) rows.protect = reader<std::uint8_t>(*protect);
    StripRestorer<float> restorer(context, rows, options);
    Cube result(given.rows, given.columns, given.depth);
    result.values.clear();
    for (Tensor<float> part; !(part = restorer.next()).empty();)
      result.values.insert(result.values.end(), part.data(), part.data() + part.size());
    found = restorer.summary().restoration.findings;
    filled = restorer.summary().restoration.filled;
    return result;
  }

  const StripOptions denoising{.denoising = {{Method::fast}}, .rows = 48};
  const StripOptions completing{.denoising = {{Method::fast}}, .denoise = false, .rows = 64};
  Cube truth = scene(height, width, 8);
  Cube noisy = truth + 10 * draws.gaussian(height, width, 8);
  Index most_rows = 0;
  Findings found;
  Index filled = 0;
};

TEST_F(StripsAtSize, OneStripIsTheWholeCubesResult) {
  EXPECT_EQ(in_strips(noisy, {.denoising = {{Method::fast}}}).values,
            cube(run(noisy, {{Method::fast}}).cube).values);
}

TEST_F(StripsAtSize, TheyLoseLittleAndShowNoSeam) {
  const Cube result = in_strips(noisy, denoising);
  EXPECT_LE(most_rows, 56);
  EXPECT_GT(psnr(result, truth), quality(run(noisy, {{Method::fast}}), truth) - 0.7);
  // A seam is a step of the error from one row to the next, which would stand out where the strips meet.
  const Cube error = result - truth;
  double at_seams = 0;
  double everywhere = 0;
  for (Index n = width * 8; n < height * width * 8; ++n) {
    const double step = std::pow(error.values[n] - error.values[n - width * 8], 2);
    everywhere += step / (height - 1);
    at_seams += n / (width * 8) % 32 == 0 ? step / 4 : 0;
  }
  EXPECT_LT(at_seams, 1.5 * everywhere);
}

TEST_F(StripsAtSize, DefectsAndGapsInEveryStripAreCountedOnce) {
  Cube dead(height, width, 1);
  Cube absent(height, width, 1);
  for (const Index row : {5, 30, 33, 64, 95, 127, 146}) {
    dead(row, 10 + row % 20, 0) = 1;
    absent(row, 50, 0) = 1;
  }
  const Cube result = in_strips(overwritten(overwritten(noisy, dead, 600), absent, nan), denoising);
  EXPECT_EQ(found.defects, 7);
  EXPECT_EQ(found.no_data, 7 * 8);
  EXPECT_EQ(std::ranges::count_if(result.values, [](double value) { return std::isnan(value); }), 7 * 8);
  EXPECT_GT(psnr(overwritten(result, absent, 0), overwritten(truth, absent, 0)), 35);
}

TEST_F(StripsAtSize, AProfilesDefectsAndProtectedPixelsKeepTheirPlaces) {
  Cube dead(height, width, 1);
  dead(100, 20, 0) = 1;
  const Cube damaged = cube(tensor(overwritten(noisy, dead, 600)));
  const Cube kept = live_part(draws.marks(height, width, 0.1), dead);
  StripOptions options = denoising;
  options.denoising.profile = measure(context, tensor(damaged));
  const Cube result = in_strips(damaged, options, nullptr, &kept);
  EXPECT_NEAR(result(100, 20, 3), truth(100, 20, 3), 15);
  const Cube others = constant(height, width, 1, 1) - kept;
  EXPECT_EQ(overwritten(result, others, 0).values, overwritten(damaged, others, 0).values);
  EXPECT_REFUSED(InvalidData, "the profile has defects", in_strips(scene(height + 1, width, 8), options));
}

TEST_F(StripsAtSize, RowsWithoutDataDoNotHideTheNoise) {
  Cube absent = constant(height, width, 1, 1);
  for (Index n = 32 * width; n < 48 * width; ++n) absent.values[n] = 0;
  const Cube result = in_strips(overwritten(noisy, absent, nan), denoising);
  const auto score = [&](const Cube& values) {
    return psnr(overwritten(values, absent, 0), overwritten(truth, absent, 0));
  };
  EXPECT_GT(score(result), score(noisy) + 6);
}

TEST_F(StripsAtSize, CompletionKeepsObservedSamplesAndSeesAcrossAHoleThatIsTallerThanAStrip) {
  Cube ramp(2 * height, width, 2);
  for (Index n = 0; n < 2 * height * width * 2; ++n) {
    const Index row = n / (width * 2);
    ramp.values[n] = static_cast<double>(row + n % 2);
  }
  Cube dead = draws.marks(2 * height, width, 0.2);
  std::fill_n(&dead(70, 0, 0), 160 * width, 1);
  const Cube result = in_strips(overwritten(ramp, dead, -1), completing, &dead);
  EXPECT_EQ(filled, 2 * std::ranges::count(dead.values, 1));
  EXPECT_EQ(overwritten(result, dead, 0).values, overwritten(ramp, dead, 0).values);
  // The nearest observed row would be wrong by up to 80.
  EXPECT_LT(worst_error(result, ramp) * 2 * height, 15);
}

TEST_F(StripsAtSize, ProtectedPixelsStayEvenDeepWithinAHole) {
  Cube hole(height, width, 1);
  std::fill_n(&hole(40, 0, 0), 64 * width, 1);
  const Cube given = cube(tensor(noisy));
  const Cube others = constant(height, width, 1, 1) - hole;
  EXPECT_EQ(overwritten(in_strips(given, denoising, &hole, &hole), others, 0).values,
            overwritten(given, others, 0).values);
}

TEST_F(StripsAtSize, AReaderThatGivesOtherRowsIsRefused) {
  const Cube narrow(height, width - 1, 1);
  EXPECT_REFUSED(InvalidData, "the mask is", in_strips(noisy, completing, &narrow));
}

}  // namespace
}  // namespace ktsvd::test
