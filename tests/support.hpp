#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <limits>
#include <random>
#include <string>
#include <vector>

#include "ktsvd/ktsvd.hpp"
#include "reference/reference.hpp"

namespace ktsvd::test {

using reference::Cube;

/// The back end that this run of the suite is for.
ContextOptions& tested_options();

/// As the command and the C interface name it.
inline std::string tested_device() {
  const Device& device = tested_options().device;
  return device.kind == Device::Kind::cpu ? "cpu" : "cuda:" + std::to_string(device.index);
}

inline Context make_context(int threads = 2, std::size_t workspace = std::size_t{16} << 20U) {
  ContextOptions options = tested_options();
  options.threads = threads;
  options.workspace = workspace;
  return Context(options);
}

inline Context cpu_context() { return Context({.device = {Device::Kind::cpu}, .threads = 1}); }

/// The work on this context is interrupted at the step at which `allowed` has counted down to zero.
inline Context interruptible_context(int& allowed) {
  ContextOptions options = tested_options();
  options.interrupted = [&allowed] { return allowed-- == 0; };
  return Context(options);
}

/// One transform, as the library and as the reference know it.
struct Setting {
  std::string name;
  Transform transform;
  reference::Algebra algebra;
};

class Draws {
 public:
  explicit Draws(std::uint64_t seed = 1) : engine_(seed) {}

  Index between(Index least, Index most) {
    return std::uniform_int_distribution<Index>(least, most)(engine_);
  }
  Cube gaussian(Index rows, Index columns, Index depth);
  /// 1 at a fraction of the positions.
  Cube marks(Index rows, Index columns, double fraction, Index depth = 1);
  /// Unit norm in every slice of the DFT.
  Cube unit_atoms(Index rows, Index atoms, Index depth);
  Cube sparse_codes(Index atoms, Index columns, Index depth, Index used);
  /// The DFT, the DCT, and a random orthogonal matrix.
  std::vector<Setting> settings(Index depth);

 private:
  std::mt19937_64 engine_;
};

Cube constant(Index rows, Index columns, Index depth, double value);
/// Each tube repeats its first sample, so every slice of the DFT but the first is zero.
Cube with_constant_tubes(Cube cube);

/// Drifting waves and a moving edge, from 0 to 255.
Cube scene(Index height, Index width, Index depth);
/// Noise that has been averaged over squares of this side, with the deviation 1.
Cube blurred_noise(Draws& draws, Index rows, Index columns, Index depth, Index side);
/// One frame with detail at every scale, around 128.
Cube texture(Draws& draws, Index rows, Index columns);
/// The frames of a camera that moves over a picture by so many pixels in each.
Cube panned(const Cube& picture, Index rows, Index columns, Index depth, Index down, Index across);
/// The largest difference of two elements, over the largest that is wanted. It is infinite if the shapes
/// differ or an element is NaN.
double worst_error(const Cube& found, const Cube& wanted);
double psnr(const Cube& estimate, const Cube& clean);

inline constexpr double nan = std::numeric_limits<double>::quiet_NaN();

/// `value` in the samples that the mask, of depth 1 or the cube's, marks.
Cube overwritten(Cube cube, const Cube& mask, double value);

template <class T>
Tensor<T> make_tensor(const Cube& a) {
  Tensor<T> result({a.rows, a.columns, a.depth});
  std::transform(a.values.begin(), a.values.end(), result.data(),
                 [](double value) { return static_cast<T>(value); });
  return result;
}

inline Tensor<std::uint8_t> make_mask(const Cube& marks) { return make_tensor<std::uint8_t>(marks); }

template <class T>
class Precise : public testing::Test {
 protected:
  /// What rounding leaves of an exact identity.
  static constexpr double rounding = sizeof(T) == sizeof(float) ? 2e-5 : 1e-12;

  static Tensor<T> tensor(const Cube& a) { return make_tensor<T>(a); }
  static Dictionary<T> dictionary(const Cube& atoms, const Transform& transform = {}) {
    return {tensor(atoms), transform};
  }

  Cube cube(const TensorView<const T>& view) {
    const Tensor<T> host = to_host(context, view);
    Cube result(view.rows(), view.columns(), view.depth());
    std::copy_n(host.data(), host.size(), result.values.begin());
    return result;
  }
  Tensor<T> resident(const Cube& values) { return to_device(context, tensor(values)); }
  Cube dense(const Codes<T>& codes) { return cube(to_dense(context, codes)); }

  Context context = make_context();
  Draws draws;
};

using Precisions = testing::Types<float, double>;

/// Whether `call` throws an E whose message holds `words`.
template <class E, class Call>
testing::AssertionResult refuses(const std::string& words, const Call& call) {
  try {
    call();
  } catch (const E& error) {
    if (std::string(error.what()).find(words) != std::string::npos) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "the message is: " << error.what();
  }
  return testing::AssertionFailure() << "nothing was thrown";
}

#define EXPECT_REFUSED(E, words, ...) EXPECT_TRUE(refuses<E>(words, [&] { static_cast<void>(__VA_ARGS__); }))

}  // namespace ktsvd::test
