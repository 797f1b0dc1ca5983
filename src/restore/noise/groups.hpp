#pragma once

#include "core/operand.hpp"
#include "restore/views.hpp"

namespace ktsvd {

/// One pass of the Wiener filter of common/restore/noise/wiener.hpp, with a reference every `stride` pixels.
/// The tensors are packed, as frames x rows x columns.
template <class T>
Tensor<T> wiener_filtered(Backend& backend, Tensor<T>& noisy, const Tensor<T>& pilot, Index stride,
                          wiener::Centre centre) {
  Operations<T>& ops = backend.operations<T>();
  const Shape& shape = noisy.shape();
  const auto axis = [&](Index length) { return PatchAxis{length, std::min(length, wiener::side), stride}; };
  const PatchGrid grid{axis(shape[1]), axis(shape[2]), {1, 1, 1}};
  Tensor<T> sum = backend.as_tensor(backend.zeros<T>(noisy.size()), shape);
  Tensor<T> weight_sum = backend.as_tensor(backend.zeros<T>(shape[1] * shape[2]), {shape[1], shape[2], 1});
  ops.noise->filter_groups({noisy, pilot, grid, ops.noise->match(pilot, grid), centre}, sum.view(),
                           weight_sum.data());
  ops.cubes->average({as_cube(noisy), {}, 1}, Keep::nothing, in_all_frames(weight_sum, shape[0]),
                     as_cube(sum));
  return sum;
}

}  // namespace ktsvd
