// Faults planted to show that the emulator catches them.

#include <cublas_v2.h>
#include <cufft.h>
#include <cusolverDn.h>
#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "checks/planted.hpp"
#include "emulator.hpp"

namespace {

using planted::Fault;
using planted::width;

class Emulator : public testing::Test {
 protected:
  void SetUp() override {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    cudaMallocAsync(reinterpret_cast<void**>(&memory), width * sizeof(float), stream);
  }
  void TearDown() override {
    cudaFreeAsync(memory, stream);
    cudaStreamSynchronize(stream);
    cudaGetLastError();
    emulator::settings() = saved;
  }

  [[nodiscard]] cudaLaunchConfig_t config(dim3 grid = 1, unsigned threads = width) const {
    return {grid, threads, width * sizeof(float), stream, nullptr, 0};
  }
  cudaError_t fill(unsigned count = width) { return planted::launch(config(), Fault::none, memory, count); }

  void run(Fault fault) {
    planted::launch(config(2), fault, memory);
    cudaStreamSynchronize(stream);
  }

  std::vector<float> download(unsigned count = width) {
    std::vector<float> values(count);
    cudaMemcpyAsync(values.data(), memory, count * sizeof(float), cudaMemcpyDeviceToHost, stream);
    cudaStreamSynchronize(stream);
    return values;
  }

  emulator::Settings saved = emulator::settings();
  cudaStream_t stream = nullptr;
  float* memory = nullptr;
};

TEST_F(Emulator, WithoutAFaultTheKernelGivesItsResult) {
  run(Fault::none);
  const std::vector<float> values = download();
  for (unsigned n = 0; n < width; ++n) EXPECT_EQ(values[n], (n + 33) % width);
}

TEST_F(Emulator, AnOverrunOrAMisalignedAccessIsCaught) {
  EXPECT_DEATH(run(Fault::global_overrun), "outside the allocated global memory in thread 3");
  EXPECT_DEATH(run(Fault::shared_overrun), "outside the allocated shared memory in thread 3");
  EXPECT_DEATH(run(Fault::static_shared_overrun), "outside the allocated shared memory in thread 3");
  EXPECT_DEATH(run(Fault::misaligned), "misaligned");
}

TEST_F(Emulator, AReadOfUnwrittenMemoryIsCaught) {
  EXPECT_DEATH(run(Fault::unwritten_shared), "unwritten shared memory in thread 35");
  EXPECT_DEATH(run(Fault::unwritten_global), "unwritten global memory in thread 3");
  fill(10);
  EXPECT_EQ(download(10)[9], 42);
  EXPECT_DEATH(download(11), "never written");
}

TEST_F(Emulator, ARaceIsCaughtEvenIfItDidNoHarm) {
  EXPECT_DEATH(run(Fault::no_barrier_before_read), "a race on shared memory");
  EXPECT_DEATH(run(Fault::no_barrier_before_write), "a race on shared memory");
  EXPECT_DEATH(run(Fault::no_warp_barrier), "a race on shared memory");
  EXPECT_DEATH(run(Fault::blocks_write_one_word), "a race on global memory in thread 0 of block 1");
  EXPECT_DEATH(run(Fault::block_reads_another), "a race on global memory in thread 0 of block 1");
  EXPECT_DEATH(run(Fault::bytes_collide), "a race on global memory in thread 3");
}

TEST_F(Emulator, AThreadThatMissesAShuffleOrABarrierIsCaught) {
  EXPECT_DEATH(run(Fault::leaves_before_shuffle), "the mask names did not reach");
  EXPECT_DEATH(run(Fault::leaves_before_barrier), "a thread did not reach a barrier");
  EXPECT_DEATH(run(Fault::warp_skips_barrier), "a race on shared memory|a warp did not reach a barrier");
}

TEST_F(Emulator, ALaunchThatMayOvertakeTheLastMustWaitForIt) {
  cudaLaunchAttribute early{};
  early.id = cudaLaunchAttributeProgrammaticStreamSerialization;
  early.val.programmaticStreamSerializationAllowed = 1;
  cudaLaunchConfig_t overtaking = config();
  overtaking.attrs = &early;
  overtaking.numAttrs = 1;
  EXPECT_DEATH(planted::launch(overtaking, Fault::none, memory), "a race with the launch before it");
}

TEST_F(Emulator, AWrongStreamOrAMissingWaitShows) {
  cudaMemsetAsync(memory, 0, width * sizeof(float), stream);
  download();
  cudaLaunchConfig_t elsewhere = config();
  elsewhere.stream = nullptr;
  planted::launch(elsewhere, Fault::none, memory);
  EXPECT_EQ(download()[5], 0);
  cudaStreamSynchronize(nullptr);

  float value = -1;
  cudaMemcpyAsync(&value, memory + 5, sizeof value, cudaMemcpyDeviceToHost, stream);
  EXPECT_EQ(value, -1);
  cudaStreamSynchronize(stream);
  EXPECT_EQ(value, 38);
}

TEST_F(Emulator, TheHostCannotReadDeviceMemory) {
  run(Fault::none);
  EXPECT_DEATH(static_cast<void>(*static_cast<volatile float*>(memory)), "");
}

TEST_F(Emulator, AnotherDeviceHasNeitherThisMemoryNorThisStream) {
  run(Fault::none);
  cudaLaunchConfig_t elsewhere = config();
  elsewhere.stream = nullptr;
  EXPECT_DEATH(
      (cudaSetDevice(1), planted::launch(elsewhere, Fault::none, memory), cudaStreamSynchronize(nullptr)),
      "outside the allocated global memory");
  cudaSetDevice(1);
  EXPECT_EQ(fill(), cudaErrorInvalidResourceHandle);
  cudaSetDevice(0);
}

TEST_F(Emulator, ImpossibleLaunchesAndCopiesAreRefused) {
  float value = 0;
  EXPECT_NE(planted::launch(config({1, 65536}), Fault::none, memory), cudaSuccess);
  EXPECT_NE(planted::launch(config(0), Fault::none, memory), cudaSuccess);
  EXPECT_NE(planted::launch(config(1, 1025), Fault::none, memory), cudaSuccess);
  EXPECT_NE(cudaMemcpyAsync(&value, memory, sizeof value, cudaMemcpyHostToDevice, stream), cudaSuccess);
  EXPECT_NE(cudaMemsetAsync(memory, 0, (width + 1) * sizeof(float), stream), cudaSuccess);
}

TEST_F(Emulator, TheCountsOfKnownWorkAreExact) {
  run(Fault::none);
  emulator::settings().profile = true;
  emulator::counts() = {};
  planted::launch_known_work(config(), memory);
  download();
  const emulator::KernelCounts work = emulator::counts().of("known_work");
  EXPECT_EQ(work.multiply_adds, 2 * 100);
  EXPECT_EQ(work.barriers, 2);
  EXPECT_EQ(work.sectors, 2 * width * sizeof(float) / 32);
  EXPECT_EQ(work.active_lanes, 32 * work.instructions);
  // A step is the multiply-add, and the loop's sum, comparison and one or two branches.
  EXPECT_GT(work.instructions, 2 * 400);
  EXPECT_LT(work.instructions, 2 * 520);
}

TEST_F(Emulator, BlasRefusesWhatTheRealOneRefuses) {
  fill();
  cublasHandle_t blas = nullptr;
  cublasCreate(&blas);
  cublasSetStream(blas, stream);
  const float one = 1;
  const auto gemm = [&](cublasOperation_t op, const float* a, int lda, float* c) {
    return cublasGemmStridedBatchedEx_64(blas, op, CUBLAS_OP_N, 2, 2, 2, &one, a, CUDA_R_32F, lda, 0, memory,
                                         CUDA_R_32F, 2, 0, &one, c, CUDA_R_32F, 2, 0, 1, CUBLAS_COMPUTE_32F,
                                         CUBLAS_GEMM_DEFAULT);
  };
  const std::vector<float> host(4);
  EXPECT_EQ(gemm(CUBLAS_OP_N, memory, 2, memory + 8), CUBLAS_STATUS_SUCCESS);
  EXPECT_EQ(gemm(CUBLAS_OP_CONJG, memory, 2, memory + 8), CUBLAS_STATUS_INVALID_VALUE);
  EXPECT_EQ(gemm(CUBLAS_OP_N, memory, 1, memory + 8), CUBLAS_STATUS_INVALID_VALUE);
  EXPECT_DEATH(gemm(CUBLAS_OP_N, host.data(), 2, memory + 8), "device memory");
  EXPECT_DEATH(gemm(CUBLAS_OP_N, memory, 2, memory + 2), "overlaps");
  cublasDestroy(blas);
}

TEST_F(Emulator, AnInverseTransformDestroysItsInputAndNeedsRealEnds) {
  cufftHandle plan = 0;
  long long length = 4;
  std::size_t work = 0;
  cufftCreate(&plan);
  ASSERT_EQ(cufftMakePlanMany64(plan, 1, &length, nullptr, 1, 1, nullptr, 1, 1, CUFFT_C2R, 1, &work),
            CUFFT_SUCCESS);
  cufftSetStream(plan, stream);
  auto* bins = reinterpret_cast<cufftComplex*>(memory);
  EXPECT_EQ(cufftExecC2R(plan, bins, memory + 9), CUFFT_INVALID_VALUE);
  cudaMemsetAsync(memory, 0, width * sizeof(float), stream);
  cufftExecC2R(plan, bins, memory + 10);
  EXPECT_TRUE(std::isnan(download()[0]));
  EXPECT_EQ(download()[10], 0);
  fill();
  cufftExecC2R(plan, bins, memory + 10);
  EXPECT_TRUE(std::isnan(download()[10]));
  cufftDestroy(plan);
}

TEST_F(Emulator, TheSvdRefusesAWideMatrix) {
  std::size_t bytes = 0;
  const auto ask = [&](int rows, int columns) {
    return cusolverDnXgesvd_bufferSize(nullptr, nullptr, 'S', 'S', rows, columns, CUDA_R_32F, memory, rows,
                                       CUDA_R_32F, memory, CUDA_R_32F, memory, rows, CUDA_R_32F, memory,
                                       columns, CUDA_R_32F, &bytes, &bytes);
  };
  EXPECT_EQ(ask(3, 2), CUSOLVER_STATUS_SUCCESS);
  EXPECT_EQ(ask(2, 3), CUSOLVER_STATUS_INVALID_VALUE);
}

}  // namespace
