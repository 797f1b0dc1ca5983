// Cubes, fills, and the operations on noise.
#pragma once

#include "algebra/parity_cases.hpp"

#include <numeric>

namespace ktsvd::test::cases {

template <class T>
void cube_sums(Trial<T>& t) {
  const TensorView<T> a = t.view(t.gaussian(t.rows, t.size.columns));
  const TensorView<T> b = t.view(t.gaussian(t.rows, t.size.columns));
  for (const Moments& moments : {t.ops.cubes->difference(a, b, 2), t.ops.cubes->roughness(a, 2)})
    t.record_each("moments", {moments.second, moments.fourth});
  t.ops.cubes->blend(a, 0.25, b);
  t.record("blend", b);
  t.record("frame_moments", t.ops.cubes->frame_moments(a, 2), 1e-6);
}

/// The operations of the fills that iterate.
template <class T>
void iterated_fills(Trial<T>& t) {
  const Cube zeros(13, 17, t.depth);
  const TensorView<T> cube = t.view(scene(13, 17, t.depth));
  const TensorView<T> dual = t.view(t.gaussian(13, 17));
  const TensorView<T> target = t.view(zeros);
  const TensorView<T> pilot = t.view(zeros);
  t.ops.cubes->reinsert({cube, t.mask(t.draws.marks(13, 17, 0.5, t.depth)), 0.5}, t.view(t.gaussian(13, 17)),
                        0.75, dual, target, pilot);
  for (const TensorView<T>& result : {dual, target, pilot}) t.record("reinsert", result);
  // A hole in the corner, and one in the middle.
  t.ops.cubes->diffuse(t.backend.upload(std::vector<Index>{0, 1, 17, 18, 108, 109, 110, 125, 126, 220}), 5,
                       0x1p-8, cube);
  t.record("diffuse", cube, 1e-5);
}

template <class T>
void noise_model(Trial<T>& t) {
  NoiseModelOps<T>& ops = *t.ops.noise_model;
  const TensorView<T> cube = t.view(scene(30, 33, t.depth) + t.gaussian(30, 33));
  std::vector<motion::Shift> shifts(t.depth);
  for (int k = 0; k < t.depth; ++k) shifts[k] = {k % 3, -(k % 2)};
  std::vector<Index> chosen(40);
  std::iota(chosen.begin(), chosen.end(), 2);
  const TensorView<T> samples = t.view(Cube(40, t.depth, 16));
  const Array<float> means = t.backend.template array<float>(40 * t.depth);
  const Array<float> live = t.backend.template array<float>(40 * t.depth);
  ops.sample_blocks({cube, t.mask(t.draws.marks(30, 33, 0.5, t.depth)), 0.5},
                    {{{28, 4, 4}, {32, 4, 4}, {1, 1, 1}}, 0, t.backend.upload(chosen).data},
                    {0, 1, t.backend.upload(shifts).data}, {samples, means.data, live.data});
  t.record("sample_blocks", samples);
  t.record("block means", means, 1e-6);
  t.record("live fractions", live, 0);
  t.record("block_quantiles", ops.block_quantiles(t.view(t.gaussian(5, 40)), means.data, live.data, 3), 1e-6);

  std::vector<Stabiliser> curves(t.depth, {2, -20, 3});
  curves.front().gain = t.depth > 1 ? 0 : 1;
  for (const bool inverse : {false, true}) {
    ops.stabilise({cube, {}, 0.5}, t.backend.upload(curves).data, inverse, cube);
    t.record("stabilise", cube);
  }
  for (const bool inverse : {false, true}) {
    ops.decorrelate(cube, 0.5, inverse);
    t.record("decorrelate", cube);
  }
}

/// Sites on a lattice, each with a neighbourhood of another size, under a covariance that falls with
/// distance.
template <class T>
FilterPass<T> filter_pass(Trial<T>& t, const Shape& mask, Slices slices) {
  const Index width = t.size.fourier ? 24 : filters::most_taps;
  std::vector<Index> stencil;
  for (Index n = 0; n < 49; ++n) {
    if (n != 24) stencil.insert(stencil.end(), {n / 7 - 3, n % 7 - 3, 0});
  }
  stencil.resize(3 * filters::covariance_side);
  Cube covariances(slices.count(), filters::covariance_side, filters::covariance_side);
  for (Index n = 0; n < std::ssize(covariances.values); ++n) {
    const Index* a = &stencil[3 * (n % filters::covariance_side)];
    const Index* b = &stencil[3 * (n / filters::covariance_side % filters::covariance_side)];
    const Index number = n / filters::covariance_size;
    const auto slice = static_cast<double>(number);
    covariances.values[n] = std::exp(-std::hypot(a[0] - b[0], a[1] - b[1]) / (2 + slice));
  }
  // The last row is the target's, which is no offset.
  stencil.resize(3 * filters::most_offsets);
  std::vector<Index> sites;
  std::vector<Index> numbers;
  std::vector<std::uint8_t> neighbourhoods;
  for (Index i = 3; i + 3 < mask[0]; i += 4) {
    for (Index j = 3; j + 3 < mask[1]; j += 4) {
      const Index taps = sites.empty() ? 1 : (sites.size() == 1 ? width : t.draws.between(2, width));
      numbers.push_back(std::ssize(sites));
      sites.push_back(i * mask[1] + j);
      neighbourhoods.push_back(static_cast<std::uint8_t>(taps));
      for (Index tap = 0; tap < width; ++tap)
        neighbourhoods.push_back(static_cast<std::uint8_t>(tap + i % 8));
    }
  }
  const Array<std::uint8_t> taps = t.backend.upload(neighbourhoods);
  return {t.backend.upload(sites),
          t.backend.upload(numbers),
          taps,
          t.ops.fills->design_filters(t.template array<double>(covariances), taps, width),
          t.backend.upload(stencil),
          t.array(reference::dct_matrix(slices.depth())),
          slices,
          mask,
          width,
          1};
}

template <class T>
void linear_fill(Trial<T>& t) {
  const Shape mask{27, 31, 1};
  const FilterPass<T> pass = filter_pass(t, mask, t.size.slices);
  t.record("design_filters", pass.weights, 10 * t.rounding);
  const TensorView<T> cube = t.view(scene(mask[0], mask[1], t.depth + 2));
  t.ops.fills->apply_filters(pass, 0.5, cube);
  t.record("apply_filters", cube);
  const FilterPass<T> single = filter_pass(t, mask, {1, 0});
  for_sample_planes(t, mask[0], mask[1], [&](const SamplePlane& plane, const Array<std::uint8_t>& /*bytes*/) {
    t.ops.fills->filter_plane(single, plane);
    const TensorView<T> levels = t.view(Cube(mask[0], mask[1], 1));
    t.ops.frames->unpack(plane, levels);
    // A sum that lies halfway between two levels may round either way.
    t.record("filter_plane", levels, plane.bits < 32 ? 1.0 / 250 : 1e-5);
  });
}

/// The columns run from no live row to no missing one, so that every size of system is solved.
template <class T>
void posterior_mean(Trial<T>& t) {
  constexpr Index n = 9;
  const Domain<T>& domain = t.planes;
  const Spectrum<T> atoms = t.atoms();
  const Spectrum<T> adjoint = domain.adjoint(atoms);
  const PatchPrior<T> prior{atoms, domain.product(atoms, adjoint),
                            t.backend.upload(std::vector<T>(t.size.slices.count(), T{0.125})),
                            t.backend.upload(std::vector<T>(t.size.atoms, 1 / static_cast<T>(t.size.atoms)))};
  Cube marks(t.rows, n, 1);
  for (Index j = 0; j < n; ++j) {
    const Index live = std::array<Index, n>{0, 6, 20, 32, 35, 41, 50, 63, 64}[j] * t.rows / 64;
    for (Index i = live; i < t.rows; ++i) marks(i * 11 % t.rows, j, 0) = 1;
  }
  const Array<T> weights = t.backend.template zeros<T>(t.size.atoms * n);
  const Array<std::uint8_t> idle = t.backend.template array<std::uint8_t>(n);
  PosteriorPass<T> job{t.random(t.rows, n),     t.mask(marks), {}, weights.data, false,
                       domain.zeros(t.rows, n), idle.data};
  for (const bool mean : {false, false, true}) {
    job.mean = mean;
    t.ops.fills->posterior_pass(prior, job);
    t.record("duals or means", mean ? job.y : job.duals, t.solved);
    t.record("weights", weights, t.solved);
    job.correlations = domain.product(adjoint, job.duals);
  }
  t.record("idle", idle, 0);
}

template <class T>
void band_statistics(Trial<T>& t) {
  BandOps<T>& bands = *t.ops.bands;
  const TensorView<T> cube = t.view(t.gaussian(t.rows, t.size.columns));
  const Array<double> products = t.ops.noise->band_products(cube, 2);
  t.record("band_products", products, 1e-13);
  const Array<double> means = t.backend.template array<double>(t.depth);
  const Array<double> covariance = t.backend.template array<double>(t.depth * t.depth);
  bands.moments(products, cube, 2, means.data, covariance.data);
  t.record("means", means, 1e-11);
  t.record("covariance", covariance, 1e-13);
  Cube variances = t.draws.gaussian(t.depth, 2, 1);
  for (double& variance : variances.values) variance = variance > 1 ? 0 : variance * variance;
  bands.whiten(t.template array<float>(variances).data, 2, t.depth, covariance.data);
  t.record("whiten", covariance, 1e-13);
  bands.innovations(t.template array<double>(reference::dct_matrix(t.depth)).data,
                    t.template array<double>(variances).data, t.depth, covariance.data);
  t.record("innovations", covariance, 1e-13);
  t.record("rounded",
           bands.rounded(t.template view<double>(0.1 * t.draws.gaussian(3, 5, 1)), nullptr, nullptr), 0);
  t.record("rounded with factors", bands.rounded(t.template view<double>(t.draws.gaussian(3, 5, 1)),
                                                 t.template array<double>(t.draws.gaussian(3, 1, 1)).data,
                                                 t.template array<double>(t.draws.gaussian(5, 1, 1)).data));
}

template <class T>
void band_maps(Trial<T>& t) {
  const Cube cube = t.gaussian(t.rows, t.size.columns);
  const TensorView<T> mixed = t.view(Cube(t.rows, t.size.columns, 3));
  t.ops.noise->mix_bands(
      t.view(cube),
      {t.array(t.gaussian(3, 1)), t.array(t.gaussian(1, 1)), t.array(t.draws.gaussian(3, 1, 1)), 2, 4},
      mixed);
  t.record("mix_bands", mixed);
  const TensorView<T> restored = t.view(0 * cube, true);
  t.ops.noise->restore_bursts(t.view(cube, true), t.view(t.gaussian(t.rows, t.size.columns), true), restored);
  t.record("restore_bursts", restored);
}

/// Frames with patches at the borders and between them, of odd sizes, and smaller than a patch.
template <class T>
void shrinkage(Trial<T>& t) {
  for (const Shape& shape : {Shape{3, 11, 75}, {1, t.size.side + 8, 18}, {2, 1, 3}}) {
    const Cube frames = 2 * t.draws.gaussian(shape[0], shape[1], shape[2]);
    const TensorView<T> out = t.view(0 * frames, true);
    t.ops.noise->shrink_tubes(t.view(frames, true), {}, out);
    t.record("thresholded", out, 10 * t.rounding);
    t.ops.noise->shrink_tubes(t.view(frames, true),
                              t.view(t.draws.gaussian(shape[0], shape[1], shape[2]), true), out);
    t.record("with Wiener gains", out, 10 * t.rounding);
  }
}

/// A frame that is wider than a window, and one that is lower than a patch. The pilots hold whole numbers,
/// whose distances are exact in any order. Their last frame is flat, so that it lets nothing through.
template <class T>
void groups(Trial<T>& t) {
  for (const Shape& shape : {Shape{2, t.size.side + 4, 41}, {4, 4, t.size.side + 2}}) {
    const auto axis = [&](Index length) { return PatchAxis{length, std::min(length, wiener::side), 5}; };
    const PatchGrid grid{axis(shape[1]), axis(shape[2]), {1, 1, 1}};
    Cube pilot = t.draws.gaussian(shape[0], shape[1], shape[2]);
    for (double& value : pilot.values) value = std::round(2 * value);
    std::fill(pilot.values.end() - shape[1] * shape[2], pilot.values.end(), 1);
    const TensorView<T> frames = t.view(pilot, true);
    const TensorView<T> noisy = t.view(pilot + t.draws.gaussian(shape[0], shape[1], shape[2]), true);
    const Array<Index> found = t.ops.noise->match(frames, grid);
    std::vector<Index> sorted = t.backend.download(found);
    for (auto group = sorted.begin(); group < sorted.end(); group += wiener::members(grid))
      std::sort(group, group + wiener::members(grid));
    t.record("match", sorted, 0);
    const TensorView<T> sum = t.view(0 * pilot, true);
    const Array<T> weight_sum = t.backend.template zeros<T>(shape[1] * shape[2]);
    for (const wiener::Centre centre : {wiener::Centre::patch, wiener::Centre::level}) {
      t.ops.noise->filter_groups({noisy, frames, grid, found, centre}, sum, weight_sum.data);
      t.record("filter_groups", sum, 10 * t.rounding);
      t.record("weight_sum", weight_sum, 0);
    }
  }
}

}  // namespace ktsvd::test::cases
