// MotionOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/motion/matching.hpp"
#include "common/restore/motion/tracing.hpp"

namespace ktsvd {

/// One tube of MotionOps::align.
template <class T>
KTSVD_PORTABLE void align_tube(const ScaledCube<T>& cube, const Path& path, Index i, Index j,
                               const Strided<T>& out) {
  T sum = 0;
  Index seen = 0;
  for (Index k = 0; k < out.depth; ++k) {
    const Place at = path.place({i, j, k});
    out(i, j, k) = cube(clamped<Index>(at.i, 0, cube.rows - 1), clamped<Index>(at.j, 0, cube.columns - 1), k);
    if (!cube.contains(at)) continue;
    sum += out(i, j, k);
    ++seen;
  }
  for (Index k = 0; k < out.depth && seen > 0 && seen < out.depth; ++k) {
    if (!cube.contains(path.place({i, j, k}))) out(i, j, k) = sum / static_cast<T>(seen);
  }
}

template <class T, class Launcher>
class SharedMotionOps final : public MotionOps<T> {
 public:
  explicit SharedMotionOps(const Launcher& launcher) : launcher_(launcher) {}

  Array<std::uint8_t> to_bytes(const CubeSource<T>& source, const float* moments) override {
    // A byte spans this many of the frame's deviations on either side of its mean.
    constexpr float span = 3.5F;
    const ScaledCube<T> cube{Launcher::view(source.values), source.scale};
    const Mask holes = Launcher::view(source.missing);
    auto result = launcher_.backend.template array<std::uint8_t>(cube.size());
    std::uint8_t* out = result.data;
    launcher_.for_samples(cube, 1, [cube, moments, out] KTSVD_KERNEL(Place at) {
      const float* own = moments + 1 + 2 * at.k;
      const float level =
          (static_cast<float>(cube(at.i, at.j, at.k)) - own[0]) / (span / 128 * own[1] + 1e-30F);
      out[(at.k * cube.rows + at.i) * cube.columns + at.j] =
          static_cast<std::uint8_t>(static_cast<int>(clamped(level + 128.5F, 1.0F, 255.0F)));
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
    launcher_.for_each(result.size, 1000, [frames, coarse, grid, out] KTSVD_KERNEL(Index n) {
      out[n] = motion::match_block(frames, coarse, grid.corner(n));
    });
    return result;
  }

  Array<int> camera_costs(const motion::Frames& frames, const Array<motion::Shift>& given) override {
    constexpr Index most_blocks = 256;
    const PatchGrid grid = frames.blocks(1);
    const motion::Shift* shifts = given.data;
    const Index middle = given.size / 2;
    auto result = launcher_.backend.template array<int>(10 * given.size);
    int* costs = result.data;
    launcher_.for_each(result.size, 10000, [frames, grid, shifts, middle, costs] KTSVD_KERNEL(Index n) {
      const auto trial = static_cast<int>(n % 10);
      const motion::Shift shift =
          trial == 9 ? motion::Shift{} : shifts[n / 10] + motion::Shift{trial / 3 - 1, trial % 3 - 1};
      Index sum = 0;
      Index count = 0;
      for (Index block = 0; block < grid.count(); block += divide_up(grid.count(), most_blocks)) {
        const PatchCorner corner = grid.corner(block);
        const int cost = frames.cost({middle, corner.row, corner.column, motion::block_side}, n / 10, shift);
        // Roots keep a few objects that move from outvoting the rest.
        sum += cost < motion::Frames::no_match ? static_cast<Index>(std::sqrt(256.0 * cost)) : 0;
        count += cost < motion::Frames::no_match ? 1 : 0;
      }
      costs[n] = count > 0 ? static_cast<int>(sum / count) : int{motion::Frames::no_match};
    });
    return result;
  }

  Array<int> follow_tiles(const motion::Frames& frames, const motion::Field& field, const PatchGrid& tiles,
                          const motion::Shift* camera, motion::Shift* shifts) override {
    auto result = launcher_.backend.template array<int>(tiles.count());
    int* costs = result.data;
    launcher_.for_each(
        result.size, 10000, [frames, field, tiles, camera, shifts, costs] KTSVD_KERNEL(Index n) {
          const PatchCorner corner = tiles.corner(n);
          const Index length = tiles.frames.size;
          costs[n] = motion::follow(frames, field,
                                    {corner.frame + length / 2, corner.row, corner.column, tiles.rows.size},
                                    corner.frame, corner.frame + length, camera, shifts + n * length);
        });
    return result;
  }

  void align(const CubeSource<T>& source, const Path& path, const TensorView<T>& aligned) override {
    const ScaledCube<T> cube{Launcher::view(source.values), source.scale};
    const auto out = Launcher::view(aligned);
    launcher_.for_runs(out, 0, out.depth, [cube, path, out] KTSVD_KERNEL(Index i, Index j, auto run) {
      bool inside = run.length > 1;
      for (Index k = 0; k < out.depth && inside; ++k)
        inside =
            cube.contains(path.place({i, j, k})) && cube.contains(path.place({i, j + run.length - 1, k}));
      for (Index k = 0; k < out.depth && inside; ++k) {
        const T* from = &cube[path.place({i, j, k})];
        T* to = &out(i, j, k);
        KTSVD_VECTOR_LOOP
        for (int n = 0; n < run.length; ++n) to[n] = cube.scale * from[n * cube.column_stride];
      }
      for (int n = 0; n < run.length && !inside; ++n) align_tube(cube, path, i, j + n, out);
    });
  }

  void put_back(const CubeSource<T>& source, const Path& path, Index fade, T weight,
                const TensorView<T>& cube) override {
    const auto aligned = Launcher::view(source.values);
    const T scale = source.scale;
    const auto out = Launcher::view(cube);
    if (fade == 0 && weight == 1) {
      return launcher_.for_samples(out, 1, [aligned, scale, path, out] KTSVD_KERNEL(Place at) {
        const Place corner = path.place({0, 0, at.k});
        out[at] = aligned(at.i - corner.i, at.j - corner.j, at.k) / scale;
      });
    }
    launcher_.for_samples(aligned, 1, [aligned, scale, path, fade, weight, out] KTSVD_KERNEL(Place at) {
      const Place to = path.place(at);
      if (!out.contains(to)) return;
      const auto ramp = [&](Index n, Index length) {
        return static_cast<T>(lesser(lesser(n, length - 1 - n), fade) + 1) / static_cast<T>(fade + 1);
      };
      const T part = weight * ramp(at.i, aligned.rows) * ramp(at.j, aligned.columns);
      out[to] = part * aligned[at] / scale + (1 - part) * out[to];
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
