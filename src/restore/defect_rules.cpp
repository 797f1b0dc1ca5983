// Sizes, scales and scores are in the ratings' logarithmic steps, so a ratio is a difference.

#include "restore/defect_rules.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "common/ratings.hpp"

namespace ktsvd {
namespace {

int steps(double ratio) {
  return static_cast<int>(std::lround(ratings::steps_per_octave * std::log2(ratio)));
}
double ratio_of(int count) { return std::exp2(count / ratings::steps_per_octave); }

/// How the scores of sound pixels thin out: one in a thousand passes `rare`, and the share falls with this
/// power.
struct Tail {
  double rare;
  double power;
  double lowest;  ///< the range of the threshold
  double highest;
};
constexpr Tail noise_tail{2.7, 8, 1.8, 7};
constexpr Tail level_tail{3.5, 6, 2.5, 12};
constexpr double rare_share = 1e-3;

/// Under Gaussian noise the scores lie closer together, and `rare` is this many upper quartile gaps above
/// their median.
constexpr double rare_over_quartile = 4.2;
constexpr double lowest_noise_score = 1.5;

/// A threshold below the highest needs this many pixels above it, and this many times what the tail explains.
/// More finds fewer faint defects, and harms less texture.
constexpr double least_count = 10;
constexpr double count_over_tail = 20;

/// The scores that make a suspect.
constexpr double suspect_noise = 2;
constexpr double suspect_level = 4;
/// Above this share of suspects, defects raise each other's scales, and a lower score has to do.
constexpr double crowded_share = 0.15;
constexpr double crowded_noise = 1.1;

/// No scale counts as less than this share of the frame's mean, or of the peak: a flat area is no proof of a
/// fault.
constexpr double floor_over_mean = 0.6;
constexpr double floor_over_peak = 0x1p-11;

/// Where defects are common, the score of one of their usual size is raised by this, and smaller ones lose by
/// their root.
constexpr double typical_bonus = 1.25;
/// A constant tube among changing ones needs less of an error.
constexpr double stuck_bonus = 1.5;

/// The ways in which a cluster of pixels can grow by one, roughly.
constexpr double cluster_growth = 5.5;
/// A cluster is an object in the scene if random defects would form one of its size in fewer frames than
/// this.
constexpr double cluster_chance = 0.05;

class Histogram {
 public:
  void add(int value) {
    ++counts_.at(std::clamp(value, -reach, reach) + reach);
    ++total_;
  }
  [[nodiscard]] Index total() const { return total_; }
  [[nodiscard]] Index above(int value) const {
    Index count = 0;
    for (int other = value + 1; other <= reach; ++other) count += counts_.at(other + reach);
    return count;
  }
  /// Values are spread evenly over their step.
  [[nodiscard]] double quantile(double share) const {
    double left = share * static_cast<double>(total_);
    for (int value = -reach; value <= reach; ++value) {
      const auto count = static_cast<double>(counts_.at(value + reach));
      if (count > left) return value - 0.5 + left / count;
      left -= count;
    }
    return reach;
  }
  [[nodiscard]] int log_of_mean() const {
    double sum = 0;
    for (int value = -reach; value <= reach; ++value)
      sum += static_cast<double>(counts_.at(value + reach)) * ratio_of(value);
    return steps(sum / static_cast<double>(total_));
  }

 private:
  static constexpr int reach = 255;
  std::array<Index, 2 * reach + 1> counts_{};
  Index total_ = 0;
};

/// One of the two tests: of the noise, or of the level.
class Test {
 public:
  Test(const Ratings& ratings, ratings::Field size)
      : bytes_(ratings.data()), pixels_(ratings.rows() * ratings.columns()), size_(size) {
    Histogram scales;
    for (Index n = 0; n < pixels_; ++n) scales.add(field(n, size_ + 1));
    floor_ = std::max<int>(scales.log_of_mean() + steps(floor_over_mean), ratings::to_byte(floor_over_peak));
  }

  [[nodiscard]] bool stuck(Index n) const {
    return size_ == ratings::level_size && field(n, ratings::stillness) == ratings::stuck;
  }
  [[nodiscard]] int score(Index n) const {
    const int plain = field(n, size_) - std::max(field(n, size_ + 1), floor_);
    if (stuck(n)) return plain + stuck_steps_;
    return typical_ > 0 ? plain + typical_steps_ + std::min(field(n, size_) - typical_, 0) / 2 : plain;
  }

  [[nodiscard]] Histogram scores() const {
    Histogram all;
    for (Index n = 0; n < pixels_; ++n) all.add(score(n));
    return all;
  }

  /// Sets the threshold: the lowest at which the false finds that the tail predicts are few among all finds.
  void calibrate(const Tail& tail) {
    const auto pixels = static_cast<double>(pixels_);
    Histogram sure;
    for (Index n = 0, limit = steps(tail.highest); n < pixels_; ++n) {
      if (score(n) > limit) sure.add(field(n, size_));
    }
    if (static_cast<double>(sure.total()) >= std::max(rare_share * pixels, least_count))
      typical_ = static_cast<int>(sure.quantile(0.5));
    const Histogram all = scores();
    for (threshold_ = steps(tail.lowest); threshold_ < steps(tail.highest); ++threshold_) {
      const double explained = rare_share * pixels * std::pow(tail.rare / ratio_of(threshold_), tail.power);
      if (static_cast<double>(all.above(threshold_)) >= std::max(count_over_tail * explained, least_count))
        break;
    }
  }
  [[nodiscard]] bool fails(Index n) const { return score(n) > threshold_; }

 private:
  [[nodiscard]] int field(Index n, Index which) const { return bytes_[n * ratings::fields + which]; }

  const std::uint8_t* bytes_;
  Index pixels_;
  Index size_;
  int stuck_steps_ = steps(stuck_bonus);
  int typical_steps_ = steps(typical_bonus);
  int floor_ = 0;
  int typical_ = 0;  ///< the median size of the sure defects, if they are common
  int threshold_ = 0;
};

/// Fewer frames make a noisier measure.
Tail tail_of_noise(const Test& noise, Index frames) {
  const double spread = 1 + 0.8 / std::pow(std::max<Index>(frames - 1, 1), 1.5);
  const Histogram scores = noise.scores();
  const double median = scores.quantile(0.5);
  const double seen =
      std::exp2((median + rare_over_quartile * (scores.quantile(0.75) - median)) / ratings::steps_per_octave);
  const double rare = std::clamp(seen, lowest_noise_score, spread * noise_tail.rare);
  return {rare, noise_tail.power, std::max(rare * noise_tail.lowest / noise_tail.rare, lowest_noise_score),
          spread * noise_tail.highest};
}

/// The sets of marked pixels that touch at a side or corner. It clears the marks.
std::vector<std::vector<Index>> clusters_of(HostMask& marks) {
  const Index columns = marks.columns();
  std::vector<std::vector<Index>> clusters;
  for (Index start = 0; start < marks.size(); ++start) {
    if (std::exchange(marks.data()[start], 0) == 0) continue;
    std::vector<Index>& cluster = clusters.emplace_back(1, start);
    for (std::size_t next = 0; next < cluster.size(); ++next) {
      const Index row = cluster[next] / columns;
      const Index column = cluster[next] % columns;
      for (Index i = std::max<Index>(row - 1, 0); i < std::min(row + 2, marks.rows()); ++i) {
        for (Index j = std::max<Index>(column - 1, 0); j < std::min(column + 2, columns); ++j) {
          if (std::exchange(marks(i, j, 0), 0) != 0) cluster.push_back(i * columns + j);
        }
      }
    }
  }
  return clusters;
}

/// Keeps the clusters that chance explains.
void drop_objects(HostMask& marks) {
  const std::vector<std::vector<Index>> clusters = clusters_of(marks);
  const auto singles = static_cast<double>(std::ranges::count(clusters, 1, &std::vector<Index>::size));
  const double growth = std::min(cluster_growth * singles / static_cast<double>(marks.size()), 0.9);
  for (const std::vector<Index>& cluster : clusters) {
    const Index size = std::ssize(cluster);
    if (size > 1 && singles * std::pow(growth, size - 1) <= cluster_chance) continue;
    for (const Index n : cluster) marks.data()[n] = 1;
  }
}

/// A row or column that is constant for most of its length, in a scene that is not, is dead however dark the
/// scene is.
void mark_dead_lines(const Ratings& ratings, const TensorView<std::uint8_t>& marks) {
  std::vector<Index> in_row(marks.rows());
  std::vector<Index> in_column(marks.columns());
  for (Index i = 0; i < marks.rows(); ++i) {
    for (Index j = 0; j < marks.columns(); ++j) {
      if (ratings(i, j, ratings::stillness) == ratings::ordinary) continue;
      ++in_row[i];
      ++in_column[j];
    }
  }
  for (Index i = 0; i < marks.rows(); ++i) {
    for (Index j = 0; j < marks.columns(); ++j) {
      if (2 * in_row[i] > marks.columns() || 2 * in_column[j] > marks.rows()) marks(i, j, 0) = 1;
    }
  }
}

}  // namespace

HostMask suspect_pixels(const Ratings& ratings) {
  const Test noise(ratings, ratings::noise_size);
  const Test level(ratings, ratings::level_size);
  const Histogram scores = noise.scores();
  const bool crowded = static_cast<double>(scores.above(steps(suspect_noise))) >
                       crowded_share * static_cast<double>(scores.total());
  const int noise_limit = steps(crowded ? crowded_noise : suspect_noise);
  const int level_limit = steps(suspect_level);
  HostMask marks({ratings.rows(), ratings.columns(), 1});
  for (Index n = 0; n < marks.size(); ++n)
    marks.data()[n] = noise.score(n) > noise_limit || level.score(n) > level_limit ? 1 : 0;
  mark_dead_lines(ratings, marks.view());
  return marks;
}

HostMask defective_pixels(const Ratings& ratings, Index frames) {
  Test noise(ratings, ratings::noise_size);
  Test level(ratings, ratings::level_size);
  noise.calibrate(tail_of_noise(noise, frames));
  level.calibrate(level_tail);
  HostMask marks({ratings.rows(), ratings.columns(), 1});
  for (Index n = 0; n < marks.size(); ++n)
    marks.data()[n] = level.fails(n) && (level.stuck(n) || !noise.fails(n)) ? 1 : 0;
  drop_objects(marks);
  mark_dead_lines(ratings, marks.view());
  for (Index n = 0; n < marks.size(); ++n) marks.data()[n] |= noise.fails(n) ? 1 : 0;
  return marks;
}

}  // namespace ktsvd
