#include "restore/noise/block_measures.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "core/domain.hpp"
#include "core/operand.hpp"
#include "core/random.hpp"
#include "restore/noise/bands.hpp"
#include "restore/views.hpp"

namespace ktsvd {
namespace {

/// So many blocks measure a level to about 0.5%.
constexpr Index most_blocks = 1024;

/// Bands that are predicted from each other: more remove more of the scene, and need more samples.
constexpr Index most_regressed_bands = 64;
constexpr Index samples_per_band = 24;

/// Groups of brightness: more reach further into the dark, and each needs blocks.
constexpr Index most_groups = 8;
constexpr Index blocks_per_group = 24;

/// With fewer blocks, their quantiles are too rough to tell one zone from another.
constexpr Index blocks_for_spectrum = 24;

/// The other bands' noise enters a prediction. The variances are lowered for that, down to this fraction.
constexpr double least_correction = 0.6;

/// One zone of a block's DCT, as rows.
Matrix zone_basis(Zone zone, Index height, Index width) {
  const std::vector<double> down = specify(Transform::dct(), height).matrix;
  const std::vector<double> across = specify(Transform::dct(), width).matrix;
  std::vector<double> rows;
  for (Index frequency = 0; frequency < height * width; ++frequency) {
    const Index u = frequency / width;
    const Index v = frequency % width;
    for (Index n = 0; n < height * width && in_zone(zone, u, v, height, width); ++n)
      rows.push_back(down[u * height + n / width] * across[v * width + n % width]);
  }
  Matrix matrix({std::ssize(rows) / (height * width), height * width, 1});
  std::ranges::copy(rows, matrix.data());
  return matrix;
}

/// A quantile of chi-squared, from that of the standard normal, after Wilson and Hilferty.
double chi_squared(Index terms, double normal) {
  const double spread = 2 / (9 * static_cast<double>(terms));
  return static_cast<double>(terms) * std::pow(std::max(1 - spread + normal * std::sqrt(spread), 0.1), 3);
}

/// The measures of up to `most_regressed_bands` bands. One wait brings them all.
template <class T>
class BandWindow {
 public:
  BandWindow(Backend& backend, const CubeSource<T>& cube, const PatchRange& range, const Path& path,
             Index blocks)
      : backend_(backend),
        ops_(backend.operations<T>()),
        bands_(cube.values.depth()),
        blocks_(blocks),
        groups_(blocks >= 2 * blocks_per_group ? std::min(blocks / blocks_per_group, most_groups) : 0),
        samples_(backend.tensor<T>({blocks, bands_, range.grid.pixels()})),
        means_(backend.array<float>(blocks * bands_)),
        live_(backend.array<float>(blocks * bands_)) {
    ops_.noise_model->sample_blocks(cube, range, path, {samples_.view(), means_.data, live_.data});
  }

  /// Appends the bands to `out`. A zone without a basis is left at zero.
  void measure(const std::array<Matrix, zones>& bases, const Array<float>& moments, BlockMeasures& out) {
    std::array<Found, zones> found;
    for (const Zone zone : {fine, low, middle, top}) {
      if (!bases[zone].empty()) found[zone] = find(zone, bases[zone]);
    }
    const Array<float> contrast{moments.owner, moments.data, 1};
    const auto numbers = std::apply(
        [](const auto&... lists) { return std::array{lists...}; },
        backend_.download_all(found[low].bands, found[middle].bands, found[fine].bands, found[top].bands,
                              found[low].component, found[middle].component, found[fine].component,
                              found[top].component, found[low].whole, found[middle].whole, found[fine].whole,
                              found[top].whole, least_, contrast));
    out.contrast = numbers.back().front();
    const std::size_t first = out.bands.size();
    out.bands.resize(first + bands_);
    BandMeasures component;
    for (const Zone zone : {low, middle, fine, top}) {
      const Index terms = bases[zone].rows();
      if (terms == 0) continue;
      // The prediction takes some of the freedom.
      const double freedom = 1 - static_cast<double>(bands_ - 1) / static_cast<double>(terms * blocks_);
      const Index groups = zone == fine ? groups_ : 0;
      for (Index k = 0; k < bands_; ++k) {
        read(&numbers[zone][k * (zone == fine ? 3 + 2 * groups : 2)], zone, terms, freedom, groups,
             out.bands[first + k]);
        if (const auto& whole = numbers[2 * zones + zone]; !whole.empty())
          out.bands[first + k].whole[zone] = whole[k];
      }
      read(numbers[zones + zone].data(), zone, terms, 1, 0, component);
    }
    out.components.resize(out.bands.size(), component);
    // Replaced samples come from other bands, which lowers the least eigenvalue too.
    bool untouched = true;
    for (Index k = 0; k < bands_; ++k) {
      const float* own = &numbers[fine][k * (3 + 2 * groups_)];
      untouched = untouched && own[2] >= 0.85 * own[1];
    }
    if (untouched)
      correct(std::span(out.bands).subspan(first), numbers[3 * zones].front(), bases[fine].rows());
  }

 private:
  struct Found {
    Array<float> bands;
    Array<float> component;
    Array<float> whole;
  };

  Found find(Zone zone, const Matrix& basis) {
    Tensor<T> coefficients = backend_.tensor<T>({basis.rows(), blocks_, bands_});
    map_bands<T>(backend_, samples_, {basis},
                 {coefficients.data(),
                  {blocks_, bands_, basis.rows()},
                  {bands_, 1, blocks_ * bands_},
                  coefficients.space()});
    Matrix covariance = band_statistics<T>(backend_, coefficients, 1).covariance;
    const PrincipalAxes principal = principal_axes(backend_, covariance);
    Matrix innovations = backend_.tensor<double>(covariance.shape());
    ops_.bands->innovations(principal.axes.data(), principal.variances.data, bands_, innovations.data());
    if (zone == fine) weak_axis_ = packed_copy(backend_, principal.axes.range(0, bands_ / 3, 1));
    const auto quantiles = [&](const Matrix& map, Index groups) {
      return ops_.noise_model->block_quantiles(mapped_bands<T>(backend_, coefficients, {map}), means_.data,
                                               live_.data, groups);
    };
    const auto in_float = [&](const double* values, Index count, Index stride) {
      return backend_.operations<float>().bands->rounded(
          {values, {count, 1, 1}, {stride, 1, 1}, backend_.space()}, nullptr, nullptr);
    };
    Found found{
        quantiles(innovations, zone == fine ? groups_ : 0), quantiles(weak_axis_, 0),
        zone == low || zone == fine ? in_float(covariance.data(), bands_, bands_ + 1) : Array<float>()};
    if (zone != fine) {
      // Only the two quantiles have to come to the host.
      const Array<float> pairs = backend_.array<float>(2 * bands_);
      backend_.copy(
          TensorView<const float>(found.bands.data, {bands_, 1, 3}, backend_.space()).range(2, 0, 2),
          backend_.as_tensor(pairs, {bands_, 1, 2}).view());
      return {pairs, found.component, found.whole};
    }
    ops_.bands->whiten(found.bands.data + 2, 3 + 2 * groups_, bands_, covariance.data());
    least_ = in_float(principal_axes(backend_, covariance).variances.data + bands_ - 1, 1, 1);
    return found;
  }

  static void read(const float* numbers, Zone zone, Index terms, double freedom, Index groups,
                   BandMeasures& out) {
    constexpr double first_decile = -1.2816;
    const double median = chi_squared(terms, 0) * freedom;
    out.quiet[zone] = numbers[0] / (chi_squared(terms, first_decile) * freedom);
    out.median[zone] = numbers[1] / median;
    for (Index group = 0; group < groups; ++group)
      out.groups.push_back({numbers[3 + 2 * group], numbers[4 + 2 * group] / median});
  }

  /// No direction across the bands can hold less than the noise. So the least eigenvalue of the covariance,
  /// with each band divided by its level, shows by how much the levels are too high.
  void correct(std::span<BandMeasures> bands, double least, Index terms) const {
    const double fraction = least * chi_squared(terms, 0) / NoiseEdges(bands_, terms * blocks_).lower;
    // Far less means that bands depend on each other.
    if (fraction < least_correction || fraction >= 1) return;
    for (BandMeasures& band : bands) {
      for (double& variance : band.median) variance *= fraction;
      for (double& variance : band.quiet) variance *= fraction;
      for (BandMeasures::Group& group : band.groups) group.variance *= fraction;
    }
  }

  Backend& backend_;
  Operations<T>& ops_;
  Index bands_;
  Index blocks_;
  Index groups_;
  Tensor<T> samples_;
  Array<float> means_;
  Array<float> live_;
  Matrix weak_axis_;  ///< of the zone `fine`
  Array<float>
      least_;  ///< the least eigenvalue there, with each band divided by the root of its median energy
};

}  // namespace

bool in_zone(Zone zone, Index down, Index across, Index height, Index width) {
  if (zone == fine) return (2 * down + 1) * width + (2 * across + 1) * height > 2 * height * width;
  const Index sum = down + across;
  return zone == low ? sum >= 1 && sum <= 4 : (zone == middle ? sum >= 5 && sum <= 7 : sum >= 11);
}

template <class T>
BlockMeasures measure_blocks(Backend& backend, const CubeSource<T>& cube, const MotionEstimate::Shot& shot,
                             std::uint64_t seed) {
  // The blocks lie in the part of the scene that every frame shows.
  const Index rows = cube.values.rows() - shot.span().down;
  const Index columns = cube.values.columns() - shot.span().across;
  const Index depth = cube.values.depth();
  const Index height = std::min(rows, noise_block_side);
  const Index width = std::min(columns, noise_block_side);
  const PatchGrid grid{
      {rows / height * height, height, height}, {columns / width * width, width, width}, {1, 1, 1}};
  BlockMeasures result;
  result.blocks = std::min(most_blocks, grid.count());
  result.has_spectrum =
      height == noise_block_side && width == noise_block_side && result.blocks >= blocks_for_spectrum;
  std::array<Matrix, zones> bases;
  for (const Zone zone : {low, middle, fine, top}) {
    if (zone == fine || result.has_spectrum) bases[zone] = zone_basis(zone, height, width);
  }
  result.samples = result.blocks * bases[fine].rows();
  if (result.samples == 0) {
    result.bands = result.components = std::vector<BandMeasures>(depth);
    return result;
  }
  const Array<Index> chosen =
      backend.upload(StratifiedSample(most_blocks, grid.count(), seed).list(0, result.blocks));
  const Array<motion::Shift> shifts = backend.upload(shot.shifts);
  const Array<float> moments = backend.operations<T>().cubes->frame_moments(cube.values, cube.scale);
  const Index windows =
      divide_up(depth, std::clamp<Index>(result.samples / samples_per_band, 1, most_regressed_bands));
  for (Index window = 0; window < windows; ++window) {
    const Index first = std::ssize(result.bands);
    const Index bands = (window + 1) * depth / windows - first;
    BandWindow<T>(backend,
                  {cube.values.range(2, first, bands), mask_frames(cube.missing, first, bands), cube.scale},
                  {grid, 0, chosen.data}, {-shot.least().down, -shot.least().across, shifts.data + first},
                  result.blocks)
        .measure(bases, moments, result);
  }
  return result;
}

KTSVD_INSTANTIATE(measure_blocks);

}  // namespace ktsvd
