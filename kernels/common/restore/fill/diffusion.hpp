// The fill of large holes, which carries edges across them.
//
// It minimises grad(u)^T D grad(u) + stiffness (Laplacian u)^2. The tensor D points along the edges that the
// first fill and its surroundings show, and is the same in all frames. A cell is the square between four
// pixels.
#pragma once

#include "common/core/strided.hpp"

namespace ktsvd::diffusion {

/// More bends edges smoothly, and less keeps them sharp.
inline constexpr float stiffness = 0.3F;
/// What diffuses across an edge, beside what diffuses along it.
inline constexpr float leak = 0.03F;
/// The deviation in pixels of the Gaussian over which an edge's direction is measured.
inline constexpr int edge_scale = 4;
/// No eigenvalue of the system is above this.
inline constexpr double largest_eigenvalue = 64 * stiffness + 4 * (1 + leak);

struct Conductance {
  float down;
  float mixed;
  float across;
};

template <class T>
struct Gradient {
  /// It is measured in the cell below and to the right of the pixel.
  template <class Image>
  KTSVD_PORTABLE Gradient(const Image& image, Index i, Index j, Index k) {
    const T falling = image(i + 1, j + 1, k) - image(i, j, k);
    const T rising = image(i, j + 1, k) - image(i + 1, j, k);
    down = (falling - rising) / 2;
    across = (falling + rising) / 2;
  }

  T down;
  T across;
};

/// The products of one cell's gradient, summed over the frames.
template <class T>
KTSVD_PORTABLE Conductance structure(const ScaledCube<T>& cube, Index i, Index j) {
  Conductance sum{0, 0, 0};
  for (Index k = 0; k < cube.depth && i + 1 < cube.rows && j + 1 < cube.columns; ++k) {
    const Gradient<T> g(cube, i, j, k);
    sum = {sum.down + static_cast<float>(g.down * g.down), sum.mixed + static_cast<float>(g.down * g.across),
           sum.across + static_cast<float>(g.across * g.across)};
  }
  return sum;
}

/// D in one cell, from the structure of the cells around it.
KTSVD_PORTABLE Conductance conductance(const Conductance* cells, Index rows, Index columns, Index i,
                                       Index j) {
  constexpr Index radius = 5 * edge_scale / 2;
  Conductance sum{1e-30F, 0, 1e-30F};
  for (auto r = greater<Index>(i - radius, 0); r <= lesser(i + radius, rows - 1); ++r) {
    for (auto c = greater<Index>(j - radius, 0); c <= lesser(j + radius, columns - 1); ++c) {
      const auto square = static_cast<float>((r - i) * (r - i) + (c - j) * (c - j));
      const float weight = std::exp2(-0.7213F * square / (edge_scale * edge_scale));
      const Conductance& cell = cells[r * columns + c];
      sum = {sum.down + weight * cell.down, sum.mixed + weight * cell.mixed,
             sum.across + weight * cell.across};
    }
  }
  const float trace = sum.down + sum.across;
  return {sum.across / trace + leak, -sum.mixed / trace, sum.down / trace + leak};
}

/// Half the derivative of the energy by one sample. `cells` has D for the four cells around it.
template <class T>
KTSVD_PORTABLE T slope(const ScaledCube<T>& cube, const Conductance* cells, Place at) {
  const auto sample = [&](Index i, Index j) {
    return cube(clamped<Index>(i, 0, cube.rows - 1), clamped<Index>(j, 0, cube.columns - 1), at.k);
  };
  const auto laplacian = [&](Index i, Index j) {
    const auto r = clamped<Index>(i, 0, cube.rows - 1);
    const auto c = clamped<Index>(j, 0, cube.columns - 1);
    return sample(r - 1, c) + sample(r + 1, c) + sample(r, c - 1) + sample(r, c + 1) - 4 * sample(r, c);
  };
  T sum = stiffness * (laplacian(at.i - 1, at.j) + laplacian(at.i + 1, at.j) + laplacian(at.i, at.j - 1) +
                       laplacian(at.i, at.j + 1) - 4 * laplacian(at.i, at.j));
  for (int n = 0; n < 4; ++n) {
    const Index i = at.i - n / 2;
    const Index j = at.j - n % 2;
    if (i < 0 || j < 0 || i + 1 >= cube.rows || j + 1 >= cube.columns) continue;
    const Gradient<T> g(cube, i, j, at.k);
    const Conductance& d = cells[n];
    sum += (n / 2 == 1 ? 0.5F : -0.5F) * (d.down * g.down + d.mixed * g.across) +
           (n % 2 == 1 ? 0.5F : -0.5F) * (d.mixed * g.down + d.across * g.across);
  }
  return sum;
}

}  // namespace ktsvd::diffusion
