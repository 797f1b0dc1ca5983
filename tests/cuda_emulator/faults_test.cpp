// Faults planted to show that the emulator catches them.

#include "prelude.hpp"

#include <cublas_v2.h>
#include <cufft.h>
#include <cusolverDn.h>
#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <vector>

namespace {

constexpr unsigned width = 64;

__global__ void fill(float* out, unsigned count) {
  if (threadIdx.x < count) out[threadIdx.x] = static_cast<float>(threadIdx.x);
}

/// Each thread reads what the thread `reach` places on wrote.
__global__ void rotate(float* out, int reach, bool with_barrier) {
  auto* shared = static_cast<float*>(ktsvd::cuda::dynamic_shared_memory());
  shared[threadIdx.x] = static_cast<float>(threadIdx.x);
  if (with_barrier) __syncthreads();
  out[threadIdx.x] = shared[threadIdx.x < width / 2 && reach > 0 ? threadIdx.x + reach : threadIdx.x];
}

__global__ void leave_early(bool before_shuffle) {
  if (threadIdx.x == 3) return;
  if (before_shuffle) __shfl_xor_sync(0xFFFFFFFFU, 1, 1);
  __syncthreads();
}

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
    emulator::settings() = saved;
  }

  template <class... Parameters, class... Arguments>
  cudaError_t launch(dim3 grid, unsigned threads, void (*kernel)(Parameters...), Arguments... arguments) {
    const cudaLaunchConfig_t config{grid, threads, width * sizeof(float), stream, nullptr, 0};
    return cudaLaunchKernelEx(&config, kernel, arguments...);
  }

  std::vector<float> download() {
    std::vector<float> values(width);
    cudaMemcpyAsync(values.data(), memory, width * sizeof(float), cudaMemcpyDeviceToHost, stream);
    cudaStreamSynchronize(stream);
    return values;
  }

  emulator::Settings saved = emulator::settings();
  cudaStream_t stream = nullptr;
  float* memory = nullptr;
};

TEST_F(Emulator, NewMemoryIsPoisoned) {
  launch(1, width, fill, memory, 10U);
  const std::vector<float> values = download();
  EXPECT_EQ(values[9], 9);
  EXPECT_TRUE(std::isnan(values[10]));
}

TEST_F(Emulator, AnOverrunIsCaught) {
#ifndef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "it takes AddressSanitizer";
#endif
  EXPECT_DEATH((launch(1, width + 1, fill, memory, width + 1), download()), "AddressSanitizer");
  EXPECT_DEATH((launch(1, width, rotate, memory, 33, true), download()), "AddressSanitizer");
}

TEST_F(Emulator, AMissingBarrierShowsInOneOfTheOrders) {
  for (const bool reverse : {false, true}) {
    emulator::settings().reverse_order = reverse;
    launch(1, width, rotate, memory, 32, true);
    EXPECT_EQ(download()[0], 32);
    launch(1, width, rotate, memory, 32, false);
    EXPECT_EQ(std::isnan(download()[0]), !reverse);
  }
}

TEST_F(Emulator, AThreadThatLeavesEarlyIsCaught) {
  EXPECT_DEATH((launch(1, width, leave_early, true), download()), "did not reach the shuffle");
  EXPECT_DEATH((launch(1, width, leave_early, false), download()), "did not reach a barrier");
}

TEST_F(Emulator, AWrongStreamOrAMissingWaitShows) {
  download();
  const cudaLaunchConfig_t elsewhere{1, width, 0, nullptr, nullptr, 0};
  cudaLaunchKernelEx(&elsewhere, fill, memory, width);
  EXPECT_TRUE(std::isnan(download()[5]));
  cudaStreamSynchronize(nullptr);

  float value = -1;
  cudaMemcpyAsync(&value, memory + 5, sizeof value, cudaMemcpyDeviceToHost, stream);
  EXPECT_EQ(value, -1);
  cudaStreamSynchronize(stream);
  EXPECT_EQ(value, 5);
}

TEST_F(Emulator, TheHostCannotReadDeviceMemory) {
  download();
  EXPECT_DEATH(static_cast<void>(*static_cast<volatile float*>(memory)), "");
}

TEST_F(Emulator, ImpossibleLaunchesAndCopiesAreRefused) {
  float value = 0;
  EXPECT_NE(launch({1, 65536}, width, fill, memory, 0U), cudaSuccess);
  EXPECT_NE(launch(0, width, fill, memory, 0U), cudaSuccess);
  EXPECT_NE(launch(1, 1025, fill, memory, 0U), cudaSuccess);
  EXPECT_NE(cudaMemcpyAsync(&value, memory, sizeof value, cudaMemcpyHostToDevice, stream), cudaSuccess);
  EXPECT_NE(cudaMemsetAsync(memory, 0, (width + 1) * sizeof(float), stream), cudaSuccess);
}

TEST_F(Emulator, BlasRefusesWhatTheRealOneRefuses) {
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
  launch(1, width, fill, memory, width);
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
