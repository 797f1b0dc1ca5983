#include "support.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

namespace ktsvd::test {

ContextOptions& tested_options() {
  static ContextOptions options{.device = {Device::Kind::cpu, 0}};
  return options;
}

Cube Draws::gaussian(Index rows, Index columns, Index depth) {
  Cube result(rows, columns, depth);
  std::normal_distribution<float> normal;  // float, so that both precisions hold the values exactly
  for (double& value : result.values) value = normal(engine_);
  return result;
}

Cube Draws::marks(Index rows, Index columns, double fraction, Index depth) {
  Cube result(rows, columns, depth);
  for (double& value : result.values) value = std::bernoulli_distribution(fraction)(engine_) ? 1 : 0;
  return result;
}

Cube Draws::unit_atoms(Index rows, Index atoms, Index depth) {
  const Cube raw = gaussian(rows, atoms, depth);
  Cube result(rows, atoms, depth);
  for (Index k = 0; k < atoms; ++k) {
    for (Index s = 0; s < depth; ++s) {
      double energy = 0;
      for (Index i = 0; i < rows; ++i) energy += std::norm(reference::fourier(raw, i, k, s));
      for (Index i = 0; i < rows; ++i) {
        const std::complex<double> entry =
            reference::fourier(raw, i, k, s) / std::sqrt(energy) / static_cast<double>(depth);
        for (Index t = 0; t < depth; ++t) {
          const double turn = static_cast<double>(s * t) / static_cast<double>(depth);
          result(i, k, t) += (entry * std::polar(1.0, 2 * std::numbers::pi * turn)).real();
        }
      }
    }
  }
  return result;
}

Cube Draws::sparse_codes(Index atoms, Index columns, Index depth, Index used) {
  Cube result = gaussian(atoms, columns, depth);
  std::vector<Index> order(atoms);
  std::iota(order.begin(), order.end(), 0);
  for (Index j = 0; j < columns; ++j) {
    std::shuffle(order.begin(), order.end(), engine_);
    for (Index n = used; n < atoms; ++n) std::fill_n(&result(order[n], j, 0), depth, 0.0);
  }
  return result;
}

std::vector<Setting> Draws::settings(Index depth) {
  // The DCT followed by a random reflection: orthogonal, and neither symmetric nor one of the built-in ones.
  const Cube dct = reference::dct_matrix(depth);
  Cube normal = gaussian(depth, 1, 1);
  normal = 1 / frobenius(normal) * normal;
  const reference::Algebra plain;
  const Cube matrix = dct - 2 * plain.product(normal, plain.product(plain.transpose(normal), dct));
  return {{"dft", {}, {}},
          {"dct", Transform::dct(), {dct}},
          {"matrix", Transform::orthogonal(make_tensor<double>(matrix)), {matrix}}};
}

Cube constant(Index rows, Index columns, Index depth, double value) {
  Cube result(rows, columns, depth);
  std::ranges::fill(result.values, value);
  return result;
}

Cube with_constant_tubes(Cube cube) {
  for (Index n = 0; n < std::ssize(cube.values); ++n) cube.values[n] = cube.values[n - n % cube.depth];
  return cube;
}

Cube scene(Index height, Index width, Index depth) {
  Cube result(height, width, depth);
  for (Index i = 0; i < height; ++i) {
    for (Index j = 0; j < width; ++j) {
      for (Index k = 0; k < depth; ++k) {
        const double x = static_cast<double>(j) + 0.3 * static_cast<double>(k);
        const auto y = static_cast<double>(i);
        const double value =
            128 + 45 * std::sin(x / 2.5) * std::cos(y / 4) + 60 * std::tanh((x + 0.5 * y - 22) / 1.5);
        result(i, j, k) = static_cast<float>(value);
      }
    }
  }
  return result;
}

Cube overwritten(Cube cube, const Cube& mask, double value) {
  for (Index n = 0; n < std::ssize(cube.values); ++n) {
    if (mask.values[mask.depth == 1 ? n / cube.depth : n] != 0) cube.values[n] = value;
  }
  return cube;
}

Cube blurred_noise(Draws& draws, Index rows, Index columns, Index depth, Index side) {
  const Cube white = draws.gaussian(rows + side, columns + side, depth);
  Cube sum(rows, columns, depth);
  for (Index n = 0; n < std::ssize(sum.values); ++n) {
    for (Index tap = 0; tap < side * side; ++tap)
      sum.values[n] += white(n / depth / columns + tap / side, n / depth % columns + tap % side, n % depth);
  }
  return 1 / static_cast<double>(side) * sum;
}

Cube texture(Draws& draws, Index rows, Index columns) {
  const Cube coarse = blurred_noise(draws, rows, columns, 1, 7);
  Cube fine = blurred_noise(draws, rows, columns, 1, 2);
  // Like a real texture, it has quiet places and busy ones.
  const Cube busy = blurred_noise(draws, rows, columns, 1, 9);
  for (Index n = 0; n < rows * columns; ++n) fine.values[n] *= std::exp(0.5 * busy.values[n]);
  return constant(rows, columns, 1, 128) + 25 * coarse + 15 * fine;
}

Cube panned(const Cube& picture, Index rows, Index columns, Index depth, Index down, Index across) {
  Cube clip(rows, columns, depth);
  for (Index n = 0; n < std::ssize(clip.values); ++n)
    clip.values[n] =
        picture(n / depth / columns + n % depth * down, n / depth % columns + n % depth * across, 0);
  return clip;
}

double worst_error(const Cube& found, const Cube& wanted) {
  if (!std::isfinite(relative_error(found, wanted))) return HUGE_VAL;
  const auto peak = [](const Cube& a) {
    return std::abs(std::ranges::max(a.values, {}, [](double value) { return std::abs(value); }));
  };
  return peak(found - wanted) / peak(wanted);
}

double psnr(const Cube& estimate, const Cube& clean) {
  return 20 *
         std::log10(255 * std::sqrt(static_cast<double>(clean.values.size())) / frobenius(estimate - clean));
}

}  // namespace ktsvd::test
