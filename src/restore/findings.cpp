#include "restore/findings.hpp"

#include <cmath>
#include <numbers>

#include "core/operand.hpp"

namespace ktsvd {
namespace {

/// The correlation of noise with this spectrum in neighbouring pixels, along both axes.
double correlation_of(const std::vector<double>& spectrum) {
  constexpr Index side = PlaneNoise::block_side;
  const auto cosine = [](Index frequency) {
    return std::cos(std::numbers::pi * (static_cast<double>(frequency) + 0.5) / side);
  };
  double sum = 0;
  for (Index f = 0; f < std::ssize(spectrum); ++f)
    sum += spectrum[f] * (cosine(f / side) + cosine(f % side)) / (2 * side * side);
  return std::max(sum, 0.0);
}

}  // namespace

Array<FindingCounts> count_changes(Backend& backend, const Changes& changes, const MaskView& flags,
                                   Index channels, Slab slab, const MaskView& gaps,
                                   const Array<FindingCounts>& before) {
  DamageOps<float>& ops = *backend.operations<float>().damage;
  const auto [rows, columns, depth] = flags.shape();
  const auto in_slab = [&](const MaskView& marks, std::size_t axis, Index first, Index length) {
    return marks.range(axis, first, length).range(2, slab.first_frame, slab.frames);
  };
  const auto count = [&](const MaskView& marks, Index channel) {
    const Tensor<std::uint8_t> own =
        planar_copy(backend, in_slab(channel_of(marks, channel, channels), 0, slab.top, slab.rows));
    return ops.count_marks(own.data(), own.size(), damage::defective);
  };
  Array<FindingCounts> finding_counts = backend.array<FindingCounts>(channels);
  for (Index c = 0; c < channels; ++c) {
    const Index mended = c - channels + std::ssize(changes.lines);
    const Array<Index> flagged = mended >= 0 ? count(flags, c) : Array<Index>();
    const Array<Index> absent = gaps.empty() ? Array<Index>() : count(gaps, c);
    CountingStep step{before.size > 0 ? before.data + c : nullptr, flagged.data, absent.data};
    if (mended >= 0 && !changes.lines[mended].marks.empty()) {
      step.row_marks = in_slab(changes.lines[mended].marks, 1, columns + slab.top, slab.rows);
      if (slab.has_columns) step.column_marks = in_slab(changes.lines[mended].marks, 1, 0, columns);
    }
    // What the channels share is counted with the first.
    if (c == 0) {
      if (slab.has_columns && changes.repeats.size > 0)
        step.repeats = {changes.repeats.owner, changes.repeats.data + slab.first_frame, slab.frames};
      step.steps = changes.steps;
      step.bars = slab.has_bars ? changes.bars.data : nullptr;
      step.extents = {rows, columns, depth};
      step.top = slab.top;
      step.rows = slab.rows;
    }
    ops.count_findings(step, finding_counts.data + c);
  }
  return finding_counts;
}

std::vector<Findings> findings_of(Backend& backend, const Array<FindingCounts>& finding_counts) {
  std::vector<Findings> all;
  for (const FindingCounts& counts : backend.download(finding_counts)) {
    all.push_back({.dead_lines = counts.dead_lines,
                   .stripes = counts.stripes,
                   .impulses = counts.impulses,
                   .replaced = counts.replaced,
                   .no_data = counts.no_data,
                   .repeated_frames = counts.repeated_frames,
                   .bar_pixels = counts.bar_pixels,
                   .camera_speed = std::sqrt(counts.squared_speed),
                   .moving_tiles = counts.moving_tiles});
  }
  return all;
}

double describe_channel(const SensorProfile& profile, Index channel, const DenoiseOptions& options,
                        Findings& findings) {
  const ChannelLayout layout{profile.sampling, std::ssize(profile.channels)};
  findings.mosaic = layout.is_mosaic();
  if (options.strength == 0 && options.chroma_strength.value_or(0) == 0) return 0;
  if (options.noise != Noise::gaussian) findings.defects = std::ssize(profile.channels[channel].defects);
  if (options.noise == Noise::defects) return 0;
  const std::vector<double> colours = layout.from_planes();
  double sigma = 0;
  for (Index p = 0; p < layout.channels; ++p)
    sigma = std::hypot(sigma, colours[channel * layout.channels + p] * profile.planes[p].sigma);
  const PlaneNoise& noise = profile.planes[layout.sampling == Sampling::yuv ? channel : 0];
  findings.correlation = correlation_of(noise.spectrum);
  // The two ends of a measured curve are only its continuation.
  const std::size_t ends = noise.sigmas.size() > 3 ? 1 : 0;
  const std::size_t last = noise.sigmas.size() - 1 - ends;
  const double darkest = noise.sigmas[ends];
  const double brightest = noise.sigmas[last];
  if (brightest > 1.3 * darkest && noise.sigma > 0) {
    findings.gain = (brightest - darkest) / (noise.brightness[last] - noise.brightness[ends]) *
                    (brightest + darkest) * std::pow(sigma / noise.sigma, 2);
  }
  return options.sigma.value_or(sigma);
}

}  // namespace ktsvd
