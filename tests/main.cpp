// Runs the suite on one back end: --device=NAME, and for the CPU --simd=TARGET, as Highway names it.

#include <dlfcn.h>
#include <hwy/targets.h>

#include <cstdlib>
#include <iostream>
#include <string>

#include "support.hpp"

namespace {

/// The exit status that CTest reports as skipped.
constexpr int skipped = 77;

bool choose_target(const std::string& name) {
  for (std::int64_t rest = hwy::SupportedTargets(); rest != 0; rest &= rest - 1) {
    const std::int64_t target = rest & -rest;
    if (hwy::TargetName(target) != name) continue;
    hwy::SetSupportedTargetsForTest(target | HWY_SCALAR | HWY_EMU128);
    return true;
  }
  return false;
}

}  // namespace

int main(int count, char** words) {
  testing::InitGoogleTest(&count, words);
  try {
    for (int i = 1; i < count; ++i) {
      const std::string word = words[i];
      const std::string value = word.substr(word.find('=') + 1);
      if (word.starts_with("--device=")) ktsvd::test::tested_options().device = ktsvd::Device::parse(value);
      if (word.starts_with("--simd=") && !choose_target(value))
        throw ktsvd::DeviceError("this processor lacks " + value);
    }
    std::cout << "Testing on " << ktsvd::test::make_context().description() << '\n';
  } catch (const ktsvd::DeviceError& error) {
    // Whoever has a GPU must not be told that the tests passed when they have not touched it.
    if (ktsvd::test::tested_options().device.kind == ktsvd::Device::Kind::cuda &&
        dlopen("libcuda.so.1", RTLD_LAZY) != nullptr) {
      std::cout << "THE GPU WAS NOT TESTED. This machine has an NVIDIA driver, but " << error.what()
                << "\nTo test the CPU alone, set KTSVD_CMAKE_FLAGS=-DKTSVD_CUDA=OFF.\n";
      return EXIT_FAILURE;
    }
    std::cout << "Skipped: " << error.what() << '\n';
    return skipped;
  }
  return RUN_ALL_TESTS();
}
