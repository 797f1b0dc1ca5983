#include "restore/fill/linear_fill.hpp"

#include <algorithm>

namespace ktsvd {
namespace {

/// One pass takes at most the workspace divided by this.
constexpr Index pass_divisor = 8;

HostMask flattened_if_alike(Backend& backend, HostMask mask) {
  const Index depth = mask.depth();
  for (const std::uint8_t* tube = mask.data(); depth > 1 && tube < mask.data() + mask.size(); tube += depth) {
    if (std::any_of(tube, tube + depth, [&](std::uint8_t mark) { return (mark != 0) != (*tube != 0); }))
      return mask;
  }
  return depth == 1 ? std::move(mask) : host_copy(backend, mask.range(2, 0, 1));
}

}  // namespace

HostMask planning_mask(Backend& backend, const MaskView& mask) {
  return flattened_if_alike(backend, host_copy(backend, mask));
}

template <class T>
HostMask planning_mask(Backend& backend, const Operand<T>& input, const TensorView<const T>& packed) {
  if (input.nans() == 0) return planning_mask(backend, input.mask());
  const Shape samples{packed.rows(), packed.columns() * packed.depth(), 1};
  Tensor<std::uint8_t> nans = backend.tensor<std::uint8_t>(packed.shape());
  backend.operations<T>().tensors->mark_tubes({packed.data(), samples, packed.space()}, {},
                                              {nans.data(), samples, nans.space()});
  HostMask mask = nans.space() == MemorySpace::host ? std::move(nans) : host_copy(backend, nans);
  if (!input.mask().empty()) {
    const HostMask given = host_copy(backend, input.mask());
    const Index repeats = mask.size() / given.size();
    for (Index n = 0; n < mask.size(); ++n) mask.data()[n] |= given.data()[n / repeats];
  }
  return flattened_if_alike(backend, std::move(mask));
}

template <class T>
void design_fill(Backend& backend, HostMask& mask, const Kriging& model,
                 const std::function<void(FilterPass<T>)>& take) {
  plan_fill(mask, model, backend.workspace() / pass_divisor, [&](const FillBatch& batch) {
    const Kriging& used = *batch.model;
    const Array<std::uint8_t> neighbourhoods = backend.upload(batch.neighbourhoods);
    take({backend.upload(batch.sites), backend.upload(batch.filters), neighbourhoods,
          backend.operations<T>().fills->design_filters(backend.upload(used.covariances), neighbourhoods,
                                                        used.width),
          backend.upload(used.stencil), backend.upload(std::vector<T>(used.basis.begin(), used.basis.end())),
          used.slices, mask.shape(), used.width, batch.spacing});
  });
}

KTSVD_INSTANTIATE(planning_mask);
KTSVD_INSTANTIATE(design_fill);

}  // namespace ktsvd
