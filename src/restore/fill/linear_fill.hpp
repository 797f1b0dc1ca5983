#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "core/operand.hpp"
#include "restore/fill/fill_planner.hpp"

namespace ktsvd {

/// A mask on the host as planning takes it: of depth 1 if all its frames are alike.
HostMask planning_mask(Backend& backend, const MaskView& mask);

/// The same for the samples that an input misses. `packed` is a copy of its values.
template <class T>
HostMask planning_mask(Backend& backend, const Operand<T>& input, const TensorView<const T>& packed);

/// Undoes the cube's scale in an estimate of it, and puts its live samples back.
template <class T>
void keep_observed(Backend& backend, const CubeSource<T>& cube, const TensorView<T>& estimate) {
  const Array<T> one = backend.upload(std::vector<T>{1});
  backend.operations<T>().cubes->average(cube, Keep::live,
                                         {one.data, estimate.shape(), {0, 0, 0}, backend.space()}, estimate);
}

/// Plans the fill, and hands out its passes in order.
template <class T>
void design_fill(Backend& backend, HostMask& mask, const Kriging& model,
                 const std::function<void(FilterPass<T>)>& take);

/// Applies each pass as soon as it is planned, so that only one is in memory.
template <class T>
void fill_linearly(Backend& backend, HostMask& mask, const Kriging& model, T scale,
                   const TensorView<T>& cube) {
  const ProfileRange range(backend, "ktsvd: linear fill");
  design_fill<T>(backend, mask, model, [&](const FilterPass<T>& pass) {
    backend.operations<T>().fills->apply_filters(pass, scale, cube);
  });
}

/// The passes of a fill that serves many cubes. They are kept if they fit in the workspace.
template <class T>
class KeptPasses {
 public:
  /// As `fill_linearly`. The mask and the model are the same in every call.
  void fill(Backend& backend, HostMask& mask, const Kriging& model, T scale, const TensorView<T>& cube) {
    const ProfileRange range(backend, "ktsvd: linear fill");
    const auto apply = [&](const FilterPass<T>& pass) {
      backend.operations<T>().fills->apply_filters(pass, scale, cube);
    };
    if (!passes_.empty()) return static_cast<void>(std::ranges::for_each(passes_, apply));
    std::vector<FilterPass<T>> passes;
    Index bytes = 0;
    design_fill<T>(backend, mask, model, [&](const FilterPass<T>& pass) {
      apply(pass);
      bytes += pass.sites.bytes() + pass.filters.bytes() + pass.neighbourhoods.bytes() + pass.weights.bytes();
      bytes <= backend.workspace() ? passes.push_back(pass) : passes.clear();
    });
    passes_ = std::move(passes);
  }

 private:
  std::vector<FilterPass<T>> passes_;
};

}  // namespace ktsvd
