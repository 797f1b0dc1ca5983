// Regression kriging. A group's bands are a linear map of the other bands plus a residual, and only the
// residual is filled from its neighbours. Bands that say nothing get no weight, which leaves the plain fill.

#include "restore/fill/guided.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>

#include "restore/fill/linear_fill.hpp"
#include "restore/fill/outliers.hpp"
#include "restore/noise/bands.hpp"

namespace ktsvd {
namespace {

/// Each group takes a fill of its own. With more, the filters that reach across frames serve.
constexpr Index most_groups = 8;
/// The pairs of pixels that the regression is fitted to.
constexpr Index wanted_pairs = 20000;

struct BandGroup {
  std::vector<Index> bands;
  HostMask mask;
  Index missing = 0;  ///< pixels
  Index first = 0;    ///< its place once the groups lie one after another
};

/// The groups that have an observed pixel, the most complete first. There are none if they are too many.
std::vector<BandGroup> groups_of(Backend& backend, const HostMask& mask) {
  const Index depth = mask.depth();
  std::vector<Index> labels(depth);
  std::array<Index, most_groups> leaders{};
  Index count = 1;
  for (const std::uint8_t* tube = mask.data(); tube < mask.data() + mask.size(); tube += depth) {
    // The bands that differ here from their group's leader leave it together.
    std::array<Index, most_groups> successors{};
    for (Index k = 0; k < depth; ++k) {
      if ((tube[k] != 0) == (tube[leaders.at(labels[k])] != 0)) continue;
      Index& successor = successors.at(labels[k]);
      if (successor == 0 && count == most_groups) return {};
      if (successor == 0) leaders.at(successor = count++) = k;
      labels[k] = successor;
    }
  }
  std::vector<BandGroup> groups(count);
  for (Index k = 0; k < depth; ++k) groups[labels[k]].bands.push_back(k);
  for (BandGroup& group : groups) {
    group.mask = host_copy(backend, mask.range(2, group.bands.front(), 1));
    group.missing = marked(group.mask);
  }
  std::erase_if(groups, [](const BandGroup& group) { return group.missing == group.mask.size(); });
  std::ranges::stable_sort(groups, {}, &BandGroup::missing);
  for (std::size_t n = 1; n < groups.size(); ++n)
    groups[n].first = groups[n - 1].first + std::ssize(groups[n - 1].bands);
  return groups;
}

/// Whether every band has gaps of its own, which are mostly narrow.
bool are_scattered(Backend& backend, const std::vector<BandGroup>& groups) {
  return std::ranges::all_of(groups, [&](const BandGroup& group) {
    return group.bands.size() == 1 && 2 * marked(large_holes(backend, group.mask)) < group.missing;
  });
}

/// Differences between observed pixels that lie as far apart as missing pixels do from the nearest observed
/// ones, so that the regression suits the scale that the fill lacks. They are pairs x 1 x bands.
template <class T>
Tensor<T> differences_across_gaps(const TensorView<const T>& cube, const HostMask& mask, T scale) {
  const auto [rows, columns, depth] = cube.shape();
  std::vector<Index> gaps;
  for (Index n = 0; n < mask.size(); ++n) {
    if (mask.data()[n] != 0) gaps.push_back(n);
  }
  const auto is_observed = [&](Index i, Index j) {
    return i >= 0 && i < rows && j >= 0 && j < columns && mask(i, j, 0) == 0;
  };
  const auto distance_to_observed = [&](Index pixel) {
    const Index i = pixel / columns;
    const Index j = pixel % columns;
    Index distance = 1;
    while (distance < std::min(rows, columns) / 4 && !is_observed(i - distance, j) &&
           !is_observed(i + distance, j) && !is_observed(i, j - distance) && !is_observed(i, j + distance))
      ++distance;
    return distance;
  };
  Tensor<T> pairs({wanted_pairs, 1, depth});
  // NOLINTNEXTLINE(cert-msc32-c,cert-msc51-cpp,bugprone-random-generator-seed): the same cube gets the same
  // fill.
  std::mt19937_64 draws;
  Index found = 0;
  for (Index tries = 0; tries < 16 * wanted_pairs && found < wanted_pairs; ++tries) {
    const auto pixel = static_cast<Index>(draws() % mask.size());
    const Index i = pixel / columns;
    const Index j = pixel % columns;
    if (!is_observed(i, j)) continue;
    const Index distance = distance_to_observed(gaps[draws() % gaps.size()]);
    const Index down = tries % 2 * distance;
    if (!is_observed(i + down, j + distance - down)) continue;
    for (Index k = 0; k < depth; ++k)
      pairs(found, 0, k) = scale * cube(i, j, k) - scale * cube(i + down, j + distance - down, k);
    ++found;
  }
  return pairs;
}

/// The ridge regression of a group's bands on its guides, as a matrix on the host.
Matrix regression(Backend& backend, const Matrix& covariance, const BandGroup& group,
                  const std::vector<Index>& guides) {
  const Index depth = covariance.rows();
  const Index count = std::ssize(group.bands);
  std::vector<double> factors(depth);
  for (const Index k : guides) factors[k] = covariance(k, k, 0) > 0 ? 1 / std::sqrt(covariance(k, k, 0)) : 0;
  // The ridge grows with the part of a band's variance that so many guides could explain by chance.
  const Index observed = std::min(group.mask.size() - group.missing, wanted_pairs);
  const double ridge = static_cast<double>(guides.size()) / static_cast<double>(10 * observed);
  Matrix correlations({depth, depth, 1});
  for (Index a = 0; a < depth; ++a) {
    for (Index b = 0; b < depth; ++b)
      correlations(a, b, 0) = factors[a] * factors[b] * covariance(a, b, 0) + (a == b ? ridge : 0);
  }
  const PrincipalAxes found = principal_axes(backend, packed_copy<double>(backend, correlations));
  const std::vector<double> variances = backend.download(found.variances);
  const Matrix axes = host_copy<double>(backend, found.axes);
  Matrix weights({count, depth, 1});
  for (Index n = 0; n < count * depth; ++n) {
    const Index band = n / depth;
    const Index axis = n % depth;
    double along = 0;
    for (Index k = 0; k < depth; ++k)
      along += covariance(group.first + band, k, 0) * factors[k] * axes(axis, k, 0);
    for (Index k = 0; k < depth; ++k)
      weights(band, k, 0) += along / variances[axis] * axes(axis, k, 0) * factors[k];
  }
  return weights;
}

/// The places of the bands that are observed somewhere in a group's gaps.
std::vector<Index> guides_of(const BandGroup& group, const std::vector<BandGroup>& all) {
  const std::uint8_t* const gaps = group.mask.data();
  std::vector<Index> guides;
  for (const BandGroup& other : all) {
    if (std::equal(gaps, gaps + group.mask.size(), other.mask.data(),
                   [](auto own, auto its) { return own == 0 || its != 0; }))
      continue;
    for (Index n = 0; n < std::ssize(other.bands); ++n) guides.push_back(other.first + n);
  }
  return guides;
}

/// `bands` has the group and its guides, and is finite.
template <class T>
void fill_group(Backend& backend, const BandGroup& group, const std::vector<Index>& guides, T scale,
                const TensorView<T>& bands, const SpatialFill<T>& fill) {
  const TensorView<T> own = bands.range(2, group.first, std::ssize(group.bands));
  if (guides.empty()) {
    Tensor<T> alone = packed_copy<T>(backend, own);
    fill(host_copy<std::uint8_t>(backend, group.mask), alone.view());
    return backend.copy(alone, own);
  }
  const Tensor<T> tame = without_outliers<T>(backend, bands);
  const Tensor<T> on_host =
      tame.space() == MemorySpace::host ? borrowed<T>(tame) : host_copy<T>(backend, tame);
  const Tensor<T> pairs = packed_copy<T>(backend, differences_across_gaps<T>(on_host, group.mask, scale));
  const Matrix weights = regression(
      backend, host_copy<double>(backend, band_statistics<T>(backend, pairs, 1).covariance), group, guides);
  const Tensor<T> predicted = mapped_bands<T>(backend, tame, {weights, {}, {}, scale, scale});
  PlaneOps<T>& ops = *backend.operations<T>().planes;
  Tensor<T> estimate = packed_copy<T>(backend, own);
  ops.add_scaled(predicted, -1, 1, estimate.view());
  fill(host_copy<std::uint8_t>(backend, group.mask), estimate.view());
  ops.add_scaled(predicted, 1, 1, estimate.view());
  const Tensor<std::uint8_t> missing = packed_copy<std::uint8_t>(backend, group.mask);
  keep_observed<T>(backend, {own, in_all_frames<std::uint8_t>(missing, own.depth()), 1}, estimate.view());
  backend.copy(estimate, own);
}

}  // namespace

template <class T>
void fill_by_other_bands(Backend& backend, HostMask& mask, T scale, const TensorView<T>& cube,
                         bool spares_scattered, const SpatialFill<T>& fill) {
  const std::vector<BandGroup> groups =
      mask.depth() > 1 ? groups_of(backend, mask) : std::vector<BandGroup>();
  if (groups.size() < 2 || (spares_scattered && are_scattered(backend, groups))) return;
  const ProfileRange range(backend, "ktsvd: fill by other bands");
  Tensor<T> sorted =
      backend.tensor<T>({cube.rows(), cube.columns(), groups.back().first + std::ssize(groups.back().bands)});
  const auto for_bands = [&](const auto& visit) {
    for (const BandGroup& group : groups) {
      for (Index n = 0; n < std::ssize(group.bands); ++n)
        visit(group.bands[n], sorted.view().range(2, group.first + n, 1));
    }
  };
  for_bands([&](Index k, const TensorView<T>& band) { backend.copy(cube.range(2, k, 1), band); });
  // Each group has a rough fill before it guides another. The least damaged is then mended first.
  for (const BandGroup& group : groups) {
    HostMask planned = host_copy<std::uint8_t>(backend, group.mask);
    fill_linearly(backend, planned, general_kriging(Stencil::per_frame), scale,
                  sorted.view().range(2, group.first, std::ssize(group.bands)));
  }
  check_finite_result<T>(backend, sorted);
  for (const BandGroup& group : groups) {
    if (group.missing > 0) fill_group(backend, group, guides_of(group, groups), scale, sorted.view(), fill);
  }
  for_bands([&](Index k, const TensorView<T>& band) {
    backend.copy(band, cube.range(2, k, 1));
    for (Index n = k; n < mask.size(); n += mask.depth()) mask.data()[n] = 0;
  });
}

KTSVD_INSTANTIATE(fill_by_other_bands);

}  // namespace ktsvd
