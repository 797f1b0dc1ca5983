// What the tests of denoising share.
#pragma once

#include "support.hpp"

namespace ktsvd::test {

inline DenoiseOptions quick_denoising(Method method = Method::fast, Noise noise = Noise::automatic) {
  return {{.method = method, .stride = 3, .patches = {.size = 6, .count = 100}, .training = {.atoms = 49}},
          noise};
}

template <class T>
class Denoising : public Precise<T> {
 protected:
  Restoration<T> run(const Cube& cube, const DenoiseOptions& options = quick_denoising(),
                     const Dictionary<T>* given = nullptr) {
    return denoise(this->context, this->tensor(cube), options, given);
  }
  double quality(const Restoration<T>& result, const Cube& truth) {
    return psnr(this->cube(result.cube), truth);
  }
  static std::vector<double> found(const Restoration<T>& result) {
    return {result.defects.data(), result.defects.data() + result.defects.size()};
  }
  /// The decibels that a restoration gains.
  double gain(const Cube& damaged, const Cube& truth, const DenoiseOptions& options = quick_denoising()) {
    return quality(run(damaged, options), truth) - psnr(damaged, truth);
  }
  Cube noise_at(const Cube& where, double sigma) {
    const Cube noise = sigma * this->draws.gaussian(clean.rows, clean.columns, clean.depth);
    return noise - live_part(noise, where);
  }

  Cube clean = scene(40, 44, 8);
};

}  // namespace ktsvd::test
