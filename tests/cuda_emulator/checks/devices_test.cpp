// Which device and driver context the back end works in, and how it meets a GPU that cannot be used. It has a
// main of its own, so that each test starts in a process where nothing has touched a device.

#include <cuda.h>
#include <cuda_runtime_api.h>

#include <cstdlib>
#include <thread>

#include "emulator.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

constexpr Device second{Device::Kind::cuda, 1};

class Devices : public testing::Test {
 protected:
  /// The body's own expectations decide the status that its process exits with.
  template <class Body>
  static void in_a_new_process(const Body& body) {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    EXPECT_EXIT((body(), std::exit(HasFailure() ? EXIT_FAILURE : EXIT_SUCCESS)), testing::ExitedWithCode(0),
                "");
  }

  static CUcontext current() {
    CUcontext context = nullptr;
    cuCtxGetCurrent(&context);
    return context;
  }

  /// Kernels, Thrust, the three libraries and the second stream, with a result that is checked.
  static void work(Context& on) {
    Draws draws;
    const Cube a = draws.gaussian(40, 30, 4);
    const Svd<float> svd = tsvd(on, make_tensor<float>(a));
    EXPECT_NEAR(norm(on, tprod(on, svd.u, svd.s)) / frobenius(a), 1, 1e-5);
    train(on, make_tensor<float>(a), {.atoms = 3, .iterations = 1, .update = AtomUpdate::exact});
  }
};

TEST_F(Devices, WorkOnTheSecondDeviceMakesNoContextOnTheFirstAndLeavesNoneCurrent) {
  in_a_new_process([] {
    Tensor<float> survivor;
    {
      Context context({.device = second});
      EXPECT_EQ(context.description(), "cuda:1 (emulated)");
      work(context);
      survivor = Tensor<float>(context, {3, 3, 3});
    }
    std::thread([dropped = std::move(survivor)] {}).join();
    EXPECT_EQ(current(), nullptr);
    EXPECT_FALSE(emulator::primary_context_is_active(0));
    EXPECT_EQ(emulator::bytes_in_use(), 0);
  });
}

TEST_F(Devices, TheContextThatIsCurrentAtTheStartIsKeptWhateverIsCurrentLater) {
  in_a_new_process([] {
    CUcontext decoder = emulator::create_context(1);
    cuCtxPushCurrent(decoder);
    void* frame = nullptr;
    cudaMalloc(&frame, 8 * sizeof(float));
    Context context;
    cuCtxPopCurrent(nullptr);
    EXPECT_EQ(context.device().index, 1);

    CUcontext other = emulator::create_context(0);
    cuCtxPushCurrent(other);
    const TensorView<float> view(static_cast<float*>(frame), {2, 2, 2}, MemorySpace::device);
    copy(context, identity<float>(context, 2, 2), view);
    EXPECT_NEAR(norm(context, view), std::sqrt(2), 1e-6);
    std::thread([&] { work(context); }).join();
    EXPECT_EQ(current(), other);
    EXPECT_FALSE(emulator::primary_context_is_active(0) || emulator::primary_context_is_active(1));

    Context named({.device = second});
    work(named);
    EXPECT_TRUE(emulator::primary_context_is_active(1));
    EXPECT_EQ(current(), other);
  });
}

TEST_F(Devices, AStreamBringsItsOwnDeviceAndContext) {
  in_a_new_process([] {
    cuCtxPushCurrent(emulator::create_context(1));
    cudaStream_t stream = nullptr;
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    cuCtxPopCurrent(nullptr);
    Context context({.stream = stream});
    EXPECT_EQ(context.device().index, 1);
    work(context);
    EXPECT_FALSE(emulator::primary_context_is_active(0) || emulator::primary_context_is_active(1));
    EXPECT_REFUSED(InvalidOption, "the stream is on cuda:1",
                   Context({.device = {Device::Kind::cuda, 0}, .stream = stream}));
  });
}

TEST_F(Devices, WithoutAUsableDeviceAutomaticTakesTheCpuAndCudaSaysWhy) {
  in_a_new_process([] {
    const emulator::Settings sound = emulator::settings();
    const auto expect_refusal = [&](const std::string& words) {
      EXPECT_REFUSED(DeviceError, words, Context({.device = second}));
      EXPECT_EQ(Context().device().kind, Device::Kind::cpu) << words;
      emulator::settings() = sound;
      EXPECT_EQ(Context().device().kind, Device::Kind::cuda);
    };
    EXPECT_REFUSED(DeviceError, "no CUDA device 2", Context({.device = {Device::Kind::cuda, 2}}));
    emulator::settings().capability = 70;
    expect_refusal("too old");
    emulator::settings().driver = false;
    expect_refusal("driver");
    emulator::settings().compiles_ptx = false;
    expect_refusal("cannot compile");

    emulator::settings().memory = 1 << 10;
    EXPECT_EQ(Context().device().kind, Device::Kind::cpu);
    Context named({.device = second});
    EXPECT_REFUSED(OutOfMemory, "memory", work(named));
  });
}

TEST_F(Devices, AnErrorThatRuinsTheContextSaysSo) {
  in_a_new_process([] {
    Context context;
    work(context);
    emulator::settings().sticky_error = true;
    EXPECT_REFUSED(DeviceError, "cannot be used again", work(context));
    EXPECT_REFUSED(DeviceError, "cannot be used again", context.synchronize());
  });
}

TEST_F(Devices, AStaticContextIsDestroyedAfterTheVendorsLibraries) {
  in_a_new_process([] {
    static Context context;
    static const Tensor<float> tensor(context, {3, 3, 3});
    work(context);
  });
}

}  // namespace
}  // namespace ktsvd::test

int main(int count, char** words) {
  testing::InitGoogleTest(&count, words);
  return RUN_ALL_TESTS();
}
