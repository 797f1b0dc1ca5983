// The operations on video planes, which have no public function, against their definitions.

#include <cmath>

#include "backend.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

template <class T>
using VideoPlanes = Precise<T>;
TYPED_TEST_SUITE(VideoPlanes, Precisions);

TYPED_TEST(VideoPlanes, PitchedPlanesAreReadAndWrittenInPlace) {
  FrameOps<TypeParam>& ops = *this->context.backend().template operations<TypeParam>().frames;
  Cube levels(3, 4, 1);
  levels.values = {-5, 0, 0.4, 0.6, 7, 254.7, 255, 300, 1022.6, 1023.4, 70000, std::nan("")};
  const auto values = this->resident(levels);
  // Grey, the second chroma channel of NV12 and of P010, 10 bits in the low end, and 16 bits.
  for (SamplePlane plane : {SamplePlane{nullptr, 21, 1, 8, 0},
                            {nullptr, 9, 2, 8, 0},
                            {nullptr, 22, 2, 10, 6},
                            {nullptr, 10, 1, 10, 0},
                            {nullptr, 8, 1, 16, 0}}) {
    const Index word = plane.bits > 8 ? 2 : 1;
    const Index offset = (plane.step - 1) * word;
    Tensor<std::uint8_t> wanted({3, plane.pitch, 1});
    std::fill_n(wanted.data(), wanted.size(), 0xAB);
    Tensor<std::uint8_t> bytes = to_device(this->context, wanted);
    Cube rounded = levels;
    for (Index n = 0; n < 12; ++n) {
      rounded.values[n] =
          n == 11 ? 0 : std::clamp(std::round(levels.values[n]), 0.0, std::exp2(plane.bits) - 1);
      const int stored = static_cast<int>(rounded.values[n]) << plane.shift;
      for (Index byte = 0; byte < word; ++byte)
        wanted(n / 4, offset + n % 4 * plane.step * word + byte, 0) = stored >> (8 * byte) & 0xFF;
    }
    plane.data = bytes.data() + offset;
    ops.pack(values, plane);
    const Tensor<std::uint8_t> found = to_host(this->context, bytes);
    EXPECT_TRUE(std::equal(found.data(), found.data() + found.size(), wanted.data())) << plane.pitch;
    Tensor<TypeParam> back(this->context, {3, 4, 1});
    ops.unpack(plane, back.view());
    EXPECT_EQ(this->cube(back).values, rounded.values);
  }
}

}  // namespace
}  // namespace ktsvd::test
