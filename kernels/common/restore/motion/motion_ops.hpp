// MotionOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/motion/camera.hpp"
#include "common/restore/motion/matching.hpp"
#include "common/restore/motion/tracing.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedMotionOps final : public MotionOps<T> {
 public:
  using Team = Launcher::Team;

  explicit SharedMotionOps(const Launcher& launcher) : launcher_(launcher) {}

  Array<std::uint8_t> to_bytes(const CubeSource<T>& source, const float* moments) override {
    // A byte spans this many of the frame's deviations on either side of its mean.
    constexpr float span = 3.5F;
    const ScaledCube<T> cube{Launcher::view(source.values), source.scale};
    const Mask holes = Launcher::view(source.missing);
    auto result = launcher_.backend.template array<std::uint8_t>(cube.size());
    std::uint8_t* out = result.data;
    launcher_.for_runs(cube, 0, cube.depth, [cube, moments, out] KTSVD_KERNEL(Index i, Index j, auto run) {
      for (Index k = 0; k < cube.depth; ++k) {
        const T scale = cube.scale;
        const float mean = moments[2 * k];
        const float step = span / 128 * moments[2 * k + 1] + 1e-30F;
        const T* from = &cube[{i, j, k}];
        std::uint8_t* to = out + (k * cube.rows + i) * cube.columns + j;
        KTSVD_VECTOR_LOOP
        for (int n = 0; n < run.length; ++n) {
          const float level = (static_cast<float>(scale * from[n]) - mean) / step;
          to[n] = static_cast<std::uint8_t>(static_cast<int>(clamped(level + 128.5F, 1.0F, 255.0F)));
        }
      }
    });
    launcher_.for_marks(holes, [holes, out] KTSVD_KERNEL(Place at) {
      out[(at.k * holes.rows + at.i) * holes.columns + at.j] = motion::hole;
    });
    return result;
  }

  Array<std::uint8_t> halve(const motion::Frames& frames, Index depth) override {
    const Place extents{depth, frames.rows / 2, frames.columns / 2};
    auto result = launcher_.backend.template array<std::uint8_t>(extents.i * extents.j * extents.k);
    std::uint8_t* out = result.data;
    launcher_.for_places(extents, 4, [frames, extents, out] KTSVD_KERNEL(Place at) {
      const std::uint8_t* above = frames.data + (at.i * frames.rows + 2 * at.j) * frames.columns + 2 * at.k;
      const std::uint8_t* below = above + frames.columns;
      const bool seen = lesser(lesser(above[0], above[1]), lesser(below[0], below[1])) != motion::hole;
      out[(at.i * extents.j + at.j) * extents.k + at.k] = static_cast<std::uint8_t>(
          seen ? (above[0] + above[1] + below[0] + below[1] + 2) / 4 : int{motion::hole});
    });
    return result;
  }

  Array<motion::Vector> match_blocks(const motion::Frames& frames, Index depth,
                                     const motion::Field& coarse) override {
    const PatchGrid grid = frames.blocks(depth - 1);
    auto result = launcher_.backend.template array<motion::Vector>(grid.count());
    motion::Vector* out = result.data;
    launcher_.for_teams(result.size, 1000, [frames, coarse, grid, out] KTSVD_KERNEL(Index n) {
      const motion::Vector found = motion::match_block<Team>(frames, coarse, grid.corner(n));
      if (Team::rank() == 0) out[n] = found;
    });
    return result;
  }

  Array<motion::Shift> follow_camera(const std::vector<motion::Frames>& pyramid, Index depth) override {
    constexpr Index most_trials = (2 * motion::coarse_radius + 1) * Index{2 * motion::coarse_radius + 1};
    Backend& backend = launcher_.backend;
    const Array<int> costs = backend.array<int>(most_trials * depth);
    const Array<motion::Shift> steps = backend.zeros<motion::Shift>(depth);
    const Array<int> contrasts = backend.array<int>(depth);
    launcher_.for_teams(depth, 1000, [frames = pyramid.back(), out = contrasts.data] KTSVD_KERNEL(Index k) {
      const int contrast = motion::mean_cost<Team>(
          frames, k, [&](const motion::Square& square) { return motion::contrast_of(frames, square); });
      if (Team::rank() == 0) out[k] = contrast;
    });
    for (std::size_t level = pyramid.size(); level-- > 0;) {
      const motion::StepSearch search{pyramid[level], depth,
                                      contrasts.data, level + 1 == pyramid.size() ? motion::coarse_radius : 2,
                                      steps.data,     costs.data};
      const int trials = search.side() * search.side();
      launcher_.for_teams((depth - 1) * trials, 1000, [search, trials] KTSVD_KERNEL(Index n) {
        search.try_step<Team>(n / trials, static_cast<int>(n % trials));
      });
      const bool last = level == 0;
      launcher_.for_each(depth - 1, most_trials,
                         [search, last] KTSVD_KERNEL(Index k) { search.choose(k, last); });
    }
    Array<motion::Shift> result = backend.array<motion::Shift>(depth);
    const motion::Camera camera{pyramid.front(), depth, contrasts.data, steps.data, costs.data, result.data};
    launcher_.for_each(depth, depth, [camera] KTSVD_KERNEL(Index k) { camera.add_steps(k); });
    launcher_.for_teams(depth * motion::Camera::trials, 1000, [camera] KTSVD_KERNEL(Index n) {
      camera.try_shift<Team>(n / motion::Camera::trials, static_cast<int>(n % motion::Camera::trials));
    });
    launcher_.for_each(depth, 1, [camera] KTSVD_KERNEL(Index k) { camera.settle(k); });
    return result;
  }

  void largest_step(const Array<motion::Shift>& path, Index* out) override {
    const motion::Shift* shifts = path.data;
    const Index steps = path.size - 1;
    launcher_.for_each(1, steps, [shifts, steps, out] KTSVD_KERNEL(Index /*n*/) {
      *out = motion::largest_step(shifts, steps);
    });
  }

  void trace(const CubeSource<T>& source, const motion::Field& field, const TensorView<T>& traced,
             const TensorView<T>& errors) override {
    const ScaledCube<T> cube{Launcher::view(source.values), source.scale};
    const Mask missing = Launcher::view(source.missing);
    const auto traces = Launcher::view(traced);
    const auto differences = Launcher::view(errors);
    launcher_.for_samples(cube, 50, [cube, missing, field, traces, differences] KTSVD_KERNEL(Place at) {
      const T value = motion::traced(cube, missing, field, at);
      traces[at] = value;
      differences[at] = std::isnan(value) ? 0 : cube(at.i, at.j, at.k) - value;
    });
  }

  void blend_traces(const CubeSource<T>& source, const MaskView& large_holes,
                    const TensorView<const T>& traced, const TensorView<const T>& errors,
                    const TensorView<T>& result) override {
    const ScaledCube<T> cube{Launcher::view(source.values), source.scale};
    const Mask missing = Launcher::view(source.missing);
    const Mask large = Launcher::view(large_holes);
    const auto traces = Launcher::view(traced);
    const auto differences = Launcher::view(errors);
    const auto out = Launcher::view(result);
    launcher_.for_samples(cube, 50, [cube, missing, large, traces, differences, out] KTSVD_KERNEL(Place at) {
      out[at] = cube[at];
      if (!missing.marks(at.i, at.j, at.k) || std::isnan(traces[at])) return;
      // A frame fills its small holes well, and its large ones far worse than its fine detail suggests.
      const bool deep = large.marks(at.i, at.j, at.k);
      const T part = motion::trust(cube, differences, traces, missing, at, deep ? 14 : 3,
                                   static_cast<T>(deep ? 0.7 : 4));
      out[at] = part * (traces[at] + differences[at]) / cube.scale + (1 - part) * cube[at];
    });
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
