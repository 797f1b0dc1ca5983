// Noise that follows the brightness, the frequency or the other bands, and texture that is no noise.

#include <cmath>

#include "restore/denoising_fixture.hpp"

namespace ktsvd::test {
namespace {

class NoiseModelAtSize : public Denoising<float> {
 protected:
  /// Patches of light and dark, in bands of different strength.
  Cube spectra() {
    const Cube shades = blurred_noise(draws, 96, 104, 1, 25);
    Cube cube(96, 104, 6);
    for (Index n = 0; n < std::ssize(cube.values); ++n)
      cube.values[n] = (100 + 5 * static_cast<double>(n % 6)) * (1 + std::tanh(shades.values[n / 6]));
    return cube;
  }

  Cube truth = spectra();
};

TEST_F(NoiseModelAtSize, PhotonNoiseIsFoundWithItsGainAndLeavesNoBias) {
  for (const double gain : {0.5, 4.0}) {
    Cube dark = truth;
    for (double& level : dark.values) level = 255 * std::pow(level / 255, 3);
    Cube noisy = draws.gaussian(96, 104, 6);
    for (std::size_t n = 0; n < noisy.values.size(); ++n)
      noisy.values[n] = dark.values[n] + noisy.values[n] * std::sqrt(gain * dark.values[n] + 4);
    const auto result = run(noisy);
    EXPECT_NEAR(result.findings.gain / gain, 1, 0.25);
    const Cube error = cube(result.cube) - dark;
    EXPECT_LT(std::abs(inner(error, constant(96, 104, 6, 1.0 / (96 * 104 * 6)))), 0.1 * gain + 0.05);
    DenoiseOptions white = quick_denoising();
    white.sigma = result.sigma;
    EXPECT_GT(quality(result, dark), quality(run(noisy, white), dark));
  }
  EXPECT_EQ(run(truth + 10 * draws.gaussian(96, 104, 6)).findings.gain, 0);
}

TEST_F(NoiseModelAtSize, GrainIsFoundByItsEvenness) {
  const Cube noisy = truth + 12 * blurred_noise(draws, 96, 104, 6, 3);
  const auto result = run(noisy);
  EXPECT_GT(result.findings.correlation, 0.3);
  EXPECT_NEAR(result.sigma, 12, 2);
  EXPECT_GT(quality(result, truth), psnr(noisy, truth) + 4);
}

TEST_F(NoiseModelAtSize, TextureIsLeftAloneWhetherItMovesOrNot) {
  const Cube picture = texture(draws, 140, 160);
  for (const Cube& clip : {picture, panned(picture, 96, 104, 6, 3, 8)}) {
    const auto result = run(clip);
    EXPECT_EQ(result.sigma, 0);
    EXPECT_EQ(result.filled, 0);
    EXPECT_EQ(result.findings.stripes, 0);
  }
}

TEST_F(NoiseModelAtSize, InterpolatedBandsKeepTheirNoiseInSight) {
  const auto resampled = [](const Cube& bands) {
    Cube more(96, 104, 11);
    for (Index n = 0; n < std::ssize(more.values); ++n)
      more.values[n] =
          (bands.values[n / 11 * 6 + n % 11 / 2] + bands.values[n / 11 * 6 + (n % 11 + 1) / 2]) / 2;
    return more;
  };
  EXPECT_GT(gain(resampled(truth + 10 * draws.gaussian(96, 104, 6)), resampled(truth)), 5);
}

}  // namespace
}  // namespace ktsvd::test
