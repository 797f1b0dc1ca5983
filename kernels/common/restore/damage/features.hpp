// How far each pixel's tube lies from what its neighbours predict, compared with the neighbours' own errors.
//
// The error's mean over the frames is its level, which a hot or stuck pixel has. Its standard deviation is
// its noise.
#pragma once

#include <cmath>
#include <cstdint>

#include "common/core/strided.hpp"

namespace ktsvd::features {

/// The bytes of a pixel's features. A size is its error, less what a scene could explain. A background is the
/// neighbours' usual error.
enum Field : Index { noise_size, noise_background, level_size, level_background, constancy, fields };

/// Whether a tube is constant where those around it are not.
enum Constancy : std::uint8_t {
  ordinary,
  in_line,  ///< so are a few of its neighbours, as along a dead row
  stuck,    ///< none that is not flagged is
};

/// Sizes and backgrounds are logarithms. The byte 255 stands for 2.
inline constexpr double steps_per_octave = 10;

template <class T>
KTSVD_PORTABLE std::uint8_t to_byte(T size) {
  const float steps =
      static_cast<float>(steps_per_octave) * std::log2(greater(static_cast<float>(size) / 2, 1e-30F));
  return static_cast<std::uint8_t>(lesser(greater(255.5F + steps, 0.0F), 255.0F));
}

/// The frames from which a constant tube, or the lack of noise, means something.
inline constexpr Index informative_depth = 4;

/// The errors of one pixel, from which its features and its neighbours' are found.
template <class T>
struct Measures {
  T mean;  ///< of the tube itself
  T level;
  T noise;
  T lasting_noise;  ///< the noise, lowered if the error is smooth in time or lies in one frame
  T constant;       ///< 1 or 0
};

template <class T>
struct Extractor {
  ScaledCube<T> cube;
  ScaledCube<T> filled;  ///< with the flagged pixels filled
  Mask flagged;
  /// Nothing is flagged yet, so predictions and backgrounds must tolerate defects among the neighbours.
  bool first;

  [[nodiscard]] KTSVD_PORTABLE Measures<T> measure(Index i, Index j) const {
    // White noise has trimmed steps of about 0.8 sigma, and seldom below 1 / 2.2 of it.
    constexpr auto noise_over_steps = static_cast<T>(2.2);
    const Index frames = cube.depth;
    const T start = cube(i, j, 0);
    const T origin = error(i, j, 0);
    T tube = 0;
    T motion = 0;
    Spread errors;
    Steps steps;
    T last = origin;
    for (Index k = 1; k < frames; ++k) {
      const T next = error(i, j, k);
      tube += cube(i, j, k) - start;
      motion += std::abs(cube(i, j, k) - start);
      errors.add(next - origin);
      steps.add(std::abs(next - last));
      last = next;
    }
    const T noise = errors.deviation(frames);
    return {start + tube / static_cast<T>(frames), std::abs(origin + errors.sum / static_cast<T>(frames)),
            noise, lesser(noise, noise_over_steps * steps.trimmed_mean(frames - 1)),
            frames >= informative_depth && motion == 0 ? T{1} : T{0}};
  }

  /// `all` has every pixel's measures, row by row.
  KTSVD_PORTABLE void extract(const Measures<T>* all, Index i, Index j, std::uint8_t* out) const {
    // The level of a noisy pixel is only the noise's mean. A hot pixel stands clear of all its sound
    // neighbours by a good part of its level, which the corner or edge of an object does not.
    constexpr T level_over_noise = 3;
    constexpr T level_over_clearance = 4;
    constexpr T crossing = 4;
    const Measures<T>& own = all[i * cube.columns + j];
    const Neighbours around = neighbours(all, i, j);
    const bool shallow = cube.depth < informative_depth;
    const bool is_stuck = own.constant > 0 && !around.constant;

    T noise = shallow || own.level < level_over_noise * own.noise ? own.lasting_noise : 0;
    if (noise > around.noise) noise = lesser(noise, nearest_tube(i, j));
    const T clearance = greater(greater(own.mean - around.brightest, around.darkest - own.mean), T{0});
    T level = shallow || own.noise < own.level ? own.level : 0;
    if (!first) level = lesser(level, level_over_clearance * clearance);
    if (is_stuck) level = std::sqrt(own.level * own.level + own.noise * own.noise);

    out[noise_size] = to_byte(noise);
    out[noise_background] = to_byte(around.noise);
    out[level_size] = to_byte(level);
    out[level_background] = to_byte(around.level);
    out[constancy] =
        is_stuck ? stuck : (own.constant > 0 && around.all_constant <= crossing ? in_line : ordinary);
  }

 private:
  struct Spread {
    T sum = 0;
    T squares = 0;

    KTSVD_PORTABLE void add(T value) {
      sum += value;
      squares += value * value;
    }
    [[nodiscard]] KTSVD_PORTABLE T deviation(Index count) const {
      return std::sqrt(greater(squares - sum * sum / static_cast<T>(count), T{0}) / static_cast<T>(count));
    }
  };

  /// An object that passes makes two large steps, which are left out if enough others remain.
  struct Steps {
    T sum = 0;
    T largest = 0;
    T second = 0;

    KTSVD_PORTABLE void add(T step) {
      sum += step;
      second = greater(second, lesser(largest, step));
      largest = greater(largest, step);
    }
    [[nodiscard]] KTSVD_PORTABLE T trimmed_mean(Index count) const {
      return count > informative_depth ? greater(sum - largest - second, T{0}) / static_cast<T>(count - 2)
                                       : sum / static_cast<T>(greater<Index>(count, 1));
    }
  };

  /// Statistics of the neighbours that are not flagged: backgrounds within two pixels, and the rest within
  /// one.
  struct Neighbours {
    T noise = 0;
    T level = 0;
    T brightest = -2;
    T darkest = 2;
    bool constant = false;
    T all_constant = 0;  ///< flagged or not
  };

  /// Mirrors a position at the border, without repeating the border.
  KTSVD_PORTABLE static Index inside(Index at, Index length) {
    return greater<Index>(at < 0 ? lesser(-at, length - 1) : (at < length ? at : 2 * length - 2 - at), 0);
  }

  [[nodiscard]] KTSVD_PORTABLE T error(Index i, Index j, Index k) const {
    const Index up = inside(i - 1, cube.rows);
    const Index down = inside(i + 1, cube.rows);
    const Index left = inside(j - 1, cube.columns);
    const Index right = inside(j + 1, cube.columns);
    const T own = cube(i, j, k);
    const T a = own - filled(up, j, k);
    const T b = own - filled(down, j, k);
    const T c = own - filled(i, left, k);
    const T d = own - filled(i, right, k);
    // The median of the four, or else a predictor that is exact on planes and nearly so on straight edges.
    if (first) return (greater(lesser(a, b), lesser(c, d)) + lesser(greater(a, b), greater(c, d))) / 2;
    const T corners = (own - filled(up, left, k)) + (own - filled(up, right, k)) +
                      (own - filled(down, left, k)) + (own - filled(down, right, k));
    return static_cast<T>(0.4) * (a + b + c + d) - static_cast<T>(0.15) * corners;
  }

  /// The least deviation of the tube from a neighbour's. A thin line has a neighbour like itself, and noise
  /// has none.
  [[nodiscard]] KTSVD_PORTABLE T nearest_tube(Index i, Index j) const {
    T nearest = 2;
    for (auto r = greater<Index>(i - 1, 0); r < lesser(i + 2, cube.rows); ++r) {
      for (auto c = greater<Index>(j - 1, 0); c < lesser(j + 2, cube.columns); ++c) {
        if (r == i && c == j) continue;
        const T origin = cube(i, j, 0) - cube(r, c, 0);
        Spread spread;
        for (Index k = 1; k < cube.depth; ++k) spread.add(cube(i, j, k) - cube(r, c, k) - origin);
        nearest = lesser(nearest, spread.deviation(cube.depth));
      }
    }
    return nearest;
  }

  [[nodiscard]] KTSVD_PORTABLE Neighbours neighbours(const Measures<T>* all, Index i, Index j) const {
    Neighbours around;
    T count = 0;
    for (auto r = greater<Index>(i - 2, 0); r < lesser(i + 3, cube.rows); ++r) {
      for (auto c = greater<Index>(j - 2, 0); c < lesser(j + 3, cube.columns); ++c) {
        if (r == i && c == j) continue;
        const Measures<T>& other = all[r * cube.columns + c];
        const bool beside = r >= i - 1 && r <= i + 1 && c >= j - 1 && c <= j + 1;
        if (beside) around.all_constant += other.constant;
        if (flagged.marks(r, c, 0)) continue;
        // A mean of roots heeds outliers little, and one of squares follows texture.
        around.noise += first ? std::sqrt(other.noise) : other.noise * other.noise;
        around.level += first ? std::sqrt(other.level) : other.level * other.level;
        ++count;
        if (!beside) continue;
        around.brightest = greater(around.brightest, other.mean);
        around.darkest = lesser(around.darkest, other.mean);
        around.constant = around.constant || other.constant > 0;
      }
    }
    const auto finish = [&](T sum) {
      const T mean = sum / greater(count, T{1});
      return first ? mean * mean : std::sqrt(mean);
    };
    around.noise = finish(around.noise);
    around.level = finish(around.level);
    return around;
  }
};

}  // namespace ktsvd::features
