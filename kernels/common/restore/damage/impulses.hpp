// Damage to single samples.
//
// Dense impulses hide each other, and a dark one in a dark scene does not stand out at all. But they share
// one low and one high value, by which they are found. Sparse hits of any value are found by their score.
#pragma once

#include "common/restore/damage/pixels.hpp"

namespace ktsvd::damage {

/// The range of a sample's eight neighbours.
template <class T>
struct Neighbours {
  KTSVD_PORTABLE Neighbours(const ScaledCube<T>& cube, Place at) {
    const Index above = reflected(at.i - 1, cube.rows);
    const Index below = reflected(at.i + 1, cube.rows);
    const Index left = reflected(at.j - 1, cube.columns);
    const Index right = reflected(at.j + 1, cube.columns);
    lowest = highest = cube(at.i, left, at.k);
    const auto take = [&](Index r, Index c) {
      lowest = lesser(lowest, cube(r, c, at.k));
      highest = greater(highest, cube(r, c, at.k));
    };
    take(at.i, right);
    take(above, left);
    take(above, at.j);
    take(above, right);
    take(below, left);
    take(below, at.j);
    take(below, right);
  }

  /// How far a value lies above or below the range.
  [[nodiscard]] KTSVD_PORTABLE T clearance(T value) const { return value - clamped(value, lowest, highest); }

  T lowest;
  T highest;
};

template <class T>
KTSVD_PORTABLE std::uint8_t hit_level(const ScaledCube<T>& cube, Index i, Index j, Index k, float floor) {
  const Neighbours<T> around(cube, {i, j, k});
  const T own = cube(i, j, k);
  const T background = around.highest - around.lowest + floor;
  T size = std::abs(around.clearance(own));
  if (size <= least_score * background) return 0;
  // What the frames beside it show too is part of the scene, or a defect of the whole pixel. But a cosmic ray
  // may span a few bands of a spectrum, and then has to stand out half as far again.
  constexpr Index longest_hit = 5;
  const T sign = own > around.highest ? 1 : -1;
  const auto passing = [&](Index distance) {
    const T lasting = greater(sign * excess(cube, i, j, reflected(k - distance, cube.depth)),
                              sign * excess(cube, i, j, reflected(k + distance, cube.depth)));
    return size - 2 * greater(lasting, T{0});
  };
  size = greater(passing(1), cube.depth > 4 * longest_hit ? passing(longest_hit) / T{1.5} : 0);
  if (size <= least_score * background) return 0;
  return level_of(
      static_cast<float>(size / (background + roughness(cube, Extent{i, j, i, j}.widened(2), k))));
}

/// The levels of a run of samples, which are zero to start with. Few stand clear enough to be looked at
/// closely.
template <int Length, class T>
KTSVD_PORTABLE void impulse_levels(const ScaledCube<T>& cube, Place at, float floor, float least_error,
                                   const Mask& flags, std::uint8_t* out) {
  const T* above = &cube[{reflected(at.i - 1, cube.rows), at.j, at.k}];
  const T* own = &cube[at];
  const T* below = &cube[{reflected(at.i + 1, cube.rows), at.j, at.k}];
  const Index left = (reflected(at.j - 1, cube.columns) - at.j) * cube.column_stride;
  const Index right = (reflected(at.j + 1, cube.columns) - at.j) * cube.column_stride;
  const T scale = cube.scale;
  int clear[Length];
  int count = 0;
  for (int n = 0; n < Length; ++n) {
    const T lowest =
        scale * lesser(lesser(lesser(above[n + left], above[n]), lesser(above[n + right], own[n + left])),
                       lesser(lesser(below[n + left], below[n]), lesser(below[n + right], own[n + right])));
    const T highest =
        scale *
        greater(greater(greater(above[n + left], above[n]), greater(above[n + right], own[n + left])),
                greater(greater(below[n + left], below[n]), greater(below[n + right], own[n + right])));
    clear[n] = greater(scale * own[n] - highest, lowest - scale * own[n]) >
                       greater<T>(least_score * (highest - lowest + floor), least_error)
                   ? 1
                   : 0;
    count += clear[n];
  }
  for (int n = 0; count > 0; ++n, --count) {
    while (clear[n] == 0) ++n;
    if (flags(at.i, at.j + n, at.k) == healthy) out[n] = hit_level(cube, at.i, at.j + n, at.k, floor);
  }
}

/// The value that the cube's impulses of one sign share, if they do.
template <class T>
struct Rail {
  T value;
  bool found;
};

/// The parts of a cube that each put forward their most extreme sample for a rail, and the samples that a
/// part looks at.
inline constexpr Index most_nominees = 256;
inline constexpr Index least_nominee_samples = 256;
inline constexpr Index most_nominee_samples = 1024;
/// A rail needs so many of the nominees, and as many impulses in a frame.
inline constexpr Index least_votes = 5;
/// The pixels of a frame that its evidence for a rail is taken from.
inline constexpr Index evidence_pixels = 1 << 15;

/// Among so many samples in C order, the first that lies furthest below its neighbours, and the first that
/// lies furthest above. Each is NaN unless it does so by more than `least_error`.
template <class Team, class T>
KTSVD_KERNEL void nominate(const ScaledCube<T>& cube, Index first, Index count, T least_error, T& low,
                           T& high) {
  const auto advanced = [&](Place at, Index by) {
    at.k += by;
    if (at.k < cube.depth) return at;
    at.j += at.k / cube.depth;
    return Place{at.i + at.j / cube.columns, at.j % cube.columns, at.k % cube.depth};
  };
  const Place start = advanced({0, 0, 0}, first);
  T heights[2] = {least_error, least_error};
  Index places[2] = {count, count};
  Place at = advanced(start, Team::rank());
  team_for<Team>(count, [&](Index n) {
    const T height = Neighbours<T>(cube, at).clearance(cube(at.i, at.j, at.k));
    places[0] = -height > heights[0] ? n : places[0];
    places[1] = height > heights[1] ? n : places[1];
    heights[0] = greater(heights[0], -height);
    heights[1] = greater(heights[1], height);
    at = advanced(at, Team::size);
  });
  const auto choose = [&](T height, Index place, T& out) {
    const Index n = Team::least(height == Team::most(height) ? place : count);
    const Place best = advanced(start, n);
    if (Team::rank() == 0) out = n < count ? cube(best.i, best.j, best.k) : static_cast<T>(NAN);
  };
  choose(heights[0], places[0], low);
  choose(heights[1], places[1], high);
}

/// The neighbours of a sample that lie at a rail, and the mean of those that lie at neither rail.
template <class T>
struct Surroundings {
  KTSVD_PORTABLE Surroundings(const ScaledCube<T>& cube, Place at, T rail, T opposite) {
    for (int n = 0; n < 9; ++n) {
      if (n == 4) continue;
      const T value =
          cube(reflected(at.i + n / 3 - 1, cube.rows), reflected(at.j + n % 3 - 1, cube.columns), at.k);
      at_rail += value == rail ? 1 : 0;
      if (value == rail || value == opposite) continue;
      ++others;
      mean += value;
    }
    mean /= static_cast<T>(greater(others, 1));
  }

  int at_rail = 0;
  int others = 0;
  T mean = 0;
};

/// Sums over the samples of one frame that have no neighbour at the rail. Clipped areas and lines take no
/// part in them, so they show whether the rail strikes at random.
struct RailEvidence {
  double samples = 0;
  double gap = 0;  ///< between the rail and the neighbours
  double struck = 0;
  double struck_gap = 0;
  double roughness = 0;  ///< the distance of the other samples from their neighbours

  KTSVD_PORTABLE void add(const RailEvidence& part) {
    *this = {samples + part.samples, gap + part.gap, struck + part.struck, struck_gap + part.struck_gap,
             roughness + part.roughness};
  }
  template <class Team>
  [[nodiscard]] KTSVD_KERNEL RailEvidence of_team() const {
    return {Team::sum(samples), Team::sum(gap), Team::sum(struck), Team::sum(struck_gap),
            Team::sum(roughness)};
  }
  /// Clipping strikes only where the scene is near the rail.
  [[nodiscard]] KTSVD_PORTABLE bool is_random() const {
    return struck >= least_votes && struck_gap * samples >= 0.7 * gap * struck;
  }
  /// Noise that is clipped strikes only within its own reach.
  [[nodiscard]] KTSVD_PORTABLE bool is_beyond_noise() const {
    return struck_gap * (samples - struck) > 2.5 * roughness * struck;
  }
  /// The most neighbours at the rail that chance gives an impulse. A sample with more lies in a clipped area.
  [[nodiscard]] KTSVD_PORTABLE int most_neighbours() const {
    const double expected = 8 * struck / samples;
    return static_cast<int>(expected + 2 + 3 * std::sqrt(expected));
  }
};

/// For a sample that lies at a rail, given its frame's `most_neighbours`.
template <class T>
KTSVD_PORTABLE bool is_impulse(const ScaledCube<T>& cube, Place at, int most_neighbours, bool high) {
  // Hot pixels are left to their own test, which also finds their glow, unless they are too dense for it.
  constexpr int dense = 4;
  const T rail = cube(at.i, at.j, at.k);
  bool stuck = high && cube.depth >= informative_depth && most_neighbours < dense;
  for (Index k = 0; k < cube.depth && stuck; ++k) stuck = cube(at.i, at.j, k) == rail;
  return !stuck && Surroundings<T>(cube, at, rail, rail).at_rail <= most_neighbours;
}

/// The value for a flagged sample: that of its neighbours, plus the detail that the frames beside it show
/// there. It reads no sample whose flag is `least` or higher, and returns the sample itself if it finds no
/// other.
template <class T>
KTSVD_PORTABLE T imputed(const ScaledCube<T>& cube, const Mask& flags, std::uint8_t least, Place at) {
  constexpr Index frame_radius = 3;
  constexpr Index widest_radius = 4;
  // The part of that detail which is taken. The rest is noise, or differs between the frames.
  constexpr auto trust = static_cast<T>(0.85);
  const auto usable = [&](Index r, Index c, Index k) { return flags(r, c, k) < least; };
  for (Index radius = 1; radius <= widest_radius; ++radius) {
    T sum = 0;
    T weight_sum = 0;
    for (auto r = greater<Index>(at.i - radius, 0); r <= lesser(at.i + radius, cube.rows - 1); ++r) {
      for (auto c = greater<Index>(at.j - radius, 0); c <= lesser(at.j + radius, cube.columns - 1); ++c) {
        if (!usable(r, c, at.k)) continue;
        T detail = 0;
        T detail_weight = 0;
        for (auto k = greater<Index>(at.k - frame_radius, 0);
             k <= lesser(at.k + frame_radius, cube.depth - 1); ++k) {
          if (!usable(at.i, at.j, k) || !usable(r, c, k)) continue;
          const T nearness = 1 / std::abs(static_cast<T>(k - at.k));
          detail += nearness * (cube(at.i, at.j, k) - cube(r, c, k));
          detail_weight += nearness;
        }
        const T weight = 1 / static_cast<T>((r - at.i) * (r - at.i) + (c - at.j) * (c - at.j));
        sum += weight * (cube(r, c, at.k) + (detail_weight > 0 ? trust * detail / detail_weight : 0));
        weight_sum += weight;
      }
    }
    if (weight_sum > 0) return sum / weight_sum;
  }
  return cube(at.i, at.j, at.k);
}

}  // namespace ktsvd::damage
