// Each pipeline on the tested back end against the CPU, and the operations that have no public face.

#include <cmath>

#include "backend.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

template <class T>
class Parity : public Precise<T> {
 protected:
  void SetUp() override {
    if (this->context.device().kind == Device::Kind::cpu) GTEST_SKIP() << "this is the CPU";
  }

  /// The two values of measure(context) agree within `slack`.
  template <class Measure>
  void expect_alike(double slack, const Measure& measure) {
    Context cpu({.device = {Device::Kind::cpu}});
    EXPECT_NEAR(measure(this->context), measure(cpu), slack);
  }

  Cube clean = scene(20, 23, 5);
  RestoreOptions options{
      .stride = 3, .patches = {.size = 5, .count = 100}, .training = {.atoms = 36, .iterations = 2}};
};
TYPED_TEST_SUITE(Parity, Precisions);

TYPED_TEST(Parity, CodingReachesTheSameObjective) {
  // Enough atoms for several warps to a column; and tubes so long that a column's state leaves shared memory.
  for (const auto [rows, atoms, depth] : {Shape{70, 260, 3}, {6, 70, 130}}) {
    const auto dictionary = this->dictionary(0.2 * this->draws.gaussian(rows, atoms, depth));
    const auto y = this->tensor(this->draws.gaussian(rows, 3, depth));
    const double lambda = depth > 100 ? 100 : 12;
    for (const Cube& missing : {Cube(), this->draws.marks(rows, 3, 0.3)}) {
      for (const CodingOptions& coding :
           {CodingOptions{.lambda = lambda}, {.lambda = lambda, .solver = Solver::admm}, {.sparsity = 3}}) {
        this->expect_alike(1e-3, [&](Context& on) {
          const auto result = encode(on, y, dictionary, coding, make_mask(missing));
          EXPECT_GT(result.codes.atoms.rows(), 3);
          EXPECT_EQ(result.unconverged, 0);
          return std::log(result.objective);
        });
      }
    }
  }
}

TYPED_TEST(Parity, TrainingReachesTheSameObjective) {
  const auto y = this->tensor(this->draws.gaussian(70, 40, 3));
  for (const AtomUpdate update : {AtomUpdate::approximate, AtomUpdate::exact}) {
    for (const CodingOptions& coding : {CodingOptions{.lambda = 6}, {.sparsity = 2}}) {
      this->expect_alike(2e-3, [&](Context& on) {
        return std::log(
            train(on, y, {.atoms = 5, .iterations = 3, .coding = coding, .update = update}).objective.back());
      });
    }
  }
}

TYPED_TEST(Parity, CompletionReachesTheSamePsnr) {
  const auto dead = make_mask(this->draws.marks(20, 23, 0.3));
  for (const Method method : {Method::best, Method::fast, Method::paper}) {
    this->options.method = method;
    this->expect_alike(0.1, [&](Context& on) {
      return psnr(this->cube(to_host(on, complete(on, this->tensor(this->clean), dead, this->options).cube)),
                  this->clean);
    });
  }
}

TYPED_TEST(Parity, DenoisingReachesTheSamePsnr) {
  const Cube truth = scene(20, 23, 4);
  const Cube noisy = truth + 15 * this->draws.gaussian(20, 23, 4) +
                     200 * live_part(this->draws.gaussian(20, 23, 4), this->draws.marks(20, 23, 0.97));
  for (const Method method : {Method::best, Method::fast, Method::paper}) {
    this->options.method = method;
    this->expect_alike(0.1, [&](Context& on) {
      return psnr(this->cube(to_host(on, denoise(on, this->tensor(noisy), {this->options}).cube)), truth);
    });
  }
}

template <class T>
class VideoPlanes : public Precise<T> {};
TYPED_TEST_SUITE(VideoPlanes, Precisions);

TYPED_TEST(VideoPlanes, PitchedPlanesAreReadAndWrittenInPlace) {
  TensorOps<TypeParam>& ops = *this->context.backend().template operations<TypeParam>().tensors;
  Cube levels(3, 4, 1);
  levels.values = {-5, 0, 0.4, 0.6, 7, 254.7, 255, 300, 1022.6, 1023.4, 70000, std::nan("")};
  const auto values = to_device(this->context, this->tensor(levels));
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
