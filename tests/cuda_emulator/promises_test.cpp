// What the CUDA back end promises about streams, memory and waiting, held to the emulator's counts.

#include "emulator.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

class Promises : public testing::Test {
 protected:
  void TearDown() override { emulator::settings() = saved; }

  /// What the work adds to the counts, up to the point where it returns.
  template <class Work>
  emulator::Counts counted(const Work& work) {
    context.synchronize();
    emulator::counts() = {};
    work();
    return emulator::counts();
  }

  Tensor<float> resident(const Cube& values) { return to_device(context, make_tensor<float>(values)); }

  /// Every pipeline, on inputs that are on the device.
  void run_everything(Context& on) {
    tsvd(on, tprod(on, dictionary.atoms, transpose(on, dictionary.atoms)));
    tqr(on, dictionary.atoms, Transform::dct());
    least_squares(on, dictionary.atoms.range(1, 0, 5), y);
    for (const CodingOptions& options :
         {CodingOptions{.lambda = 2}, {.lambda = 2, .solver = Solver::admm}, {.sparsity = 2}}) {
      to_dense(on, encode(on, y, dictionary, options).codes);
    }
    for (const AtomUpdate update : {AtomUpdate::exact, AtomUpdate::sums})
      train(on, y, {.atoms = 6, .iterations = 2, .update = update});
    denoise(on, cube, {{.method = Method::paper, .stride = 4}}, &dictionary);
    complete(on, cube, dead, {.method = Method::paper, .stride = 4}, &dictionary);
  }

  emulator::Settings saved = emulator::settings();
  Context context = make_context();
  Draws draws;
  Dictionary<float> dictionary{resident(draws.unit_atoms(16, 12, 4))};
  Tensor<float> y = resident(draws.gaussian(16, 20, 4));
  Tensor<float> cube = resident(scene(12, 12, 4) + 5 * draws.gaussian(12, 12, 4));
  Tensor<std::uint8_t> dead = to_device(context, make_mask(draws.marks(12, 12, 0.2)));
};

TEST_F(Promises, AfterAWarmUpNothingIsAllocatedOrPlannedAndAllIsOnTheCallersStream) {
  const emulator::Counts first = counted([&] { run_everything(context); });
  EXPECT_GT(first.allocations, 0);
  EXPECT_GT(first.plans, 0);
  EXPECT_EQ(first.default_stream_work, 0);
  EXPECT_EQ(first.tf32_products, 0);
  const emulator::Counts second = counted([&] { run_everything(context); });
  EXPECT_EQ(second.allocations, 0);
  EXPECT_EQ(second.plans, 0);
  EXPECT_EQ(second.launches, first.launches);
}

TEST_F(Promises, TheBestMethodTooAllocatesNothingAfterAWarmUp) {
  const auto restore = [&] {
    denoise(context, cube, {.restore = {.stride = 4}, .sigma = 5}, &dictionary);
    complete(context, cube, dead, {.stride = 4}, &dictionary);
  };
  EXPECT_EQ(counted(restore).default_stream_work, 0);
  EXPECT_EQ(counted(restore).allocations, 0);
}

TEST_F(Promises, APlannedRepairNeitherAllocatesNorWaitsNorCopies) {
  const RepairPlan<float> plan(context, dead);
  plan.apply(cube.view());
  const emulator::Counts counts = counted([&] { plan.apply(cube.view()); });
  EXPECT_GT(counts.launches, 0);
  EXPECT_EQ(counts.allocations + counts.waits + counts.copies, 0);
}

TEST_F(Promises, TheFastRepairOfDeviceFramesNeitherAllocatesNorWaitsNorTouchesTheHost) {
  const FrameFormat format{12, 12, PixelFormat::p010};
  Tensor<std::uint8_t> host({frame_bytes(format), 1, 1});
  for (Index n = 0; n < 144; ++n) host(2 * n + 1, 0, 0) = 10 * (n % 12);
  Tensor<std::uint8_t> memory = to_device(context, host);
  const Frame frame = packed_frame(format, memory.data(), MemorySpace::device);
  VideoStream stream(context, format, {{.method = Method::fast, .training = {.atoms = 4}}}, dead);
  const auto pass_frames = [&] {
    for (int n = 0; n < 20; ++n) {
      stream.push(frame);
      EXPECT_TRUE(stream.pull(frame));
      EXPECT_TRUE(stream.exchange(frame));
    }
  };
  EXPECT_GT(counted(pass_frames).waits, 0);
  const emulator::Counts counts = counted(pass_frames);
  EXPECT_GT(counts.launches, 100);
  EXPECT_EQ(counts.allocations + counts.waits + counts.copies + counts.default_stream_work, 0);
}

TEST_F(Promises, TheHostDoesNotWaitForEachAtom) {
  const Tensor<float> columns = resident(draws.gaussian(8, 100, 3));
  for (const AtomUpdate update : {AtomUpdate::approximate, AtomUpdate::exact}) {
    const auto with_atoms = [&](Index atoms) {
      return counted([&] {
        train(context, columns,
              {.atoms = atoms, .iterations = 1, .coding = {.sparsity = 2}, .update = update});
      });
    };
    const emulator::Counts few = with_atoms(4);
    const emulator::Counts many = with_atoms(40);
    EXPECT_EQ(many.waits, few.waits);
    EXPECT_GT(many.launches, few.launches + 36);
  }
}

TEST_F(Promises, TheHostDoesNotWaitForEachAdmmStep) {
  const auto with_steps = [&](Index steps) {
    const CodingOptions options{
        .lambda = 0.01, .solver = Solver::admm, .tolerance = 1e-12, .max_steps = steps};
    return counted([&] { EXPECT_GT(encode(context, y, dictionary, options).unconverged, 0); }).waits;
  };
  EXPECT_LE(with_steps(72) - with_steps(12), 60 / 5);
}

TEST_F(Promises, NoTensorCrossesTheBusBetweenInputAndResult) {
  const Tensor<float> columns = resident(draws.gaussian(64, 200, 10));
  const Tensor<float> frames = resident(scene(100, 100, 10) + 5 * draws.gaussian(100, 100, 10));
  const Tensor<std::uint8_t> mask = to_device(context, make_mask(draws.marks(100, 100, 0.1)));
  const Dictionary<float> atoms{resident(draws.unit_atoms(64, 3, 10))};
  const std::vector<std::function<void()>> pipelines{
      [&] { encode(context, columns, atoms, {.lambda = 5}); },
      [&] { encode(context, columns, atoms, {.lambda = 5, .solver = Solver::admm}); },
      [&] { train(context, columns, {.iterations = 3, .coding = {.sparsity = 1}}, {}, &atoms); },
      [&] { denoise(context, frames, {{.method = Method::paper, .stride = 8}}, &atoms); },
      [&] { complete(context, frames, mask, {.method = Method::paper, .stride = 8}, &atoms); }};
  for (const auto& pipeline : pipelines) {
    // Partial sums, lists of indices, and the 8 KB dictionary that training starts from and returns.
    const emulator::Counts traffic = counted(pipeline);
    EXPECT_LT(traffic.bytes_to_host + traffic.bytes_to_device, frames.size() * 4 / 10);
    EXPECT_GT(traffic.copies, 0);
  }
}

TEST_F(Promises, WorkIsTiledToTheWorkspace) {
  const Tensor<float> columns = resident(draws.gaussian(4, 1500, 4));
  const Dictionary<float> atoms{resident(draws.unit_atoms(4, 64, 4))};
  for (const CodingOptions& options :
       {CodingOptions{.sparsity = 1}, {.lambda = 7, .solver = Solver::admm, .max_steps = 1}}) {
    const auto peak = [&](std::size_t workspace) {
      const std::size_t before = emulator::bytes_in_use();
      Context own = make_context(1, workspace);
      return counted([&] { encode(own, columns, atoms, options); }).peak_bytes - before;
    };
    // As much again may lie idle in the pool.
    EXPECT_LT(peak(1 << 20), 2U << 20U);
    EXPECT_GT(peak(1 << 28), 4U << 20U);
  }
}

TEST_F(Promises, TheContextRecoversWhereverMemoryRunsOut) {
  const std::size_t before = emulator::bytes_in_use();
  const double wanted = encode(context, y, dictionary, {.lambda = 2}).objective;
  const std::size_t shared = emulator::bytes_in_use();
  EXPECT_GT(shared, before);
  int failures = 0;
  for (std::size_t room = 0; room < 130000; room += room < 65000 ? 32500 : 2500) {
    Context own = make_context(1, 1 << 20);
    emulator::settings().memory = shared + room;
    try {
      run_everything(own);
    } catch (const OutOfMemory&) {
      ++failures;
    }
    emulator::settings() = saved;
    EXPECT_EQ(encode(own, y, dictionary, {.lambda = 2}).objective, wanted) << room;
  }
  EXPECT_GT(failures, 5);
  EXPECT_EQ(emulator::bytes_in_use(), shared);
}

TEST_F(Promises, TheCallersAllocatorIsTheOnlySource) {
  struct Counting final : Allocator {
    void* allocate(std::size_t bytes, void* stream) override {
      void* memory = nullptr;
      ++calls;
      return cudaMallocAsync(&memory, bytes, static_cast<cudaStream_t>(stream)) == cudaSuccess ? memory
                                                                                               : nullptr;
    }
    void deallocate(void* memory, std::size_t /*bytes*/, void* stream) noexcept override {
      cudaFreeAsync(memory, static_cast<cudaStream_t>(stream));
    }
    Index calls = 0;
  };
  const auto allocator = std::make_shared<Counting>();
  ContextOptions options = tested_options();
  options.allocator = allocator;
  Context own(options);
  const Index allocations = counted([&] { run_everything(own); }).allocations;
  EXPECT_EQ(allocations, allocator->calls);
  EXPECT_GT(allocations, 0);
}

TEST_F(Promises, ADeviceWithoutMemoryPoolsWorks) {
  const double wanted = encode(context, y, dictionary, {.sparsity = 2}).objective;
  emulator::settings().memory_pools = false;
  Context own = make_context();
  EXPECT_EQ(encode(own, y, dictionary, {.sparsity = 2}).objective, wanted);
}

TEST_F(Promises, Tf32IsUsedOnRequest) {
  ContextOptions options = tested_options();
  options.tf32 = true;
  Context quick(options);
  const Tensor<float> adjoint = transpose(context, dictionary.atoms);
  const double exact = norm(context, tprod(context, adjoint, y));
  EXPECT_GT(
      counted([&] { EXPECT_NEAR(norm(quick, tprod(quick, adjoint, y)) / exact, 1, 1e-3); }).tf32_products, 0);
}

TEST_F(Promises, EveryInfoIsChecked) {
  const std::vector<std::function<void()>> calls{
      [&] { tsvd(context, y); }, [&] { tqr(context, y); },
      [&] {
        train(context, y,
              {.atoms = 2, .iterations = 1, .coding = {.sparsity = 1}, .update = AtomUpdate::exact});
      }};
  for (const auto& call : calls) {
    const Index factorisations = counted(call).factorisations;
    EXPECT_GE(factorisations, 3);
    for (Index failing = 0; failing < factorisations; ++failing) {
      emulator::settings().failing_factorisation = failing;
      counted([&] { EXPECT_TRUE(refuses<DeviceError>("did not converge", call)); });
    }
    emulator::settings() = saved;
  }
}

TEST_F(Promises, LeastSquaresTakesCholeskyAndTheSvdIfThatFails) {
  double first = 0;
  const auto solve = [&] {
    return norm(context, least_squares(context, dictionary.atoms.range(1, 0, 5), y));
  };
  EXPECT_EQ(counted([&] { first = solve(); }).factorisations, 3);
  emulator::settings().failing_factorisation = 1;
  EXPECT_EQ(counted([&] { EXPECT_NEAR(solve() / first, 1, 1e-5); }).factorisations, 6);
}

TEST_F(Promises, WithoutAUsableDeviceAutomaticTakesTheCpuAndCudaSaysWhy) {
  EXPECT_EQ(Context().device().kind, Device::Kind::cuda);
  EXPECT_TRUE(refuses<DeviceError>("no CUDA device 1", [] { Context({.device = {Device::Kind::cuda, 1}}); }));
  emulator::settings().capability = 70;
  EXPECT_TRUE(refuses<DeviceError>("too old", [] { make_context(); }));
  emulator::settings().driver = false;
  EXPECT_TRUE(refuses<DeviceError>("driver", [] { make_context(); }));
  EXPECT_EQ(Context().device().kind, Device::Kind::cpu);
}

}  // namespace
}  // namespace ktsvd::test
