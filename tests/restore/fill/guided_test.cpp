// Gaps in some bands that others see.

#include "restore/denoising_fixture.hpp"

namespace ktsvd::test {
namespace {

class OtherBands : public Denoising<float> {
 protected:
  static constexpr Index side = 40;

  /// Two dates of two bands each, which take turns along the depth. A cloud hides the first.
  Cube dates(const Cube& seen_later) {
    Cube both(side, side, 4);
    for (Index n = 0; n < side * side; ++n) {
      for (Index band = 0; band < 2; ++band) {
        const auto gain = static_cast<double>(1 + band);
        both.values[4 * n + 2 * band] = gain * ground.values[n];
        both.values[4 * n + 2 * band + 1] = 0.7 * gain * seen_later.values[n] + 30;
        const bool hidden = std::abs(n / side - 20) < 7 && std::abs(n % side - 18) < 7;
        cloud.values[4 * n + 2 * band] = hidden ? 1 : 0;
      }
    }
    return cube(tensor(both));
  }

  double score(const Cube& both) {
    const Cube result =
        cube(complete(context, tensor(overwritten(both, cloud, nan)), {}, {Method::fast}).cube);
    EXPECT_EQ(overwritten(result, cloud, 0).values, overwritten(both, cloud, 0).values);
    return psnr(result, both);
  }

  Cube ground = texture(draws, side, side);
  Cube cloud{side, side, 4};
};

TEST_F(OtherBands, ASecondDateUnderOtherLightFillsACloudAndAnUnrelatedOneDoesNoHarm) {
  const double alone = score(dates(constant(side, side, 1, 0)));
  EXPECT_GT(score(dates(ground)), alone + 25);
  EXPECT_GT(score(dates(texture(draws, side, side))), alone - 0.7);
}

TEST_F(OtherBands, TwoDatesFillEachOthersGaps) {
  const Cube both = dates(ground);
  const double one_gap = score(both);
  for (Index n = 0; n < 6 * side; ++n)
    cloud.values[4 * n + 1] = cloud.values[4 * n + 3] = n % side < 12 ? 1 : 0;
  EXPECT_GT(score(both), std::min(one_gap - 3, 45.0));
}

}  // namespace
}  // namespace ktsvd::test
