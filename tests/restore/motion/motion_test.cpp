// Tubes that follow the camera, to denoise and to fill.

#include <cmath>

#include "restore/denoising_fixture.hpp"

namespace ktsvd::test {
namespace {

class MotionAtSize : public Denoising<float> {
 protected:
  Cube picture = texture(draws, 200, 260);
};

TEST_F(MotionAtSize, APanOrAShakeCostsLittleOfWhatAStillCameraGains) {
  const Cube noise = 20 * draws.gaussian(96, 104, 8);
  const Cube still = panned(picture, 96, 104, 8, 0, 0);
  const double wanted = gain(still + noise, still) - 2.1;
  const Cube pan = panned(picture, 96, 104, 8, 3, 4);
  const auto result = run(pan + noise);
  EXPECT_EQ(result.findings.camera_speed, 5);
  EXPECT_GT(quality(result, pan), psnr(pan + noise, pan) + wanted);
  Cube shaken = still;
  for (Index t = 0; t < 8; ++t) {
    const Index down = draws.between(0, 7);
    const Index across = draws.between(0, 7);
    for (Index n = 0; n < 96 * 104; ++n)
      shaken(n / 104, n % 104, t) = picture(n / 104 + down, n % 104 + across, 0);
  }
  EXPECT_GT(gain(shaken + noise, shaken), wanted);
  EXPECT_EQ(run(still + noise).findings.camera_speed, 0);
}

TEST_F(MotionAtSize, AFrameWithoutAPictureNeitherMakesUpMotionNorHidesIt) {
  for (const Index speed : {0, 3}) {
    const Cube clean_clip = panned(picture, 96, 104, 8, 0, speed);
    const Cube noisy = clean_clip + 10 * draws.gaussian(96, 104, 8);
    const Cube usual = cube(run(noisy).cube);
    for (const auto& [empty, sigma] : {std::pair{4, 0.0}, {4, 10.0}, {0, 0.0}, {2, 10.0}}) {
      Cube where(96, 104, 8);
      for (Index n = 0; n < 96 * 104; ++n) where.values[8 * n + empty] = 1;
      const Cube hiss = sigma * draws.gaussian(96, 104, 8);
      const auto result = run(live_part(noisy, where) + hiss - live_part(hiss, where));
      const auto of_others = [&](const Cube& found) {
        return psnr(live_part(found, where), live_part(clean_clip, where));
      };
      // One frame of eight is worth 0.6 dB. In a pan, the margin that few frames show costs more.
      EXPECT_GT(of_others(cube(result.cube)), of_others(usual) - (speed == 0 ? 0.8 : 1.5)) << empty;
      EXPECT_EQ(result.findings.camera_speed > 0, speed > 0) << empty;
    }
  }
}

TEST_F(MotionAtSize, APanFurtherThanTheFrameIsWideStillGains) {
  const Cube pan = panned(picture, 64, 72, 24, 0, 5);
  EXPECT_GT(gain(pan + 20 * draws.gaussian(64, 72, 24), pan), 4);
}

TEST_F(MotionAtSize, AnObjectThatMovesOnItsOwnIsNotSmeared) {
  Cube clip = panned(picture, 96, 120, 8, 0, 0);
  for (Index n = 0; n < 48 * 48 * 8; ++n)
    clip(24 + n / 8 / 48, 8 + n / 8 % 48 + 4 * (n % 8), n % 8) =
        picture(140 + n / 8 / 48, 200 + n / 8 % 48, 0);
  const Cube noisy = clip + 20 * draws.gaussian(96, 120, 8);
  const auto result = run(noisy, quick_denoising(Method::best));
  EXPECT_EQ(result.findings.camera_speed, 0);
  // Within the object, no frame shows what another does at the same pixel.
  const Cube error = cube(result.cube) - clip;
  double energy = 0;
  for (Index n = 0; n < 32 * 32; ++n) energy += std::pow(error(32 + n / 32, 32 + n % 32, 4), 2) / (32 * 32);
  // It has to come out nearly as well as from its frame alone.
  const Cube frame = panned(picture, 96, 120, 1, 0, 0);
  const auto alone = run(frame + 20 * draws.gaussian(96, 120, 1), quick_denoising(Method::best));
  EXPECT_GT(20 * std::log10(255 / std::sqrt(energy)), quality(alone, frame) - 1);
}

TEST_F(MotionAtSize, AFewFramesOfWhichAPartMovesAreNoWorseThanOne) {
  const auto gain_of = [&](Index frames) {
    Cube clip = panned(picture, 96, 120, frames, 0, 0);
    for (Index n = 0; n < 32 * 32 * frames; ++n) {
      const Index pixel = n / frames;
      clip(24 + pixel / 32, 8 + pixel % 32 + n % frames, n % frames) =
          picture(140 + pixel / 32, 200 + pixel % 32, 0);
    }
    return gain(clip + 20 * draws.gaussian(96, 120, frames), clip);
  };
  const double alone = gain_of(1);
  for (const Index frames : {2, 4}) EXPECT_GT(gain_of(frames), alone + 0.5) << frames;
}

TEST_F(MotionAtSize, TheMarginAroundShiftedFramesLeavesNoNoiseInThem) {
  Cube waves(40, 48, 6);
  for (Index n = 0; n < 40 * 48 * 6; ++n) {
    const Index row = n / 6 / 48;
    const auto t = static_cast<double>(n % 6);
    waves.values[n] = 128 + 60 * std::sin(static_cast<double>(row) / 5 + t / 7) +
                      50 * std::cos(static_cast<double>(n / 6 % 48) / 6 - t / 9);
  }
  const auto result = run(waves + 10 * draws.gaussian(40, 48, 6), {});
  EXPECT_GT(result.findings.camera_speed, 0);
  EXPECT_GT(quality(result, waves), 38);
}

TEST_F(MotionAtSize, WhatAHoleHidesIsTakenFromOtherFrames) {
  const Cube pan = panned(picture, 64, 72, 8, 1, 4);
  Cube dead = draws.marks(64, 72, 0.02);
  for (Index n = 0; n < 100; ++n) dead(20 + n / 10, 30 + n % 10, 0) = 1;
  const auto filled = [&](Method method) {
    return quality(complete(context, tensor(overwritten(pan, dead, 0)), make_mask(dead),
                            quick_denoising(method).restore),
                   pan);
  };
  EXPECT_GT(filled(Method::best), filled(Method::fast) + 15);
}

}  // namespace
}  // namespace ktsvd::test
