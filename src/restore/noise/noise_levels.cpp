// Noise is what is left of the fine detail in small blocks, once each band has been predicted from the
// others.

#include "restore/noise/noise_levels.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/random.hpp"
#include "restore/noise/bands.hpp"
#include "training/patches.hpp"

namespace ktsvd {
namespace {

constexpr Index block_side = 8;

/// So many blocks measure a level to about 0.5%.
constexpr Index most_blocks = 1024;

/// Bands that are predicted from each other: more remove more of the scene, and need more samples.
constexpr Index most_regressed_bands = 64;
constexpr Index samples_per_band = 8;

/// A block with less than this fraction of the mean energy is clipped or padded, and tells nothing.
constexpr double blank_block = 1e-6;

/// The other bands' noise enters a prediction. The variances are lowered for that, down to this fraction.
constexpr double least_correction = 0.6;

/// Bands share one level if they lie within this fraction of it, plus this many standard errors.
constexpr double pooling_fraction = 0.03;
constexpr double pooling_errors = 3;

/// Noise is left alone below these fractions of the cube's own deviation: over all bands, and in any one.
constexpr double grain_overall = 0.025;
constexpr double grain_in_band = 0.1;

/// The side of the lattice of pixels that the cube's deviation is measured on.
constexpr Index deviation_side = 64;

double median(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

/// The upper half of a block's DCT, as rows.
Matrix fine_detail(Index height, Index width) {
  const std::vector<double> down = specify(Transform::dct(), height).matrix;
  const std::vector<double> across = specify(Transform::dct(), width).matrix;
  std::vector<double> rows;
  for (Index u = 0; u < height; ++u) {
    for (Index v = 0; v < width; ++v) {
      if ((2 * u + 1) * width + (2 * v + 1) * height <= 2 * height * width) continue;
      for (Index n = 0; n < height * width; ++n)
        rows.push_back(down[u * height + n / width] * across[v * width + n % width]);
    }
  }
  Matrix matrix({std::ssize(rows) / (height * width), height * width, 1});
  std::ranges::copy(rows, matrix.data());
  return matrix;
}

/// Row k takes from band k its prediction by the others.
Matrix innovations(Backend& backend, const Matrix& covariance) {
  const PrincipalAxes principal = principal_axes(backend, covariance);
  Matrix result = backend.tensor<double>(covariance.shape());
  backend.operations<double>().bands->innovations(principal.axes.data(), principal.variances.data,
                                                  covariance.rows(), result.data());
  return result;
}

/// Each band's variance, from the median energy of its blocks. `residual` is coefficients x blocks x bands.
template <class T>
void find_median_variances(Backend& backend, const TensorView<const T>& residual, double* out) {
  const Domain<T> domain(backend, as_planes({residual.depth(), 0}));
  const Spectrum<T> blocks = domain.forward(residual, 1, Scaling::unitary);
  // The median of chi-squared, after Wilson and Hilferty, and the freedom that the prediction took.
  const auto terms = static_cast<double>(residual.rows());
  const double freedom =
      1 - static_cast<double>(residual.depth() - 1) / terms / static_cast<double>(blocks.columns);
  const double expected = terms * std::pow(1 - 2 / (9 * terms), 3) * freedom;
  domain.ops().bands->median_energies(domain.ops().spectra->column_products(blocks, blocks), residual.depth(),
                                      blank_block, expected, out);
}

/// No direction across the bands can hold less than the noise. `least` is the least eigenvalue of the
/// covariance, once each band has been divided by its estimated level.
double correction(double least, Index bands, Index samples) {
  const double fraction = least / NoiseEdges(bands, samples).lower;
  // Far less means that bands repeat, or that parts of the frame are blank.
  return fraction >= least_correction && fraction < 1 ? fraction : 1;
}

template <class T>
std::vector<double> window_variances(Backend& backend, const CubeSource<T>& cube, const PatchRange& range,
                                     Index blocks, const Matrix& detail) {
  const Index bands = cube.values.depth();
  const PatchBuffer<T> buffer(backend, range.grid, blocks, false);
  backend.operations<T>().patches->extract(cube, range, false, buffer.patches());
  const auto along_pixels = [&](const TensorView<T>& a) {
    return TensorView<T>(a.data(), {blocks, bands, a.rows()},
                         {a.strides()[1], a.strides()[2], a.strides()[0]}, a.space());
  };
  Tensor<T> coefficients = backend.tensor<T>({detail.rows(), blocks, bands});
  map_bands(backend, along_pixels(buffer.patches().centred), {detail}, along_pixels(coefficients.view()));
  Matrix covariance = band_statistics<T>(backend, coefficients, 1).covariance;
  // The variances and then the least eigenvalue, so that one wait brings both.
  const Array<double> found = backend.array<double>(bands + 1);
  find_median_variances<T>(
      backend, mapped_bands<T>(backend, coefficients, {innovations(backend, covariance)}), found.data);
  backend.operations<T>().bands->whiten(found.data, bands, covariance.data());
  const Array<double> eigenvalues = principal_axes(backend, covariance).variances;
  backend.copy(TensorView<const double>(eigenvalues.data + bands - 1, {1, 1, 1}, backend.space()),
               TensorView<double>(found.data + bands, {1, 1, 1}, backend.space()));
  std::vector<double> variances = backend.download(found);
  const double fraction = correction(variances.back(), bands, detail.rows() * blocks);
  variances.pop_back();
  for (double& variance : variances) variance *= fraction;
  return variances;
}

}  // namespace

template <class T>
std::vector<double> estimate_levels(Backend& backend, const TensorView<const T>& cube, T scale,
                                    std::uint64_t seed) {
  const ProfileRange range(backend, "ktsvd: noise levels");
  const Index height = std::min(cube.rows(), block_side);
  const Index width = std::min(cube.columns(), block_side);
  const Matrix detail = fine_detail(height, width);
  if (detail.empty()) return std::vector<double>(cube.depth());
  PatchGrid grid{{cube.rows() / height * height, height, height},
                 {cube.columns() / width * width, width, width},
                 {1, 1, 1}};
  const Array<Index> chosen = backend.upload(
      StratifiedSample(most_blocks, grid.count(), seed).list(0, std::min(most_blocks, grid.count())));
  const Index samples = chosen.size * detail.rows();
  const Index windows =
      divide_up(cube.depth(), std::clamp<Index>(samples / samples_per_band, 1, most_regressed_bands));
  std::vector<double> levels;
  for (Index window = 0; window < windows; ++window) {
    const Index first = std::ssize(levels);
    const Index bands = (window + 1) * cube.depth() / windows - first;
    grid.frames = {bands, bands, bands};
    for (const double variance : window_variances<T>(backend, {cube.range(2, first, bands), {}, scale},
                                                     {grid, 0, chosen.data}, chosen.size, detail)) {
      levels.push_back(std::sqrt(variance));
    }
  }
  const double common = median(levels);
  const double tolerance = common * (pooling_fraction + pooling_errors / std::sqrt(samples));
  std::ranges::replace_if(
      levels, [&](double level) { return std::abs(level - common) <= tolerance; }, common);
  return levels;
}

template <class T>
bool is_noisy(Backend& backend, const TensorView<const T>& cube, T scale, const std::vector<double>& levels) {
  const Index down = divide_up(cube.rows(), deviation_side);
  const Index across = divide_up(cube.columns(), deviation_side);
  const Shape& strides = cube.strides();
  const TensorView<const T> lattice(cube.data(), {cube.rows() / down, cube.columns() / across, cube.depth()},
                                    {down * strides[0], across * strides[1], strides[2]}, cube.space());
  double scene = 0;
  for (Index first = 0; first < cube.depth(); first += most_regressed_bands) {
    const Matrix covariance =
        band_statistics(backend,
                        lattice.range(2, first, std::min(most_regressed_bands, cube.depth() - first)), scale)
            .covariance;
    const Matrix diagonal = host_copy<double>(
        backend,
        {covariance.data(), {covariance.rows(), 1, 1}, {covariance.rows() + 1, 1, 1}, backend.space()});
    scene = std::accumulate(diagonal.data(), diagonal.data() + diagonal.size(), scene);
  }
  const double noise = std::inner_product(levels.begin(), levels.end(), levels.begin(), 0.0);
  const double worst = std::ranges::max(levels);
  return noise > grain_overall * grain_overall * scene ||
         worst * worst * static_cast<double>(cube.depth()) > grain_in_band * grain_in_band * scene;
}

KTSVD_INSTANTIATE(estimate_levels);
KTSVD_INSTANTIATE(is_noisy);

}  // namespace ktsvd
