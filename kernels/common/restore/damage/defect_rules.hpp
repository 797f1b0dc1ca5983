// From the pixels' features (common/restore/damage/features.hpp) to defects. docs/methods.md gives the
// reasoning.
//
// Sizes, backgrounds and scores are in logarithmic steps, so a ratio is a difference.
#pragma once

#include <cmath>

#include "common/restore/damage/features.hpp"

namespace ktsvd::defects {

KTSVD_PORTABLE int steps(double ratio) {
  return static_cast<int>(std::rint(features::steps_per_octave * std::log2(ratio)));
}
KTSVD_PORTABLE double ratio_of(double count) { return std::exp2(count / features::steps_per_octave); }

/// The tail of the sound pixels' scores: one in a thousand passes `rare`, and the fraction falls with this
/// power.
struct Tail {
  double rare;
  double power;
  double lowest;  ///< the range of the threshold
  double highest;
};
KTSVD_PORTABLE constexpr Tail noise_tail() { return {2.7, 8, 1.8, 7}; }
KTSVD_PORTABLE constexpr Tail level_tail() { return {3.5, 6, 2.5, 12}; }
inline constexpr double rare_fraction = 1e-3;

/// Under Gaussian noise the scores lie closer together, and `rare` is this many upper quartile gaps above
/// their median.
inline constexpr double rare_over_quartile = 4.2;
inline constexpr double lowest_noise_score = 1.5;

/// A threshold below the highest needs this many pixels above it, and this many times what the tail explains.
/// More finds fewer faint defects, and harms less texture.
inline constexpr double least_count = 10;
inline constexpr double count_over_tail = 20;

/// The scores from which the first round flags a pixel as a suspect.
inline constexpr double suspect_noise = 2;
inline constexpr double suspect_level = 4;
/// Above this fraction of suspects, defects raise each other's backgrounds, and a lower score has to do.
inline constexpr double crowded_fraction = 0.15;
inline constexpr double crowded_noise = 1.1;

/// No background counts as less than this fraction of the frame's mean, or of the peak: a flat area is no
/// proof of a fault.
inline constexpr double floor_over_mean = 0.6;
inline constexpr double floor_over_peak = 0x1p-11;

/// Where defects are common, the score of one of the usual size is raised by this factor, and that of a
/// smaller one falls with the root of its size.
inline constexpr double typical_bonus = 1.25;
/// A constant tube among changing ones needs less of an error.
inline constexpr double stuck_bonus = 1.5;

/// The ways in which a cluster of pixels can grow by one, roughly.
inline constexpr double cluster_growth = 5.5;
inline constexpr double fastest_growth = 0.9;
/// A cluster is an object in the scene if random defects would form one of its size in fewer frames than
/// this.
inline constexpr double cluster_chance = 0.05;
/// Even at the fastest growth, chance explains a cluster of this size in no frame below 10^8 pixels.
inline constexpr int largest_cluster = 200;

/// The counts of the values from -limit to limit. Values beyond them count as the nearest.
class Histogram {
 public:
  static constexpr int limit = 255;
  static constexpr int bins = 2 * limit + 1;

  KTSVD_PORTABLE static int bin(int value) { return lesser(greater(value, -limit), int{limit}) + limit; }

  KTSVD_PORTABLE explicit Histogram(const Index* counts)
      : counts_(counts + limit), total_(above(-limit - 1)) {}

  [[nodiscard]] KTSVD_PORTABLE double total() const { return total_; }
  [[nodiscard]] KTSVD_PORTABLE double at(int value) const { return static_cast<double>(counts_[value]); }
  [[nodiscard]] KTSVD_PORTABLE double above(int value) const {
    Index count = 0;
    for (int other = value + 1; other <= limit; ++other) count += counts_[other];
    return static_cast<double>(count);
  }
  /// Values are spread evenly over their step.
  [[nodiscard]] KTSVD_PORTABLE double quantile(double fraction) const {
    double left = fraction * total_;
    for (int value = -limit; value <= limit; ++value) {
      if (at(value) > left) return value - 0.5 + left / at(value);
      left -= at(value);
    }
    return limit;
  }
  [[nodiscard]] KTSVD_PORTABLE int log_of_mean() const {
    double sum = 0;
    for (int value = -limit; value <= limit; ++value) {
      if (counts_[value] > 0) sum += at(value) * ratio_of(value);
    }
    return steps(sum / total_);
  }

 private:
  const Index* counts_;
  double total_;
};

/// One of the two tests: of the noise, or of the level.
class Test {
 public:
  static constexpr int of_noise = 0;
  static constexpr int of_level = 1;
  static constexpr int kinds = 2;

  KTSVD_PORTABLE static int background(int kind, const std::uint8_t* pixel) {
    return pixel[kind == of_noise ? features::noise_background : features::level_background];
  }

  KTSVD_PORTABLE Test(int kind, const Histogram& backgrounds)
      : kind_(kind),
        floor_(greater<int>(backgrounds.log_of_mean() + steps(floor_over_mean),
                            features::to_byte(floor_over_peak))) {}

  [[nodiscard]] KTSVD_PORTABLE int size(const std::uint8_t* pixel) const {
    return pixel[kind_ == of_noise ? features::noise_size : features::level_size];
  }
  [[nodiscard]] KTSVD_PORTABLE bool stuck(const std::uint8_t* pixel) const {
    return kind_ == of_level && pixel[features::constancy] == features::stuck;
  }
  [[nodiscard]] KTSVD_PORTABLE int score(const std::uint8_t* pixel) const {
    const int plain = size(pixel) - greater(background(kind_, pixel), floor_);
    if (stuck(pixel)) return plain + stuck_steps_;
    return typical_ > 0 ? plain + typical_steps_ + lesser(size(pixel) - typical_, 0) / 2 : plain;
  }
  [[nodiscard]] KTSVD_PORTABLE bool fails(const std::uint8_t* pixel) const {
    return score(pixel) > threshold_;
  }

  /// Sets the threshold for suspects.
  KTSVD_PORTABLE void suspect(const Histogram& scores) {
    const bool crowded = scores.above(steps(suspect_noise)) > crowded_fraction * scores.total();
    threshold_ = steps(kind_ == of_level ? suspect_level : (crowded ? crowded_noise : suspect_noise));
  }

  // The next three functions set the threshold for defects, in this order.

  /// Sets the tail, and the threshold that only sure defects pass. Fewer frames make a noisier measure.
  KTSVD_PORTABLE void fit_tail(const Histogram& scores, Index frames) {
    tail_ = kind_ == of_level ? level_tail() : noise_tail();
    if (kind_ == of_noise) {
      const auto freedom = static_cast<double>(greater<Index>(frames - 1, 1));
      const double spread = 1 + 0.8 / (freedom * std::sqrt(freedom));
      const double median = scores.quantile(0.5);
      const double seen = ratio_of(median + rare_over_quartile * (scores.quantile(0.75) - median));
      const double rare = lesser(greater(seen, double{lowest_noise_score}), spread * tail_.rare);
      tail_ = {rare, tail_.power, greater(rare * tail_.lowest / tail_.rare, double{lowest_noise_score}),
               spread * tail_.highest};
    }
    threshold_ = steps(tail_.highest);
  }

  /// Finds the usual size of a defect from the sizes of the sure ones.
  KTSVD_PORTABLE void find_typical(const Histogram& sizes, Index pixels) {
    if (sizes.total() >= greater(rare_fraction * static_cast<double>(pixels), double{least_count}))
      typical_ = static_cast<int>(sizes.quantile(0.5));
  }

  /// Lowers the threshold as far as the false finds that the tail predicts are few among all finds.
  KTSVD_PORTABLE void calibrate(const Histogram& scores) {
    const int highest = threshold_;
    threshold_ = steps(tail_.lowest);
    for (double finds = scores.above(threshold_); threshold_ < highest; finds -= scores.at(++threshold_)) {
      const double explained = rare_fraction * scores.total() *
                               std::exp2(tail_.power * std::log2(tail_.rare / ratio_of(threshold_)));
      if (finds >= greater(count_over_tail * explained, double{least_count})) break;
    }
  }

 private:
  int kind_;
  int floor_;
  int stuck_steps_ = steps(stuck_bonus);
  int typical_steps_ = steps(typical_bonus);
  int typical_ = 0;  ///< the median size of the sure defects, if they are common
  int threshold_ = 0;
  Tail tail_{};
};

/// The least size of a cluster that chance does not explain, given the marked pixels that touch no other.
KTSVD_PORTABLE int least_object(Index singles, Index pixels) {
  const double growth = lesser(cluster_growth * static_cast<double>(singles) / static_cast<double>(pixels),
                               double{fastest_growth});
  int size = 2;
  double expected = static_cast<double>(singles) * growth;
  for (; expected > cluster_chance && size < largest_cluster; ++size) expected *= growth;
  return size;
}

/// A packed frame of marks.
struct Marks {
  /// Whether marked pixel n is one of at least `Most` or `enough` that touch at a side or corner.
  template <int Most>
  [[nodiscard]] KTSVD_PORTABLE bool in_cluster(Index n, int enough) const {
    // Places are kept from the first pixel on, which makes the list small enough for a GPU thread's stack.
    struct {
      std::int16_t down;
      std::int16_t across;
    } found[Most];
    found[0] = {0, 0};
    const Index row = n / columns;
    const Index column = n % columns;
    int count = 1;
    for (int next = 0; next < count; ++next) {
      for (int neighbour = 0; neighbour < 9; ++neighbour) {
        const auto down = static_cast<std::int16_t>(found[next].down + neighbour / 3 - 1);
        const auto across = static_cast<std::int16_t>(found[next].across + neighbour % 3 - 1);
        bool fresh = row + down >= 0 && row + down < rows && column + across >= 0 &&
                     column + across < columns && data[n + down * columns + across] != 0;
        for (int known = 0; known < count && fresh; ++known)
          fresh = found[known].down != down || found[known].across != across;
        if (!fresh) continue;
        if (count + 1 >= lesser(enough, Most)) return true;
        found[count++] = {down, across};
      }
    }
    return false;
  }

  const std::uint8_t* data;
  Index rows;
  Index columns;
};

}  // namespace ktsvd::defects
