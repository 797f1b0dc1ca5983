// CubeOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/paper/roughness.hpp"

namespace ktsvd {

KTSVD_PORTABLE void add_powers(double sample, Totals& own) {
  own.first += sample * sample;
  own.second += sample * sample * sample * sample;
}

template <class T, class Launcher>
class SharedCubeOps final : public CubeOps<T> {
 public:
  explicit SharedCubeOps(const Launcher& launcher) : launcher_(launcher) {}

  void average(const CubeSource<T>& source, Keep keep, const TensorView<const T>& weight_sum,
               const TensorView<T>& result) override {
    const auto cube = Launcher::view(source.values);
    const Mask mask = Launcher::view(source.missing);
    const T scale = source.scale;
    const auto weights = Launcher::view(weight_sum);
    const auto sum = Launcher::view(result);
    launcher_.for_places(sum.extents(), 1, [cube, mask, scale, keep, weights, sum] KTSVD_KERNEL(Place at) {
      if ((keep != Keep::nothing && !is_missing(cube, mask, at)) ||
          (keep == Keep::live_or_uncovered && weights[at] == 0)) {
        sum[at] = cube[at];
      } else {
        sum[at] = weights[at] > 0 ? sum[at] / weights[at] / scale : static_cast<T>(NAN);
      }
    });
  }

  void blend(const TensorView<const T>& noisy, T fraction, const TensorView<T>& estimate) override {
    const auto cube = Launcher::view(noisy);
    const auto out = Launcher::view(estimate);
    launcher_.for_places(out.extents(), 1, [cube, fraction, out] KTSVD_KERNEL(Place at) {
      out[at] = fraction * cube[at] + (1 - fraction) * out[at];
    });
  }

  Moments difference(const TensorView<const T>& first, const TensorView<const T>& second, T scale) override {
    const auto a = Launcher::view(first);
    const auto b = Launcher::view(second);
    return moments(a.extents(), [a, b, scale] KTSVD_KERNEL(Place at, Totals & own) {
      add_powers(scale * a[at] - scale * b[at], own);
    });
  }

  Moments roughness(const TensorView<const T>& values, T scale) override {
    const ScaledCube<T> cube{Launcher::view(values), scale};
    const Difference down{cube.rows};
    const Difference across{cube.columns};
    const Difference along{cube.depth};
    return moments({down.positions(), across.positions(), along.positions()},
                   [cube, down, across, along] KTSVD_KERNEL(Place at, Totals & own) {
                     const auto sample = [&](Index r, Index c, Index t) {
                       return cube(at.i + r, at.j + c, at.k + t);
                     };
                     add_powers(filtered_sample(down, across, along, sample), own);
                   });
  }

 private:
  template <class Body>
  [[nodiscard]] Moments moments(Place extents, const Body& body) const {
    const Totals all = launcher_.total_over_places(extents, body);
    const auto count = static_cast<double>(extents.i * extents.j * extents.k);
    return {all.first / count, all.second / count};
  }

  Launcher launcher_;
};

}  // namespace ktsvd
