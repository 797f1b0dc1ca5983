#pragma once

#include <algorithm>

#include "core/operand.hpp"
#include "restore/views.hpp"

namespace ktsvd {

/// One wild sample would decide a model of the patches, or the scale of the motion's bytes. So if any lies
/// far beyond the range of nearly all, this gives a copy that is limited to that range. Otherwise it borrows
/// the cube.
template <class T>
Tensor<T> without_outliers(Backend& backend, const TensorView<const T>& cube) {
  const auto thinned = [](const TensorView<const T>& view) {
    return every_nth_row(view, divide_up(view.rows(), 64));
  };
  const TensorView<const T> lattice = thinned(swapped_sides(thinned(cube)));
  Tensor<T> values = host_copy(backend, lattice);
  const auto ranked = [&](Index rank) {
    std::nth_element(values.data(), values.data() + rank, values.data() + values.size());
    return values.data()[rank];
  };
  const T low = ranked(values.size() / 200);
  const T high = ranked(values.size() - 1 - values.size() / 200);
  const T margin = 2 * (high - low);
  const double peak = backend.operations<T>().tensors->statistics(cube, {}).peak;
  if (margin == 0 || peak <= std::max(std::abs(low - margin), std::abs(high + margin))) return borrowed(cube);
  Tensor<T> limited = backend.tensor<T>(cube.shape());
  backend.operations<T>().cubes->clamp(cube, low, high, limited.view());
  return limited;
}

}  // namespace ktsvd
