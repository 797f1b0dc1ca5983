#include "restore/strips/anchors.hpp"

#include <algorithm>
#include <cmath>

#include "core/operand.hpp"
#include "restore/stages.hpp"

namespace ktsvd {
namespace {

/// The cells are widened until their means take at most the workspace divided by this.
constexpr Index means_divisor = 8;

/// A file of floats holds the mark rounded, whatever the precision of the work.
template <class T>
bool is_mark(T value, std::optional<double> mark) {
  return mark && (value == static_cast<T>(*mark) || value == static_cast<float>(*mark));
}

bool has_mark(const MaskView& mask, Index i, Index j, Index k) {
  return !mask.empty() && mask(i, j, mask.depth() > 1 ? k : 0) != 0;
}

}  // namespace

template <class T>
HostMask gaps_of(const TensorView<const T>& values, const MaskView& mask, std::optional<double> missing) {
  HostMask gaps(values.shape());
  for (Index i = 0; i < values.rows(); ++i) {
    for (Index j = 0; j < values.columns(); ++j) {
      for (Index k = 0; k < values.depth(); ++k) {
        gaps(i, j, k) =
            has_mark(mask, i, j, k) || std::isnan(values(i, j, k)) || is_mark(values(i, j, k), missing);
      }
    }
  }
  return gaps;
}

template <class T>
HoleAnchors<T>::HoleAnchors(Backend& backend, const CubeRows<T>& cube, const RestoreOptions& options)
    : period_(options.bayer ? 2 : 1) {
  const auto [rows, columns, depth] = cube.shape;
  Shape cells{divide_up(rows, cell_rows), divide_up(columns, cell_columns_), period_ * period_ * depth};
  while (cells[1] > 1 && checked_size(cells) * Index{sizeof(T)} > backend.workspace() / means_divisor)
    cells[1] = divide_up(columns, cell_columns_ *= 2);
  Tensor<T> means(cells);
  observed_ = HostMask({cells[0], cells[1], 1});
  for (Index cell = 0; cell < cells[0]; ++cell) {
    const Index count = std::min(rows - cell * cell_rows, Index{cell_rows});
    const Tensor<T> values = cube.samples(cell * cell_rows, count);
    HostMask gaps = gaps_of<T>(values, cube.missing ? cube.missing(cell * cell_rows, count) : HostMask(),
                               options.missing);
    grow(gaps, options.grow);
    Tensor<double> sums({2, cells[1], cells[2]});
    for (Index pixel = 0; pixel < count * columns; ++pixel) {
      const Index i = pixel / columns;
      const Index j = pixel % columns;
      const Index plane = i % period_ * period_ + j % period_;
      double* const sum = &sums(0, j / cell_columns_, plane * depth);
      double* const number = &sums(1, j / cell_columns_, plane * depth);
      for (Index k = 0; k < depth; ++k) {
        sum[k] += gaps(i, j, k) == 0 ? values(i, j, k) : 0;
        number[k] += gaps(i, j, k) == 0 ? 1 : 0;
      }
    }
    for (Index n = 0; n < cells[1] * cells[2]; ++n) {
      const double number = sums(1, n / cells[2], n % cells[2]);
      means(cell, n / cells[2], n % cells[2]) = static_cast<T>(number > 0 ? sums.data()[n] / number : NAN);
      if (number > 0) observed_(cell, n / cells[2], 0) = 1;
    }
  }
  for (Index n = 0; n < observed_.size() && means_.empty(); ++n) {
    if (is_deep(n / cells[1], n % cells[1]))
      means_ = host_copy<T>(backend, complete_with<T>(backend, means, {}, {Method::fast}, nullptr).cube);
  }
}

template <class T>
bool HoleAnchors<T>::is_deep(Index i, Index j) const {
  for (Index n = 0; n < 9; ++n) {
    if (observed_(std::clamp<Index>(i + n / 3 - 1, 0, observed_.rows() - 1),
                  std::clamp<Index>(j + n % 3 - 1, 0, observed_.columns() - 1), 0) != 0)
      return false;
  }
  return true;
}

template <class T>
void HoleAnchors<T>::plant(Index first, const TensorView<T>& values, const TensorView<std::uint8_t>& mask,
                           std::optional<double> kept, const MaskView& protect) const {
  const auto [rows, columns, depth] = values.shape();
  const Index planes = period_ * period_;
  for (Index n = 0; n < means_.rows() * means_.columns() * planes; ++n) {
    const Index down = n / planes / means_.columns();
    const Index across = n / planes % means_.columns();
    const Index left = across * cell_columns_;
    const Index i = down * cell_rows + cell_rows / 2 + n % planes / period_ - first;
    const Index j = left + std::min(cell_columns_, columns - left) / 4 * 2 + n % period_;
    if (i < 0 || i >= rows || j >= columns || !is_deep(down, across)) continue;
    for (Index k = 0; k < depth; ++k) {
      if (!is_mark(values(i, j, k), kept) && !has_mark(protect, i, j, k))
        values(i, j, k) = means_(down, across, n % planes * depth + k);
    }
    for (Index k = 0; k < mask.depth() && !mask.empty(); ++k) mask(i, j, k) = 0;
  }
}

KTSVD_INSTANTIATE(gaps_of);
template class HoleAnchors<float>;
template class HoleAnchors<double>;

}  // namespace ktsvd
