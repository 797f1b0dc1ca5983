// Large holes, and cubes of which few samples are known.

#include <cmath>

#include "restore/denoising_fixture.hpp"

namespace ktsvd::test {
namespace {

class HardFills : public Denoising<float> {
 protected:
  double filled(const Cube& truth, const Cube& mask, Method method) {
    const auto result =
        complete(context, tensor(overwritten(truth, mask, nan)), {}, quick_denoising(method).restore);
    EXPECT_EQ(overwritten(cube(result.cube), mask, 0).values,
              overwritten(cube(tensor(truth)), mask, 0).values);
    return quality(result, truth);
  }
};
using HardFillsAtSize = HardFills;

TEST_F(HardFills, AnEdgeIsCarriedAcrossALargeHole) {
  Cube edge(26, 26, 1);
  Cube hole(26, 26, 1);
  for (Index i = 0; i < 26; ++i) {
    for (Index j = 0; j < 26; ++j) {
      edge(i, j, 0) = 128 + 100 * std::tanh(static_cast<double>(3 * i - j - 25) / 4);
      hole(i, j, 0) = std::min(i, j) >= 7 && std::max(i, j) < 19 ? 1 : 0;
    }
  }
  EXPECT_GT(filled(edge, hole, Method::best), filled(edge, hole, Method::fast) + 3);
}

TEST_F(HardFillsAtSize, FewSamplesOfManyBandsAreEnough) {
  const Cube first = texture(draws, 30, 32);
  Cube spectra(30, 32, 20);
  for (Index n = 0; n < std::ssize(spectra.values); ++n)
    spectra.values[n] = first.values[n / 20] * (1 + 0.3 * std::sin(static_cast<double>(n % 20)));
  const Cube lost = draws.marks(30, 32, 0.85, 20);
  EXPECT_GT(filled(spectra, lost, Method::best), filled(spectra, lost, Method::fast) + 10);
}

}  // namespace
}  // namespace ktsvd::test
