#include "restore/bands.hpp"

#include <algorithm>
#include <cmath>

#include "core/domain.hpp"
#include "core/operand.hpp"

namespace ktsvd {

template <class T>
BandStatistics band_statistics(Backend& backend, const TensorView<const T>& cube, T gain) {
  const Index bands = cube.depth();
  const std::vector<double> sums = backend.download(backend.operations<T>().noise->band_products(cube, gain));
  const Tensor<T> first = host_copy(backend, cube.range(0, 0, 1).range(1, 0, 1));
  const auto mean = [&](Index a, Index b) { return sums[a * (bands + 1) + b] / sums.back(); };
  BandStatistics result{{}, Matrix({bands, bands, 1})};
  for (Index a = 0; a < bands; ++a) {
    result.means.push_back(gain * first(0, 0, a) + mean(a, bands));
    for (Index b = 0; b < bands; ++b)
      result.covariance(a, b, 0) = mean(a, b) - mean(a, bands) * mean(b, bands);
  }
  return result;
}

PrincipalAxes principal_axes(Backend& backend, const Matrix& covariance) {
  const Domain<double> domain(backend, as_planes({1, 0}));
  const SliceSvd<double> svd = domain.ops().factors->svd(domain.upload(covariance), false);
  return {backend.download(svd.values), domain.download(domain.adjoint(svd.u))};
}

Matrix diagonal_matrix(const std::vector<double>& values) {
  Matrix matrix({std::ssize(values), std::ssize(values), 1});
  for (Index i = 0; i < matrix.rows(); ++i) matrix(i, i, 0) = values[i];
  return matrix;
}

NoiseEdges::NoiseEdges(Index bands, Index samples)
    : lower(std::pow(std::max(1 - std::sqrt(static_cast<double>(bands) / static_cast<double>(samples)), 0.0),
                     2)),
      upper(std::pow(1 + std::sqrt(static_cast<double>(bands) / static_cast<double>(samples)), 2)) {}

template <class T>
void map_bands(Backend& backend, const TensorView<const T>& cube, const BandMap& map,
               const TensorView<T>& out) {
  std::vector<T> matrix;
  for (Index m = 0; m < out.depth(); ++m) {
    for (Index k = 0; k < cube.depth(); ++k) matrix.push_back(static_cast<T>(map.matrix(m, k, 0)));
  }
  const auto upload = [&](const std::vector<double>& values, Index size) {
    return values.empty() ? backend.zeros<T>(size)
                          : backend.upload(std::vector<T>(values.begin(), values.end()));
  };
  const BandMix<T> mix{backend.upload(matrix), upload(map.origin, cube.depth()),
                       upload(map.shift, out.depth()), static_cast<T>(map.in_gain),
                       static_cast<T>(map.out_gain)};
  backend.operations<T>().noise->mix_bands(cube, mix, out);
}

#define KTSVD_INSTANTIATE(T)                                                        \
  template BandStatistics band_statistics(Backend&, const TensorView<const T>&, T); \
  template void map_bands(Backend&, const TensorView<const T>&, const BandMap&, const TensorView<T>&);
KTSVD_INSTANTIATE(float)
KTSVD_INSTANTIATE(double)
#undef KTSVD_INSTANTIATE

}  // namespace ktsvd
