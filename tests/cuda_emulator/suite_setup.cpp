// Puts the shared suite on the emulator, on a stream of its own so that work on any other stream shows.
// KTSVD_THREAD_ORDER=reverse runs the threads the other way round.

#include <cstdlib>
#include <string_view>

#include "emulator.hpp"
#include "support.hpp"

namespace ktsvd::test {
namespace {

[[maybe_unused]] const bool prepared = []() noexcept {
  const char* order = std::getenv("KTSVD_THREAD_ORDER");
  emulator::settings().reverse_order = order != nullptr && std::string_view(order) == "reverse";
  cudaStream_t stream = nullptr;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  tested_options().device = {Device::Kind::cuda, 0};
  tested_options().stream = stream;
  return true;
}();

}  // namespace
}  // namespace ktsvd::test
