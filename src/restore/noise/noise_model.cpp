// Noise is even: all blocks have about the same energy, whereas texture has quiet blocks and busy ones. That
// tells grain from the scene where the spectrum alone could not.

#include "restore/noise/noise_model.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "restore/noise/block_measures.hpp"

namespace ktsvd {
namespace {

/// Bands share one level if they lie within this fraction of it, plus this many standard errors.
constexpr double pooling_fraction = 0.03;
constexpr double pooling_errors = 3;

/// Noise is left alone below these fractions of the cube's contrast: over all bands, and in any one.
constexpr double least_overall = 0.025;
constexpr double least_in_band = 0.1;

/// The spectrum falls if the deviation in `middle` is this many times that in `fine`, and that in `fine` this
/// many times that in `top`. Under white noise, the scene leaves ratios of up to 1.15 and 1.06.
constexpr double falling_to_fine = 1.25;
constexpr double falling_to_top = 1.1;

/// The deviation of the median block over that of a quiet one. Added grain reaches 1.16 in a single picture,
/// and photographs of grass, gravel and cloth start at 1.24.
constexpr double most_unevenness = 1.2;
constexpr double surely_even = 1.08;

/// A stronger filter would amplify the error of the low frequencies more than it gains.
constexpr double most_correlation = 0.7;

/// The levels of coloured noise are raised by these. The filter leaves grain a little coloured, and an
/// encoder carries noise from frame to frame, where the prediction takes it for the scene.
constexpr double grain_margin = 1.2;
constexpr double compression_margin = 1.7;

/// Noise grows with the brightness if the brightest blocks have this many times the variance of the darkest.
constexpr double least_growth = 1.5;

double median(std::vector<double> values) {
  if (values.empty()) return 1;
  const auto centre = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, centre);
  return *centre;
}

double mean_square(const std::vector<double>& values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
         static_cast<double>(values.size());
}

/// The variance in a zone of noise that `decorrelate` turns into white noise of variance 1.
double zone_variance(Zone zone, double correlation) {
  const auto power = [&](Index frequency) {
    const double angle = std::numbers::pi * static_cast<double>(frequency) / noise_block_side;
    return 1 / (1 - 2 * correlation * std::cos(angle) + correlation * correlation);
  };
  double sum = 0;
  double count = 0;
  for (Index n = 0; n < noise_block_side * noise_block_side; ++n) {
    if (!in_zone(zone, n / noise_block_side, n % noise_block_side)) continue;
    sum += power(n / noise_block_side) * power(n % noise_block_side);
    ++count;
  }
  return sum / count;
}

/// The line through a band's variances over their brightness, by least squares of the relative errors.
Stabiliser fit_curve(const std::vector<BandMeasures::Group>& groups) {
  const double darkest = groups.front().variance;
  if (std::ranges::min(groups, {}, &BandMeasures::Group::variance).variance <= 0) return {};
  double weights = 0;
  double brightness = 0;
  double variance = 0;
  for (const auto& group : groups) {
    weights += std::pow(darkest / group.variance, 2);
    brightness += std::pow(darkest / group.variance, 2) * group.brightness;
    variance += std::pow(darkest / group.variance, 2) * group.variance;
  }
  brightness /= weights;
  variance /= weights;
  double spread = 0;
  double covariance = 0;
  for (const auto& group : groups) {
    const double weighted = std::pow(darkest / group.variance, 2) * (group.brightness - brightness);
    spread += weighted * (group.brightness - brightness);
    covariance += weighted * (group.variance - variance);
  }
  // A band whose variance hardly grows needs no curve, and a far offset would cost it precision.
  const double gain = covariance / spread;
  if (!(gain * (groups.back().brightness - groups.front().brightness) > 0.1 * variance)) return {};
  const double least = std::max(variance + gain * (groups.front().brightness - brightness), darkest / 2);
  return {gain, variance / gain - brightness + 3 * gain / 8, std::sqrt(least / gain / 2)};
}

class Reading {
 public:
  explicit Reading(BlockMeasures measures)
      : measures_(std::move(measures)),
        slack_(0.5 / std::sqrt(static_cast<double>(measures_.blocks * std::ssize(measures_.bands)))) {}

  [[nodiscard]] NoiseModel model() const {
    NoiseModel model{false, white_levels()};
    if (measures_.has_spectrum && !bands_depend()) {
      model.even = unevenness(measures_.bands, fine) < most_unevenness + slack_;
      if (falls(measures_.bands)) {
        if (is_grain()) return coloured(grain_margin);
        if (is_compressed_noise()) return coloured(compression_margin);
        // The fine detail is the scene's, unless an even floor shows under it.
        if (unevenness(measures_.bands, top) > surely_even + slack_) return model;
      }
    }
    // What is uneven may be detail of the scene, so then the quiet blocks decide.
    std::vector<double> quiet;
    quiet.reserve(measures_.bands.size());
    for (const BandMeasures& band : measures_.bands) quiet.push_back(std::sqrt(band.quiet[fine]));
    model.noticeable = is_noticeable(model.even ? model.deviations : quiet);
    add_curves(model);
    return model;
  }

 private:
  using Bands = std::vector<BandMeasures>;

  /// The median over the bands of the root of one variance over another.
  template <class Pair>
  static double ratio(const Bands& bands, const Pair& variances) {
    std::vector<double> ratios;
    for (const BandMeasures& band : bands) {
      if (const auto [above, below] = variances(band); below > 0) ratios.push_back(std::sqrt(above / below));
    }
    return median(std::move(ratios));
  }
  static double ratio(const Bands& bands, Zone above, Zone below) {
    return ratio(bands,
                 [&](const BandMeasures& band) { return std::pair(band.median[above], band.median[below]); });
  }
  static double unevenness(const Bands& bands, Zone zone) {
    return ratio(bands,
                 [&](const BandMeasures& band) { return std::pair(band.median[zone], band.quiet[zone]); });
  }
  [[nodiscard]] bool falls(const Bands& bands) const {
    return ratio(bands, middle, fine) > falling_to_fine && ratio(bands, fine, top) > falling_to_top + slack_;
  }

  [[nodiscard]] bool is_noticeable(const std::vector<double>& deviations) const {
    return std::sqrt(mean_square(deviations)) > least_overall * measures_.contrast ||
           std::ranges::max(deviations) > least_in_band * measures_.contrast;
  }

  /// Whether the blocks themselves hold the picture's contrast, as where one texture fills the frame.
  [[nodiscard]] bool is_texture() const {
    return ratio(measures_.bands, [&](const BandMeasures& band) {
             return std::pair(band.whole[low], std::pow(measures_.contrast, 2));
           }) > 0.9;
  }
  [[nodiscard]] bool is_grain() const {
    const double uneven = std::max(unevenness(measures_.bands, low), unevenness(measures_.bands, middle));
    return uneven < (is_texture() ? surely_even : most_unevenness);
  }
  /// An encoder keeps noise in some blocks and not in others. It is told from the scene by the frames: they
  /// predict the scene, and still leave much even in the quiet blocks.
  [[nodiscard]] bool is_compressed_noise() const {
    const double left = ratio(measures_.bands, [](const BandMeasures& band) {
      return std::pair(band.median[low], band.whole[low]);
    });
    const double quiet = ratio(measures_.bands, [&](const BandMeasures& band) {
      return std::pair(band.quiet[fine], std::pow(measures_.contrast, 2));
    });
    return measures_.bands.size() >= 4 && left < 0.5 && quiet > least_overall && !is_texture();
  }

  [[nodiscard]] NoiseModel coloured(double margin) const {
    const double wanted = std::pow(ratio(measures_.bands, low, middle), 2);
    double correlation = 0;
    while (correlation < most_correlation &&
           zone_variance(low, correlation) < wanted * zone_variance(middle, correlation))
      correlation += 0.01;
    NoiseModel model{false, {}, correlation, {}};
    for (const BandMeasures& band : measures_.bands) {
      const auto& variances = band.median;
      const auto overall = [](const auto& variance) {
        // The zones have 14, 21 and 28 coefficients.
        return (2 * variance(low) + 3 * variance(middle) + 4 * variance(fine)) / 9;
      };
      const auto whitened = [&](Zone zone) { return variances[zone] / zone_variance(zone, correlation); };
      model.deviations.push_back(std::sqrt(overall([&](Zone zone) { return variances[zone]; })));
      // The filter does not flatten every spectrum, and a level that is too low would leave the noise in.
      model.levels.push_back(margin * std::sqrt(std::max(whitened(low), overall(whitened))));
    }
    pool(model.levels, 2);
    model.noticeable = is_noticeable(model.deviations);
    return model;
  }

  /// A band that was interpolated from others is predicted with its noise, and so seems to have none. A weak
  /// component of the bands still shows white noise then.
  [[nodiscard]] bool bands_depend() const {
    const Bands& components = measures_.components;
    if (measures_.bands.size() < 3) return false;
    if (measures_.has_spectrum && (falls(components) || unevenness(components, fine) > most_unevenness))
      return false;
    for (std::size_t k = 0; k < components.size(); ++k) {
      const double shown = components[k].median[fine];
      if (measures_.bands[k].median[fine] < 0.02 * shown && measures_.bands[k].whole[fine] > 0.3 * shown)
        return measures_.has_spectrum;
    }
    return false;
  }

  [[nodiscard]] std::vector<double> white_levels() const {
    // Interpolation leaves the noise strongest in the smooth spectra, where the scene lies.
    constexpr double strongest_over_weak = 1.2;
    const bool dependent = bands_depend();
    std::vector<double> levels;
    for (std::size_t k = 0; k < measures_.bands.size(); ++k) {
      const double shared = dependent ? strongest_over_weak * measures_.components[k].median[fine] : 0;
      levels.push_back(std::sqrt(std::max(measures_.bands[k].median[fine], shared)));
    }
    pool(levels, 1);
    return levels;
  }

  void pool(std::vector<double>& levels, double roughness) const {
    const double common = median(levels);
    const double tolerance =
        roughness * common * (pooling_fraction + pooling_errors / std::sqrt(measures_.samples + 1));
    std::ranges::replace_if(
        levels, [&](double level) { return std::abs(level - common) <= tolerance; }, common);
  }

  void add_curves(NoiseModel& model) const {
    if (measures_.bands.front().groups.empty() || bands_depend()) return;
    const double growth = ratio(measures_.bands, [](const BandMeasures& band) {
      return std::pair(band.groups.back().variance, band.groups.front().variance);
    });
    if (growth * growth < least_growth + 8 * slack_) return;
    for (const BandMeasures& band : measures_.bands) {
      double sum = 0;
      for (const auto& group : band.groups) sum += group.variance;
      model.curved_deviations.push_back(std::sqrt(sum / static_cast<double>(band.groups.size())));
    }
    if (!is_noticeable(model.curved_deviations)) return;
    for (const BandMeasures& band : measures_.bands) model.curves.push_back(fit_curve(band.groups));
  }

  BlockMeasures measures_;
  double slack_;  ///< about the error of a ratio
};

}  // namespace

template <class T>
NoiseModel measure_noise(Backend& backend, const CubeSource<T>& cube, const MotionEstimate::Shot& shot,
                         std::uint64_t seed) {
  const ProfileRange range(backend, "ktsvd: noise model");
  return Reading(measure_blocks(backend, cube, shot, seed)).model();
}

KTSVD_INSTANTIATE(measure_noise);

}  // namespace ktsvd
