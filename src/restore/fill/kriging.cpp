#include "restore/fill/kriging.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "common/algebra/fourier.hpp"

namespace ktsvd {
namespace {

constexpr Index pixel_radius = 3;

/// More taps gain under 0.05 dB, and a filter's design costs their cube.
constexpr Index flat_width = 24;

/// The variance of a patch's mean over that of its pixels: enough to leave each frame's brightness free.
constexpr double patch_mean_variance = 100;

// In the general model, the mean square difference of two pixels grows as a power of their distance.

/// 2 is a plane, and 1 a scene that is rough at every scale.
constexpr double smoothness = 1.5;
/// White noise, over half the mean square difference of neighbours.
constexpr double general_white = 0.02;
constexpr double frame_correlation = 0.9;

using Offset = PatchCorner;

std::vector<Offset> nearest_offsets(Index pixels, Index frames) {
  std::vector<Offset> offsets;
  for (Index row = -pixels; row <= pixels; ++row) {
    for (Index column = -pixels; column <= pixels; ++column) {
      for (Index frame = -frames; frame <= frames; ++frame) {
        if (row != 0 || column != 0 || frame != 0) offsets.push_back({row, column, frame});
      }
    }
  }
  std::ranges::stable_sort(offsets, {}, [](const Offset& at) {
    return std::pair(at.row * at.row + at.column * at.column + at.frame * at.frame, -std::abs(at.frame));
  });
  offsets.resize(std::min<std::size_t>(offsets.size(), filters::most_offsets));
  return offsets;
}

Kriging empty_model(Stencil kind, const std::vector<Offset>& offsets) {
  Kriging model{kind,   {},    {},
                {1, 0}, {1.0}, kind == Stencil::across_frames ? filters::most_taps : flat_width};
  for (const Offset& at : offsets) model.stencil.insert(model.stencil.end(), {at.row, at.column, at.frame});
  return model;
}

/// Appends the matrix of covariance(a, b), scaled by the difference between the target and its nearest
/// neighbour.
template <class Covariance>
void add_slice(Kriging& model, std::vector<Offset> offsets, const Covariance& covariance) {
  const Offset target{0, 0, 0};
  const double unit =
      covariance(target, target) + covariance(offsets[0], offsets[0]) - 2 * covariance(target, offsets[0]);
  offsets.resize(filters::covariance_side, target);
  for (const Offset& a : offsets) {
    for (const Offset& b : offsets) model.covariances.push_back(covariance(a, b) / unit);
  }
}

/// One slice's covariance between two offsets, averaged over the places where the stencil fits into the
/// patch.
class PixelCovariance {
 public:
  PixelCovariance(const TensorView<const double>& covariance, Index plane, Index size, Index radius)
      : radius_(radius), side_(2 * radius + 1), values_(side_ * side_ * side_ * side_) {
    const Index places = size - side_ + 1;
    for (Index place = 0; place < places * places; ++place) {
      const auto pixel = [&](Index n) {
        return (place / places + n / side_) * size + place % places + n % side_;
      };
      for (Index a = 0; a < side_ * side_; ++a) {
        for (Index b = 0; b < side_ * side_; ++b) {
          values_[a * side_ * side_ + b] +=
              (covariance(pixel(a), pixel(b), plane) + covariance(pixel(b), pixel(a), plane)) / 2;
        }
      }
    }
  }

  double operator()(const Offset& a, const Offset& b) const {
    return values_[number(a) * side_ * side_ + number(b)];
  }

 private:
  [[nodiscard]] Index number(const Offset& at) const {
    return (at.row + radius_) * side_ + at.column + radius_;
  }

  Index radius_;
  Index side_;
  std::vector<double> values_;
};

/// One slice's part of the covariance between two frame offsets, averaged likewise. It is row-major from
/// -radius to radius.
std::vector<double> frame_covariance(const std::vector<double>& basis, Slices slices, Index slice,
                                     Index radius) {
  const Index side = 2 * radius + 1;
  std::vector<double> values(side * side);
  for (Index part = 0; part < slices.planes(slice); ++part) {
    const double* row = &basis[(slices.first_plane(slice) + part) * slices.depth()];
    for (Index start = 0; start + side <= slices.depth(); ++start) {
      for (Index n = 0; n < side * side; ++n) {
        values[n] +=
            row[start + n / side] * row[start + n % side] / static_cast<double>(slices.planes(slice));
      }
    }
  }
  return values;
}

}  // namespace

Kriging general_kriging(Stencil kind) {
  const std::vector<Offset> offsets =
      nearest_offsets(pixel_radius, kind == Stencil::across_frames ? frame_radius : 0);
  Kriging model = empty_model(kind, offsets);
  add_slice(model, offsets, [](const Offset& a, const Offset& b) {
    const double distance = std::hypot(a.row - b.row, a.column - b.column);
    const double white = distance == 0 && a.frame == b.frame ? general_white : 0;
    return std::pow(frame_correlation, std::abs(a.frame - b.frame)) *
               (patch_mean_variance - std::pow(distance, smoothness)) +
           white;
  });
  return model;
}

Kriging learned_kriging(const TensorView<const double>& covariance, const TransformSpec& transform,
                        Stencil kind) {
  const Slices slices = transform.slices;
  const Index size = std::llround(std::sqrt(covariance.rows()));
  const Index pixels = std::min(pixel_radius, (size - 1) / 2);
  const Index frames = kind == Stencil::across_frames ? std::min(frame_radius, (slices.depth() - 1) / 2) : 0;
  if (pixels == 0 || (kind == Stencil::across_frames && frames == 0)) return general_kriging(kind);

  const std::vector<Offset> offsets = nearest_offsets(pixels, frames);
  std::vector<double> basis =
      transform.kind == TransformSpec::Kind::fourier ? fourier_matrix(slices) : transform.matrix;
  std::vector<PixelCovariance> across;
  std::vector<std::vector<double>> along;
  for (Index s = 0; s < slices.count(); ++s) {
    across.emplace_back(covariance, slices.first_plane(s), size, pixels);
    along.push_back(frame_covariance(basis, slices, s, frames));
  }
  Kriging model = empty_model(kind, offsets);
  if (kind == Stencil::per_slice) {
    for (const PixelCovariance& slice : across) add_slice(model, offsets, slice);
    model.slices = slices;
    model.basis = std::move(basis);
    return model;
  }
  add_slice(model, offsets, [&](const Offset& a, const Offset& b) {
    double sum = 0;
    for (Index s = 0; s < slices.count(); ++s) {
      sum += along[s][(a.frame + frames) * (2 * frames + 1) + b.frame + frames] *
             (across[s](a, b) + patch_mean_variance * across[s]({}, {}));
    }
    return sum;
  });
  return model;
}

}  // namespace ktsvd
