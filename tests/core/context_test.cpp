#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <new>
#include <thread>

#include "support.hpp"

namespace ktsvd::test {
namespace {

TEST(Device, NamesAreParsed) {
  EXPECT_EQ(Device::parse("auto").kind, Device::Kind::automatic);
  EXPECT_EQ(Device::parse("cpu").kind, Device::Kind::cpu);
  EXPECT_EQ(Device::parse("cuda:3").kind, Device::Kind::cuda);
  EXPECT_EQ(Device::parse("cuda:3").index, 3);
  for (const char* name : {"", "gpu", "cuda:", "cuda:-1", "cuda:1x", "cuda:99999999999"}) {
    EXPECT_THROW(Device::parse(name), InvalidOption) << name;
  }
}

TEST(Context, RefusesAbsurdOptions) {
  EXPECT_REFUSED(InvalidOption, "threads", Context({.threads = -1}));
  EXPECT_REFUSED(InvalidOption, "threads", Context({.threads = 100000}));
  EXPECT_REFUSED(InvalidOption, "workspace", Context({.workspace = 10}));
}

TEST(Context, AChildOfForkWorksOnSeveralThreads) {
  Context context({.device = {Device::Kind::cpu}, .threads = 3});
  const Tensor<float> a = make_tensor<float>(Draws().gaussian(40, 40, 8));
  const double wanted = norm(context, a, Norm::nuclear);
  const pid_t child = fork();
  if (child == 0) {
    // A child that hangs is ended by the alarm.
    alarm(60);
    _exit(norm(context, a, Norm::nuclear) == wanted ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(norm(context, a, Norm::nuclear), wanted);
}

TEST(Context, AWorkspaceOfAnySizeGivesTheSameResult) {
  const Tensor<float> cube = make_tensor<float>(scene(12, 14, 2) + 9 * Draws().gaussian(12, 14, 2));
  const auto restored = [&](std::size_t workspace) {
    Context context = make_context(1, workspace);
    EXPECT_GT(context.workspace(), 0);
    const DenoiseOptions options{{.method = Method::fast, .patches = {.size = 4}, .training = {.atoms = 16}}};
    const Tensor<float> result = to_host(context, denoise(context, cube, options).cube);
    return std::vector(result.data(), result.data() + result.size());
  };
  EXPECT_EQ(restored(SIZE_MAX), restored(1 << 24));
}

TEST(Options, EachIsSetByItsNameAndNoOtherChanges) {
  const auto try_each = [](auto defaults) {
    const std::vector<Option> before = options_of(defaults);
    for (const Option& option : before) {
      const std::string last_choice = option.symbol.substr(option.symbol.rfind('|') + 1);
      const std::string value = option.name == "device"
                                    ? "cuda:3"
                                    : (option.symbol.find('|') != std::string::npos ? last_choice : "1");
      auto changed = defaults;
      find_option(options_of(changed), option.name).set(value);
      EXPECT_THROW(find_option(options_of(changed), option.name).set("1x"), InvalidOption) << option.name;
      for (const Option& after : options_of(changed))
        EXPECT_EQ(after.value, after.name == option.name ? value : find_option(before, after.name).value)
            << option.name;
    }
  };
  try_each(ContextOptions());
  try_each(SvdOptions());
  try_each(TrainingOptions());
  try_each(VideoOptions());
}

TEST(Options, ChoicesNameTheValuesOfTheirEnumerations) {
  VideoOptions options;
  const auto set = [&](const char* name, const char* value) {
    find_option(options_of(options), name).set(value);
  };
  const TrainingOptions& training = options.restore.training;
  for (const auto& [name, value] : {std::pair{"method", "fast"},
                                    {"noise", "defects"},
                                    {"solver", "descent"},
                                    {"start", "dct"},
                                    {"update", "exact"},
                                    {"keep-atoms", "1"}})
    set(name, value);
  EXPECT_EQ(std::tuple(options.restore.method, options.noise, training.coding.solver, training.start,
                       training.update, training.replace_atoms),
            std::tuple(Method::fast, Noise::defects, Solver::descent, Start::dct, AtomUpdate::exact, false));
  set("update", "approximate");
  EXPECT_EQ(training.update, AtomUpdate::approximate);
}

TEST(Tensor, AViewOfATemporaryKeepsItsMemory) {
  std::weak_ptr<void> memory;
  const auto temporary = [&] {
    const auto owner = std::make_shared<std::uint8_t>(7);
    memory = owner;
    return Tensor<std::uint8_t>({owner.get(), {1, 1, 1}}, owner);
  };
  MaskView view = temporary();
  EXPECT_FALSE(memory.expired());
  view = temporary();
  EXPECT_FALSE(memory.expired());
  view = temporary().range(0, 0, 1).range(1, 0, 1);
  EXPECT_FALSE(memory.expired());
  view = temporary().view().range(0, 0, 1);
  ASSERT_FALSE(memory.expired());
  EXPECT_EQ(view(0, 0, 0), 7);
  view = {};
  EXPECT_TRUE(memory.expired());
}

TEST(Tensor, RefusesImpossibleShapes) {
  EXPECT_THROW(Tensor<float>({-1, 2, 3}), InvalidData);
  EXPECT_THROW(Tensor<float>({Index{1} << 32, Index{1} << 32, 2}), InvalidData);
  EXPECT_THROW(Tensor<double>({1 << 20, 1 << 20, 1}), OutOfMemory);
}

TEST(Tensor, MovingLeavesTheSourceEmpty) {
  std::vector<Tensor<float>> tensors(2);
  tensors[0] = Tensor<float>({2, 3, 4});
  tensors[0](1, 2, 3) = 5;
  tensors[1] = std::move(tensors[0]);
  EXPECT_TRUE(tensors[0].empty());
  EXPECT_EQ(tensors[1](1, 2, 3), 5);
}

TEST(Tensor, ARangeIsCheckedAndSharesTheMemory) {
  Tensor<float> tensor({4, 5, 6});
  tensor.view().range(1, 2, 3).range(2, 1, 2)(3, 1, 1) = 7;
  EXPECT_EQ(tensor(3, 3, 2), 7);
  EXPECT_THROW(static_cast<void>(tensor.range(1, 3, 3)), InvalidOption);
  EXPECT_THROW(static_cast<void>(tensor.range(3, 0, 1)), InvalidOption);
}

TEST(Tensor, CopiesFollowAnyStridesAndOutliveTheContext) {
  const Tensor<double> source = make_tensor<double>(Draws().gaussian(3, 4, 5));
  const TensorView<const double> turned(&source(2, 0, 0), {5, 4, 3}, {1, 5, -20});
  Tensor<double> resident;
  {
    Context first = make_context();
    resident = to_device(first, turned);
    first.synchronize();
  }
  Context context = make_context();
  Tensor<double> padded({5, 9, 3});
  copy(context, resident, padded.view().range(1, 2, 4));
  for (Index i = 0; i < 5; ++i) {
    for (Index j = 0; j < 9; ++j) {
      for (Index k = 0; k < 3; ++k) EXPECT_EQ(padded(i, j, k), j >= 2 && j < 6 ? source(2 - k, j - 2, i) : 0);
    }
  }
  EXPECT_THROW(copy(context, resident, padded.view()), InvalidData);
}

TEST(Context, ManyRunSideBySide) {
  Draws draws;
  const Cube a = draws.gaussian(20, 30, 6);
  const Cube b = draws.gaussian(30, 400, 6);
  const Tensor<double> wanted = make_tensor<double>(reference::Algebra().product(a, b));
  std::atomic<int> right = 0;
  const auto work = [&] {
    Context context = make_context();
    const Tensor<double> found =
        to_host(context, tprod(context, make_tensor<double>(a), make_tensor<double>(b)));
    const auto close = [](double x, double y) { return std::abs(x - y) < 1e-10; };
    right += std::equal(found.data(), found.data() + found.size(), wanted.data(), close) ? 1 : 0;
  };
  std::thread other(work);
  work();
  other.join();
  EXPECT_EQ(right, 2);
}

class Rationed final : public Allocator {
 public:
  void* allocate(std::size_t bytes, void* /*stream*/) override {
    if (held + bytes > ration) return nullptr;
    held += bytes;
    ++calls;
    return ::operator new(bytes, alignment);
  }
  void deallocate(void* memory, std::size_t bytes, void* /*stream*/) noexcept override {
    held -= bytes;
    ::operator delete(memory, alignment);
  }

  static constexpr std::align_val_t alignment{256};
  std::size_t ration = SIZE_MAX;
  std::size_t held = 0;
  int calls = 0;
};

TEST(CpuContext, ReusesTheCallersMemoryAndRecoversWhenItRunsOut) {
  const auto allocator = std::make_shared<Rationed>();
  Draws draws;
  const Tensor<float> y = make_tensor<float>(draws.gaussian(16, 900, 4));
  const Dictionary<float> dictionary{make_tensor<float>(draws.unit_atoms(16, 24, 4))};
  for (const int threads : {1, 2}) {
    Context context({.device = {Device::Kind::cpu}, .threads = threads, .allocator = allocator});
    allocator->ration = 60000;
    EXPECT_THROW(encode(context, y, dictionary, {.lambda = 1}), OutOfMemory);
    allocator->ration = SIZE_MAX;
    const double objective = encode(context, y, dictionary, {.lambda = 1}).objective;
    const int calls = allocator->calls;
    EXPECT_EQ(encode(context, y, dictionary, {.lambda = 1}).objective, objective);
    // With two threads, what is in use at once varies from run to run.
    EXPECT_TRUE(threads > 1 || allocator->calls == calls);
    EXPECT_GT(allocator->held, 0U);
  }
  EXPECT_EQ(allocator->held, 0U);
}

TEST(CpuContext, RefusesDeviceMemory) {
  Context context = cpu_context();
  const float value = 0;
  const TensorView<const float> view(&value, {1, 1, 1}, MemorySpace::device);
  EXPECT_REFUSED(InvalidData, "device memory", norm(context, view));
}

}  // namespace
}  // namespace ktsvd::test
