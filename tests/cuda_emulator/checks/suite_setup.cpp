// Puts the shared suite on the emulator, on a stream of its own so that work on any other stream shows. With
// KTSVD_EVERY_KERNEL set, the run fails unless its tests have launched every kernel of the module.

#include <cuda_runtime_api.h>

#include <cstdlib>

#include "emulator.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

class EveryKernel final : public testing::Environment {
 public:
  void TearDown() override {
    for (const std::string& name : emulator::kernels_never_launched()) {
      if (name.find("ktsvd::") != std::string::npos) ADD_FAILURE() << "never launched: " << name;
    }
  }
};

[[maybe_unused]] const bool prepared = [] {
  cudaStream_t stream = nullptr;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  tested_options().device = {Device::Kind::cuda, 0};
  tested_options().stream = stream;
  if (std::getenv("KTSVD_EVERY_KERNEL") != nullptr) testing::AddGlobalTestEnvironment(new EveryKernel);
  return true;
}();

}  // namespace
}  // namespace ktsvd::test
