// PlaneOps, for every device.
#pragma once

#include "common/restore/noise/cell_statistics.hpp"
#include "common/restore/noise/channel_view.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedPlaneOps final : public PlaneOps<T> {
 public:
  using Team = Launcher::Team;

  explicit SharedPlaneOps(const Launcher& launcher) : launcher_(launcher) {}

  void to_planes(const ChannelFrames<T>& given, const T* colours, const TensorView<T>& planes) override {
    const ChannelView<T> frames = view(given);
    const auto out = Launcher::view(planes);
    launcher_.for_runs(out, 0, out.depth, [frames, colours, out] KTSVD_KERNEL(Index i, Index j, auto run) {
      frames.to_planes(i, j, run.length, colours, out);
    });
  }

  void from_planes(const ChannelFrames<T>& given, const TensorView<const T>& restored,
                   const PlaneOutput<T>& way, const TensorView<T>& result) override {
    const ChannelView<T> frames = view(given);
    const auto planes = Launcher::view(restored);
    const auto out = Launcher::view(result);
    // Runs may overlap, which a fade could not bear. So it is left to single pixels.
    const Index top = way.faded_rows;
    const Index left = way.faded_columns;
    const auto inner = Launcher::view(restored.range(0, 0, out.rows - top).range(1, 0, out.columns - left));
    launcher_.for_runs(inner, 0, out.depth,
                       [frames, planes, way, out, top, left] KTSVD_KERNEL(Index i, Index j, auto run) {
                         for (Index k = 0; k < frames.frames(); ++k)
                           frames.template from_planes<run.length>({top + i, left + j, k}, planes, way, out);
                       });
    const Index above = top * out.columns;
    if (top + left == 0) return;
    launcher_.backend.follow_earlier_tasks();
    // The regions fade in one after another, so each thread has as little to do as it can.
    launcher_.for_pixels(out.depth / frames.channels, above + (out.rows - top) * left, frames.channels,
                         [frames, planes, way, out, above, top, left] KTSVD_KERNEL(Index k, Index n) {
                           const Place at = n < above
                                                ? Place{n / out.columns, n % out.columns, k}
                                                : Place{top + (n - above) / left, (n - above) % left, k};
                           frames.template from_planes<1>(at, planes, way, out);
                         });
  }

  void cell_variances(const TensorView<const T>& bright, const TensorView<const T>& own,
                      const NoiseTable<T>& table, const TensorView<T>& result) override {
    const auto luma = Launcher::view(bright);
    const auto plane = Launcher::view(own);
    const auto out = Launcher::view(result);
    const Array<T> scratch = launcher_.backend.template array<T>(2 * result.size());
    const Strided<T> means{scratch.data, out.rows, out.columns,           out.depth,
                           out.columns,  1,        out.rows * out.columns};
    Strided<T> varies = means;
    varies.data += result.size();
    // A region is about 64 cells wide, which is too few for the usual run.
    constexpr int cell_run = 16;
    // The cells are too few to fill a GPU, unless the frames lie below each other as further rows.
    const Strided<T> stacked{scratch.data, out.depth * out.rows, out.columns, 1, out.columns, 1, 0};
    launcher_.template for_runs<cell_run>(
        stacked, 1, cells::side * cells::side,
        [luma, plane, means, varies] KTSVD_KERNEL(Index row, Index j, auto run) {
          const Place at{row % means.rows, j, row / means.rows};
          read_cells<run.length>(luma, plane, at, &means[at], &varies[at]);
        });
    launcher_.template for_runs<cell_run>(
        means, 1, 9 * out.depth, [means, varies, table, out] KTSVD_KERNEL(Index i, Index j, auto run) {
          T factors[run.length];
          for (int n = 0; n < run.length; ++n) factors[n] = table.map_factor(i, j + n);
          for (Index k = 0; k < out.depth; ++k) {
            T variances[run.length];
            look_up_cells(means, varies, table, {i, j, k}, variances);
            T* to = &out(i, j, k);
            for (int n = 0; n < run.length; ++n) to[n] = factors[n] * variances[n];
          }
        });
  }

  void count_repeated_noise(const motion::Canvas& canvas, Index frames,
                            const TensorView<T>& variances) override {
    const auto out = Launcher::view(variances);
    launcher_.for_pixels(out.rows, out.columns, frames, [canvas, frames, out] KTSVD_KERNEL(Index i, Index j) {
      int seen = 0;
      for (Index k = 0; k < frames; ++k) seen += cells::is_shown(canvas, i, j, k) ? 1 : 0;
      if (seen > 0) out(i, j, 0) *= static_cast<T>(frames) / static_cast<T>(seen);
    });
  }

  void raise_quiet_cells(const TensorView<const T>& components, const Quietness& rule,
                         const TensorView<T>& variances) override {
    const auto values = Launcher::view(components);
    const auto out = Launcher::view(variances);
    // A block has 2 x 2 cells, and is judged together with its eight neighbours.
    const Index rows = divide_up(out.rows, 2);
    const Index columns = divide_up(out.columns, 2);
    const Array<float> scratch = launcher_.backend.template array<float>(out.depth * rows * columns);
    const Strided<float> ratios{scratch.data, rows, columns, out.depth, columns, 1, rows * columns};
    launcher_.for_pixels(
        rows, columns, 64 * out.depth, [values, out, ratios, rule] KTSVD_KERNEL(Index i, Index j) {
          for (Index k = 0; k < out.depth; ++k) {
            const T noise = greater(out(2 * i, 2 * j, k), T{cells::least_variance<T>});
            const T energy =
                mean_square<2 * cells::side>(values, {2 * cells::side * i, 2 * cells::side * j, k});
            ratios(i, j, k) = static_cast<float>(lesser<T>(energy / noise, rule.most));
          }
        });
    launcher_.for_pixels(rows, columns, 13 * out.depth, [out, ratios, rule] KTSVD_KERNEL(Index i, Index j) {
      for (Index k = 0; k < out.depth; ++k) {
        float sum = 0;
        for (Index r = i - 1; r <= i + 1; ++r) {
          for (Index c = j - 1; c <= j + 1; ++c)
            sum += ratios(clamped<Index>(r, 0, ratios.rows - 1), clamped<Index>(c, 0, ratios.columns - 1), k);
        }
        const T factor = rule.raised(sum / 9);
        for (Index r = 2 * i; r < lesser(2 * i + 2, out.rows); ++r) {
          for (Index c = 2 * j; c < lesser(2 * j + 2, out.columns); ++c) out(r, c, k) *= factor;
        }
      }
    });
  }

  Array<float> mean_variances(const TensorView<const T>& variances) override {
    const auto all = Launcher::view(variances);
    Array<float> result = launcher_.backend.template array<float>(all.depth);
    float* out = result.data;
    // Each cell speaks for its neighbours too.
    const auto rows = static_cast<int>(divide_up(all.rows, 3));
    const auto columns = static_cast<int>(divide_up(all.columns, 3));
    launcher_.for_teams(all.depth, Index{rows} * columns, [all, rows, columns, out] KTSVD_KERNEL(Index k) {
      T sum = 0;
      team_table<Team>(rows, columns, [&](Index i, Index j) { sum += all(3 * i, 3 * j, k); });
      const auto mean = static_cast<float>(Team::sum(sum) / static_cast<T>(rows * columns));
      if (Team::rank() == 0) out[k] = greater(mean, float{cells::least_variance<float>});
    });
    return result;
  }

  void sample_tubes(const TensorView<const T>& values, Index step, const float* noise,
                    const TensorView<T>& result) override {
    const auto plane = Launcher::view(values);
    const auto out = Launcher::view(result);
    launcher_.for_runs(out, 2, out.depth, [plane, step, noise, out] KTSVD_KERNEL(Index i, Index j, auto run) {
      // A sample counts as wild from this many standard deviations beyond those on both of its sides.
      constexpr T tolerance = 30;
      for (Index k = 0; k < out.depth; ++k) {
        const T limit = tolerance * std::sqrt(noise[k]);
        const T* left = &plane(i * step, reflected(j - 2, plane.columns), k);
        const T* own = &plane(i * step, j, k);
        const T* right = &plane(i * step, reflected(j + 2, plane.columns), k);
        T* to = &out(i, j, k);
        KTSVD_VECTOR_LOOP
        for (int n = 0; n < run.length; ++n)
          to[n] = clamped(own[n], lesser(left[n], right[n]) - limit, greater(left[n], right[n]) + limit);
      }
    });
  }

  void box_sums(const TensorView<const T>& values, const TensorView<T>& result) override {
    const auto cube = Launcher::view(values);
    const auto out = Launcher::view(result);
    launcher_.for_samples(out, 1, [cube, out] KTSVD_KERNEL(Place at) {
      const auto pair = [&](Index i) {
        return cube(i, at.j, at.k) + (out.columns < cube.columns ? cube(i, at.j + 1, at.k) : 0);
      };
      out[at] = pair(at.i) + (out.rows < cube.rows ? pair(at.i + 1) : 0);
    });
  }

  void add_scaled(const TensorView<const T>& values, T factor, T out_factor,
                  const TensorView<T>& result) override {
    const auto a = Launcher::view(values);
    const auto out = Launcher::view(result);
    launcher_.for_samples(out, 1, [a, factor, out_factor, out] KTSVD_KERNEL(Place at) {
      out[at] = factor * a[at] + (out_factor != 0 ? out_factor * out[at] : 0);
    });
  }

  void average_groups(const TensorView<const T>& sums, const T* weight_sum, const int* count,
                      const TensorView<T>& estimate) override {
    const auto sum = Launcher::view(sums);
    const auto out = Launcher::view(estimate);
    launcher_.for_runs(out, 0, out.depth,
                       [sum, weight_sum, count, out] KTSVD_KERNEL(Index i, Index j, auto run) {
                         const T* weights = weight_sum + i * out.columns + j;
                         for (Index k = 0; k < (count != nullptr ? *count : out.depth); ++k) {
                           const T* from = &sum(i, j, k);
                           T* to = &out(i, j, k);
                           KTSVD_VECTOR_LOOP
                           for (int n = 0; n < run.length; ++n) to[n] = from[n] / weights[n];
                         }
                       });
  }

  Array<T> patch_deviations(const TensorView<const T>& packed, const PatchRange& range, Index count,
                            bool inverse) override {
    const auto variances = Launcher::view(packed);
    Array<T> result = launcher_.backend.template array<T>(variances.rows * count);
    T* out = result.data;
    const PatchGrid grid = range.grid;
    const Index first = range.first;
    launcher_.for_pixels(variances.rows, count, 1,
                         [variances, grid, first, count, inverse, out] KTSVD_KERNEL(Index k, Index n) {
                           const PatchCorner corner = grid.corner(first + n);
                           const T deviation =
                               std::sqrt(cells::variance_at(variances, k, corner.row + grid.rows.size / 2,
                                                            corner.column + grid.columns.size / 2));
                           out[k * count + n] = inverse ? 1 / deviation : deviation;
                         });
    return result;
  }

  void keep_totals(const TensorView<const T>& given, const MaskView& flagged,
                   const TensorView<T>& estimate) override {
    const auto counts = Launcher::view(given);
    const Mask flags = Launcher::view(flagged);
    const auto out = Launcher::view(estimate);
    const Array<double> scratch = launcher_.backend.template array<double>((2 * out.rows + 1) * out.depth);
    double* factors = scratch.data;
    double* sums = scratch.data + out.depth;
    const Index rows = out.rows;
    launcher_.for_teams(out.depth * rows, out.columns, [counts, flags, out, sums] KTSVD_KERNEL(Index line) {
      const auto total = [&](const auto& cube) {
        return team_sum<Team>(out.columns, [&](Index j) {
          const Place at{line % out.rows, j, line / out.rows};
          return flags[at] != damage::no_data ? static_cast<double>(cube[at]) : 0;
        });
      };
      const double wanted = total(counts);
      const double found = total(out);
      if (Team::rank() > 0) return;
      sums[2 * line] = wanted;
      sums[2 * line + 1] = found;
    });
    launcher_.for_teams(out.depth, rows, [rows, sums, factors] KTSVD_KERNEL(Index k) {
      const double wanted = team_sum<Team>(rows, [&](Index i) { return sums[2 * (k * rows + i)]; });
      const double found = team_sum<Team>(rows, [&](Index i) { return sums[2 * (k * rows + i) + 1]; });
      if (Team::rank() == 0) factors[k] = found > 0 ? wanted / found : 1;
    });
    launcher_.for_samples(out, 1, [flags, factors, out] KTSVD_KERNEL(Place at) {
      if (flags[at] != damage::no_data) out[at] *= static_cast<T>(factors[at.k]);
    });
  }

  void sample_blocks(const ChannelFrames<T>& given, const PatchRange& range,
                     const TensorView<T>& blocks) override {
    const ChannelView<T> frames = view(given);
    const PatchGrid grid = range.grid;
    const Index* chosen = range.chosen;
    const auto out = Launcher::view(blocks);
    launcher_.for_pixels(
        out.rows, out.columns, out.depth, [frames, grid, chosen, out] KTSVD_KERNEL(Index n, Index k) {
          const PatchCorner corner = grid.corner(chosen[n]);
          const motion::Shift shift = frames.shifts[k / frames.channels];
          const motion::Canvas on = frames.canvas(frames.samples.rows, frames.samples.columns);
          const Index top = on.rows.in_frame(corner.row, shift.down);
          const Index left = on.columns.in_frame(corner.column, shift.across);
          int live = 0;
          for (Index r = 0; r < grid.rows.size; ++r) {
            for (Index c = 0; c < grid.columns.size; ++c) {
              const Place at{reflected(top + r, frames.samples.rows),
                             reflected(left + c, frames.samples.columns), k};
              out(n, k, r * grid.columns.size + c) = frames.samples[at];
              live += frames.flags[at] == damage::healthy ? 1 : 0;
            }
          }
          const bool whole = top <= grid.rows.last_start() && left <= grid.columns.last_start();
          out(n, k, grid.pixels()) = whole ? static_cast<T>(live) / static_cast<T>(grid.pixels()) : 0;
        });
  }

 private:
  static ChannelView<T> view(const ChannelFrames<T>& frames) {
    return {Launcher::view(frames.samples),
            Launcher::view(frames.flags),
            frames.channels,
            frames.shifts,
            frames.origin,
            frames.scale};
  }

  Launcher launcher_;
};

}  // namespace ktsvd
