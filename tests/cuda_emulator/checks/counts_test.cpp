// The work that the kernels do at the paper's size may not grow. After a change that makes it smaller, lower
// the figures here and measure those of docs/measurements.md again.

#include <cuda_runtime_api.h>

#include "emulator.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

/// The figures are those of nvcc 13.0. Another version makes other code.
constexpr double slack = CUDART_VERSION / 10 == 1300 ? 1.01 : 1.3;

struct Budget {
  const char* kernel;  ///< a part of its name; empty for all the kernels together
  double instructions;
  double critical_path;
  double sectors;
  double bank_conflicts;
  double shared_bytes;
};

/// What the host asks of the device.
struct Calls {
  double launches;
  double waits;
  double allocations;
  double library_calls;
};

class WorkCounts : public testing::Test {
 protected:
  void SetUp() override { emulator::settings().profile = true; }
  void TearDown() override { emulator::settings().profile = false; }

  template <class Work>
  void expect_within(const std::vector<Budget>& budgets, const Calls& calls, const Work& work) {
    context.synchronize();
    emulator::counts() = {};
    work();
    context.synchronize();
    const emulator::Counts counts = emulator::counts();
    EXPECT_LE(counts.launches, slack * calls.launches);
    EXPECT_LE(counts.waits, slack * calls.waits);
    EXPECT_LE(counts.allocations, slack * calls.allocations);
    EXPECT_LE(counts.library_calls, slack * calls.library_calls);
    for (const Budget& budget : budgets) {
      const emulator::KernelCounts found = counts.of(budget.kernel);
      SCOPED_TRACE(budget.kernel);
      EXPECT_GT(found.launches, 0);
      EXPECT_LE(found.instructions, slack * budget.instructions);
      EXPECT_LE(found.critical_path, slack * budget.critical_path);
      EXPECT_LE(found.sectors, slack * budget.sectors);
      EXPECT_LE(found.bank_conflicts, slack * budget.bank_conflicts);
      EXPECT_LE(found.shared_bytes, slack * budget.shared_bytes);
      // Only Thrust's and CUB's kernels make a whole block wait.
      EXPECT_TRUE(*budget.kernel == '\0' || found.barriers == 0);
    }
  }

  /// The overcomplete DCT, with variances that fall with the frequency.
  [[nodiscard]] Dictionary<float> cosines() const {
    Context cpu = cpu_context();
    Dictionary<float> result = train_on_patches(cpu, clip, {.count = 1}, {.iterations = 0}).dictionary;
    for (Index n = 0; n < result.variances.size(); ++n) {
      const Index atom = n / result.variances.columns();
      result.variances.data()[n] = 1 / static_cast<float>(1 + atom);
    }
    return result;
  }

  Context context = make_context(1, 256 << 20);
  Draws draws;
  Tensor<float> clip = make_tensor<float>(scene(16, 16, 10) + 20 * draws.gaussian(16, 16, 10));
  Cube atoms = draws.unit_atoms(64, 256, 10);
  Dictionary<float> dictionary{make_tensor<float>(atoms)};
  Tensor<float> y =
      make_tensor<float>(reference::Algebra().product(atoms, draws.sparse_codes(256, 32, 10, 8)));
};

TEST_F(WorkCounts, OfBlockDescent) {
  expect_within({{"", 1420168, 40938, 717590, 0, 12048}, {"Descent", 944020, 36470, 308272, 0, 12048}},
                {20, 5, 27, 7}, [&] { encode(context, y, dictionary, {.lambda = 1}); });
}

TEST_F(WorkCounts, OfPursuit) {
  expect_within({{"", 1062956, 22973, 843240, 416, 7184}, {"Pursuit<", 585024, 18282, 431810, 416, 2768}},
                {19, 5, 26, 7}, [&] { encode(context, y, dictionary, {.sparsity = 8}); });
}

TEST_F(WorkCounts, OfAdmm) {
  expect_within({{"", 2154952, 46552, 1758992, 0, 7184}, {"shrink_columns", 698388, 23376, 594918, 0, 0}},
                {58, 8, 35, 77}, [&] {
                  encode(context, y, dictionary, {.lambda = 1, .solver = Solver::admm, .max_steps = 12});
                });
}

TEST_F(WorkCounts, OfTheUpdateBySums) {
  expect_within({{"", 15426075, 283149, 9208882, 624, 33856},
                 {"add_code_sums", 444556, 330, 150432, 0, 0},
                 {"fit_panel", 10461600, 240120, 6423128, 0, 0}},
                {116, 8, 38, 7},
                [&] { train(context, y, {.iterations = 1, .coding = {.sparsity = 8}}, {}, &dictionary); });
}

TEST_F(WorkCounts, OfTheBestFill) {
  const Dictionary<float> prior = cosines();
  const Tensor<std::uint8_t> dead = make_mask(draws.marks(16, 16, 0.5));
  expect_within({{"", 3768316, 182660, 2484632, 64, 5744},
                 {"posterior_kernel", 1954164, 136061, 340500, 64, 5744},
                 {"DesignJob", 592429, 30445, 1006079, 0, 0},
                 {"Extraction", 34228, 2178, 12253, 0, 0},
                 {"::accumulate", 58980, 1147, 6480, 0, 0}},
                {33, 9, 40, 9}, [&] { complete(context, clip, dead, {}, &prior); });
}

TEST_F(WorkCounts, OfTheBestDenoising) {
  const Dictionary<float> prior = cosines();
  expect_within({{"", 2335417, 150908, 1170817, 4685, 8016},
                 {"wiener_kernel", 448884, 23018, 30330, 4680, 8016},
                 {"shrink_patches", 296945, 35956, 97020, 0, 0},
                 {"match_patches", 263853, 30904, 26204, 0, 0},
                 {"::filter_groups", 27056, 830, 3116, 0, 0}},
                {106, 10, 66, 3},
                [&] { denoise(context, clip, {.noise = Noise::gaussian, .sigma = 20}, &prior); });
}

TEST_F(WorkCounts, OfSevenFramesOfABlindStream) {
  const FrameFormat format{64, 48, PixelFormat::grey};
  VideoStream stream(context, format, {{Method::fast}});
  std::vector<Tensor<std::uint8_t>> frames(24);
  for (Tensor<std::uint8_t>& frame : frames)
    frame =
        to_device(context, make_tensor<std::uint8_t>(0.5 * scene(48, 64, 1) + 5 * draws.gaussian(48, 64, 1)));
  const auto pass = [&](Index first, Index count) {
    for (Index n = first; n < first + count; ++n)
      stream.exchange(packed_frame(format, frames[n].data(), MemorySpace::device));
  };
  pass(0, 17);
  expect_within({{"", 6475951, 85648, 5109931, 0, 768},
                 {"SmallSvd", 23407, 23365, 15162, 0, 0},
                 {"follow_camera", 2382390, 4895, 3182180, 0, 0}},
                {76, 5, 0, 0}, [&] { pass(17, 7); });
}

TEST_F(WorkCounts, OfMeasuringASensor) {
  Cube frames = scene(32, 256, 5) + 5 * draws.gaussian(32, 256, 5);
  frames = overwritten(frames, draws.marks(32, 256, 0.03, 5), 400);
  const Tensor<float> given = make_tensor<float>(frames);
  expect_within({{"", 16162935, 168980, 7122127, 108, 768},
                 {"stripe_patterns", 366016, 14368, 188352, 0, 0},
                 {"elect_salt_and_pepper", 306960, 3016, 98110, 0, 0}},
                {131, 12, 27, 0}, [&] { measure<float>(context, given); });
}

}  // namespace
}  // namespace ktsvd::test
