// Blocks are matched from coarse to fine in a pyramid. The camera's motion is the weighted median of theirs.

#include "restore/motion/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <span>

namespace ktsvd {
namespace {

/// The pyramid ends before a frame would have less than two blocks along a side.
constexpr Index smallest_matched_side = 2 * motion::block_side;

/// A smaller step of the camera, in subpixels, is taken for the error of the estimate.
constexpr int least_camera_step = 2;
/// The camera moves only if this fraction of the blocks' weight lies within a pixel of its step, in this
/// fraction of the blocks.
constexpr double least_agreement = 0.4;
constexpr double least_voters = 0.15;

/// A frame is shifted only if that lowers its difference from the middle one to this fraction, and that of
/// the whole shot too.
constexpr double most_shifted_cost = 0.96;

/// A shot ends before the camera has moved by this fraction of the frame.
constexpr double widest_span = 0.4;

/// A vector with this weight along an axis is no accident of noise.
constexpr int clear_weight = 16;

/// `votes` are places and their weights.
int agreed_step(std::vector<std::pair<int, int>> votes) {
  std::ranges::sort(votes);
  Index total = 0;
  for (const auto& [place, weight] : votes) total += weight;
  auto middle = votes.begin();
  for (Index below = middle->second; 2 * below < total; below += middle->second) ++middle;
  double near = 0;
  double voters = 0;
  for (const auto& [place, weight] : votes) {
    if (weight == 0 || std::abs(place - middle->first) > motion::subpixels) continue;
    near += weight;
    ++voters;
  }
  const bool agreed = near >= least_agreement * static_cast<double>(total) &&
                      voters >= least_voters * static_cast<double>(votes.size());
  return agreed && std::abs(middle->first) > least_camera_step ? middle->first : 0;
}

int whole_pixels(int subpixels) {
  return static_cast<int>(std::lround(static_cast<double>(subpixels) / motion::subpixels));
}

}  // namespace

motion::Shift MotionEstimate::Shot::least() const {
  return {std::ranges::min(shifts, {}, &motion::Shift::down).down,
          std::ranges::min(shifts, {}, &motion::Shift::across).across};
}

motion::Shift MotionEstimate::Shot::most() const {
  return {std::ranges::max(shifts, {}, &motion::Shift::down).down,
          std::ranges::max(shifts, {}, &motion::Shift::across).across};
}

motion::Shift MotionEstimate::Shot::span() const {
  return {most().down - least().down, most().across - least().across};
}

double MotionEstimate::Shot::speed() const {
  double most = 0;
  for (Index k = 1; k < frames(); ++k)
    most = std::max(most,
                    std::hypot(shifts[k].down - shifts[k - 1].down, shifts[k].across - shifts[k - 1].across));
  return most;
}

template <class T>
MotionEstimate::MotionEstimate(Backend& backend, const CubeSource<T>& cube, const float* moments)
    : backend_(backend), shape_(cube.values.shape()), camera_(shape_[2]) {
  if (shape_[2] < 2 || std::min(shape_[0], shape_[1]) < smallest_matched_side) return;
  const ProfileRange range(backend, "ktsvd: motion");
  MotionOps<T>& ops = *backend.operations<T>().motion;
  std::vector<Array<std::uint8_t>> pyramid{ops.to_bytes(cube, moments)};
  const auto level = [&](std::size_t n) {
    return motion::Frames{pyramid[n].data, shape_[0] >> n, shape_[1] >> n, !cube.missing.empty()};
  };
  while (std::min(shape_[0], shape_[1]) >> pyramid.size() >= smallest_matched_side)
    pyramid.push_back(ops.halve(level(pyramid.size() - 1), shape_[2]));
  for (std::size_t n = pyramid.size(); n-- > 0;) {
    frames_ = level(n);
    on_device_ = ops.match_blocks(frames_, shape_[2], field_);
    field_ = {on_device_.data, frames_.blocks(1).rows.count(), frames_.blocks(1).columns.count()};
  }
  bytes_ = pyramid.front();
  vectors_ = backend.download(on_device_);
  follow_camera();
}

void MotionEstimate::follow_camera() {
  const Index blocks = field_.rows * field_.columns;
  for (Index k = 1; k < shape_[2]; ++k) {
    std::vector<std::pair<int, int>> down;
    std::vector<std::pair<int, int>> across;
    for (const motion::Vector& vector : std::span(vectors_).subspan((k - 1) * blocks, blocks)) {
      down.emplace_back(vector.down, vector.down_weight);
      across.emplace_back(vector.across, vector.across_weight);
    }
    camera_[k] = camera_[k - 1] + motion::Shift{agreed_step(std::move(down)), agreed_step(std::move(across))};
  }
}

bool MotionEstimate::moves() const {
  return std::ranges::any_of(vectors_, [](const motion::Vector& vector) {
    return (2 * std::abs(vector.down) >= motion::subpixels && vector.down_weight >= clear_weight) ||
           (2 * std::abs(vector.across) >= motion::subpixels && vector.across_weight >= clear_weight);
  });
}

std::vector<MotionEstimate::Shot> MotionEstimate::shots() const {
  const auto shot = [&](Index first, Index end) {
    Shot made{first, {}};
    const motion::Shift middle = camera_[(first + end) / 2];
    for (Index k = first; k < end; ++k)
      made.shifts.push_back(
          {whole_pixels(camera_[k].down - middle.down), whole_pixels(camera_[k].across - middle.across)});
    return made;
  };
  // Halving keeps the shots about equally long.
  std::vector<Shot> all{shot(0, shape_[2])};
  for (auto next = all.begin(); next != all.end();) {
    const motion::Shift span = next->span();
    if (span.down <= widest_span * static_cast<double>(shape_[0]) &&
        span.across <= widest_span * static_cast<double>(shape_[1])) {
      ++next;
      continue;
    }
    const Index first = next->first;
    const Index middle = first + next->frames() / 2;
    *next = shot(middle, first + next->frames());
    next = all.insert(next, shot(first, middle));
  }
  for (Shot& each : all) settle(each);
  return all;
}

void MotionEstimate::settle(Shot& shot) const {
  if (shot.span().down == 0 && shot.span().across == 0) return;
  motion::Frames frames = frames_;
  frames.data += shot.first * frames.rows * frames.columns;
  const std::vector<int> all = backend_.download(
      backend_.operations<float>().motion->camera_costs(frames, backend_.upload(shot.shifts)));
  double shifted = 0;
  double still = 0;
  for (Index k = 0; k < shot.frames(); ++k) {
    const std::span<const int> costs = std::span(all).subspan(10 * k, 10);
    const auto best = static_cast<int>(std::min_element(costs.begin(), costs.end() - 1) - costs.begin());
    motion::Shift& shift = shot.shifts[k];
    shift = costs[best] < most_shifted_cost * costs.back() ? shift + motion::Shift{best / 3 - 1, best % 3 - 1}
                                                           : motion::Shift{};
    shifted += std::min(costs[best], costs.back());
    still += costs.back();
  }
  if (shifted > most_shifted_cost * still) std::ranges::fill(shot.shifts, motion::Shift{});
}

template MotionEstimate::MotionEstimate(Backend&, const CubeSource<float>&, const float*);
template MotionEstimate::MotionEstimate(Backend&, const CubeSource<double>&, const float*);

}  // namespace ktsvd
