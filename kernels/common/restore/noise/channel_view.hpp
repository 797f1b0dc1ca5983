// From the channels of frames to planes of luma and colour differences on a canvas, and back.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/damage/calibration.hpp"

namespace ktsvd {

/// ChannelFrames as a kernel sees them.
template <class T>
struct ChannelView {
  /// Further from the origin, the noise is lost in the rounding, and squares could overflow.
  static constexpr T reach = 1 / (8 * machine_epsilon<T>);

  Strided<const T> samples;
  Mask flags;
  Index channels;
  const motion::Shift* shifts;
  T origin;
  T scale;

  [[nodiscard]] KTSVD_PORTABLE Index frames() const { return samples.depth / channels; }

  [[nodiscard]] KTSVD_PORTABLE motion::Canvas canvas(Index rows, Index columns) const {
    return {{samples.rows, rows}, {samples.columns, columns}, shifts};
  }

  /// Makes a run of every plane in every frame.
  KTSVD_PORTABLE void to_planes(Index i, Index j, Index length, const T* colours,
                                const Strided<T>& out) const {
    const motion::Canvas on = canvas(out.rows, out.columns);
    // Every frame shows the pixels from `first_whole` up to `end_whole`.
    Index first_whole = 0;
    Index end_whole = length;
    for (Index k = 0; k < frames(); ++k) {
      const Index row = on.rows.in_frame(i, shifts[k].down);
      for (Index n = 0, count = 0; n < length; n += count) {
        const Index column = on.columns.in_frame(j + n, shifts[k].across);
        count = lesser(length - n, (column < samples.columns ? samples.columns : out.columns) - column);
        const bool seen = row < samples.rows && column < samples.columns;
        if (seen) mix({row, column, k}, count, colours, &out(i, j + n, k), frames() * out.depth_stride);
        if (!seen && n == 0) first_whole = greater(first_whole, count);
        if (!seen && n > 0) end_whole = lesser(end_whole, n);
      }
    }
    for (Index n = 0; n < length && end_whole - first_whole < length; ++n) {
      if (n < first_whole || n >= end_whole) fill_tube(i, j + n, colours, out);
    }
  }

  /// Makes a run of every channel in one frame. The place is the output's.
  template <int Length>
  KTSVD_PORTABLE void from_planes(Place at, const Strided<const T>& planes, const PlaneOutput<T>& way,
                                  const Strided<T>& out) const {
    const motion::Canvas on = canvas(planes.rows, planes.columns);
    const Index i = on.rows.on_canvas(way.top + at.i, shifts[at.k].down);
    const Index j = on.columns.on_canvas(way.left + at.j, shifts[at.k].across);
    const auto before_edge = static_cast<int>(lesser<Index>(planes.columns - j, Length));
    const T unscale = 1 / scale;
    for (Index c = way.first_channel; c < channels; ++c) {
      T values[Length];
      const auto take = [&](Index p, const auto& combine) {
        const T* row = &planes(i, 0, p * frames() + at.k);
        const T weight = way.colours[c * channels + p];
        for (int n = 0; n < before_edge; ++n) combine(values[n], weight * row[j + n]);
        for (int n = before_edge; n < Length; ++n) combine(values[n], weight * row[n - before_edge]);
      };
      take(way.first_channel, [](T& sum, T term) { sum = term; });
      for (Index p = way.first_channel + 1; p < channels; ++p) take(p, [](T& sum, T term) { sum += term; });
      const Place source{way.top + at.i, way.left + at.j, at.k * channels + c};
      const T* given = &samples[source];
      const std::uint8_t* marks = &flags[source];
      const Clipping<T> clipping = way.clipping[c];
      T kept[Length];
      for (int n = 0; n < Length; ++n) kept[n] = marks[n] == damage::no_data ? 1 : 0;
      KTSVD_VECTOR_LOOP
      for (int n = 0; n < Length; ++n) {
        const T sample = given[n];
        const T estimate = origin + unscale * values[n];
        // A sample beyond the limits shows that they do not hold there.
        const T unbiased = clipping.unbiased(estimate);
        const T restored = clamped(sample, clipping.black, clipping.white) == sample ? unbiased : estimate;
        values[n] = std::abs(scale * (sample - origin)) < reach * (1 - kept[n]) ? restored : sample;
      }
      T* to = &out(at.i, at.j, source.k);
      if (Length == 1 && (at.i < way.faded_rows || at.j < way.faded_columns)) {
        const auto ramp = [](Index place, Index width) {
          return static_cast<T>(lesser(place, width) + 1) / static_cast<T>(width + 1);
        };
        values[0] += (1 - ramp(at.i, way.faded_rows) * ramp(at.j, way.faded_columns)) * (*to - values[0]);
      }
      if (out.column_stride == 1) {
        for (int n = 0; n < Length; ++n) to[n] = values[n];
      } else {
        for (int n = 0; n < Length; ++n) to[n * out.column_stride] = values[n];
      }
    }
  }

 private:
  [[nodiscard]] KTSVD_PORTABLE T level(T sample) const {
    return clamped(scale * (sample - origin), -reach, T{reach});
  }

  /// Makes some pixels of every plane, which lie `pitch` apart.
  KTSVD_PORTABLE void mix(Place at, Index count, const T* colours, T* out, Index pitch) const {
    for (Index p = 0; p < channels; ++p, out += pitch) {
      for (Index c = 0; c < channels; ++c) {
        const T* from = &samples(at.i, at.j, at.k * channels + c);
        const T weight = colours[p * channels + c];
        if (c == 0) {
          KTSVD_VECTOR_LOOP
          for (Index n = 0; n < count; ++n) out[n] = weight * level(from[n]);
          continue;
        }
        KTSVD_VECTOR_LOOP
        for (Index n = 0; n < count; ++n) out[n] += weight * level(from[n]);
      }
    }
  }

  KTSVD_PORTABLE void fill_tube(Index i, Index j, const T* colours, const Strided<T>& out) const {
    const motion::Canvas on = canvas(out.rows, out.columns);
    // A set bit stands for a frame that shows the pixel. Beyond those, frames are asked again.
    std::uint64_t known = 0;
    Index seen = 0;
    for (Index k = 0; k < frames(); ++k) {
      const bool shown = on.shows(i, j, k);
      known |= shown && k < 64 ? std::uint64_t{1} << k : 0;
      seen += shown ? 1 : 0;
    }
    const auto shows = [&](Index k) { return k < 64 ? (known >> k & 1U) != 0 : on.shows(i, j, k); };
    for (Index p = 0; p < channels && seen > 0 && seen < frames(); ++p) {
      T sum = 0;
      for (Index k = 0; k < frames(); ++k) sum += shows(k) ? out(i, j, p * frames() + k) : 0;
      for (Index k = 0; k < frames(); ++k) {
        if (!shows(k)) out(i, j, p * frames() + k) = sum / static_cast<T>(seen);
      }
    }
    // Where no frame reaches, the mean of their nearest pixels adds no edge and little noise.
    for (Index p = 0; p < channels && seen == 0; ++p) {
      T sum = 0;
      for (Index n = 0; n < samples.depth; ++n) {
        const motion::Shift shift = shifts[n / channels];
        sum +=
            colours[p * channels + n % channels] *
            level(samples(clamped<Index>(i - on.rows.margin() + shift.down, 0, samples.rows - 1),
                          clamped<Index>(j - on.columns.margin() + shift.across, 0, samples.columns - 1), n));
      }
      for (Index k = 0; k < frames(); ++k) out(i, j, p * frames() + k) = sum / static_cast<T>(frames());
    }
  }
};

}  // namespace ktsvd
