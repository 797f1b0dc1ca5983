#include "video/strips.hpp"

#include <cmath>

#include "restore/fill/masks.hpp"
#include "restore/sensor/profile_checks.hpp"

namespace ktsvd {
namespace {

/// A lower frame has fewer strips, and some of its calls have no work.
constexpr Index least_strip_rows = 32;
constexpr Index strip_halo = 6;
/// At each visit, the pixels of one of so many parts of the strip are judged anew.
constexpr Index judged_parts = 8;

}  // namespace

Strips::Strips(Backend& backend, const FrameLayout& layout, DenoiseOptions options,
               const Dictionary<float>* given, Index latency)
    : backend_(backend),
      layout_(layout),
      options_(std::move(options)),
      given_(prepare(backend, given)),
      latency_(latency),
      overlap_(overlap_of(latency + 1)),
      step_(latency + 1 - overlap_),
      strips_(std::clamp<Index>(layout.channels().front().rows / least_strip_rows, 1, step_)),
      reserve_(backend.reserve(Reserve::Kind::stream)) {
  if (!options_.protect.empty()) protect_ = host_copy(backend, std::exchange(options_.protect, {}));
  state.finished.resize(strips_);
  if (options_.profile) take_profile(*options_.profile);
}

void Strips::take_profile(const SensorProfile& profile) {
  check_profile(profile);
  const std::vector<Layer> layers =
      Layer::all_of(layout_, options_.restore.bayer || profile.sampling == Sampling::mosaic);
  const ChannelLayout& wanted = layers.back().layout();
  if (wanted.sampling != profile.sampling || wanted.channels != std::ssize(profile.channels)) {
    const auto words = [](Sampling sampling, Index channels) {
      return sampling == Sampling::channels ? text(channels, channels == 1 ? " channel" : " channels")
                                            : (sampling == Sampling::yuv ? "YUV" : "a mosaic");
    };
    throw InvalidData(text("the profile is of ", words(profile.sampling, std::ssize(profile.channels)),
                           ", but the frames are of ", words(wanted.sampling, wanted.channels)));
  }
  for (const Layer& layer : layers) {
    SensorProfile own = profile;
    own.sampling = layer.layout().sampling;
    own.planes.resize(layer.layout().channels);
    own.channels.resize(layer.layout().channels);
    if (!std::ranges::all_of(own.planes, [](const PlaneNoise& plane) { return plane.bands.empty(); }))
      throw InvalidData(
          "the profile has a level of noise for each band of a cube, so it does not serve a stream");
    for (Index c = layer.layout().first_restored(); c < layer.layout().channels; ++c)
      check_fit(own, c, {layer.rows(), layer.columns(), 1});
    add_layer(layer, TrackedProfile(std::move(own)));
  }
}

void Strips::add_layer(const Layer& layer, TrackedProfile tracked) {
  LayerState& own = state.layers.emplace_back(LayerState{layer, std::move(tracked)});
  own.noise_energy.resize(layer.layout().channels);
  own.tails.resize(strips_);
}

void Strips::measure() {
  const std::span<const StoredFrame> frames =
      std::span(state.inputs).last(std::min<std::size_t>(state.inputs.size(), measured_frames));
  std::vector<Layer> layers;
  layers.reserve(state.layers.size());
  for (const LayerState& own : state.layers) layers.push_back(own.layer);
  if (layers.empty()) layers = Layer::all_of(layout_, false);
  if (state.layers.empty() && layout_.channels().size() == 1) {
    const WorkingCube<float> grey = layers.front().unpack(backend_, frames.last(1), 0, layers.front().rows());
    layers = Layer::all_of(layout_, find_layout<float>(backend_, grey.samples, options_).is_mosaic());
  }
  for (std::size_t n = 0; n < layers.size(); ++n) {
    const ChannelLayout& channels = layers[n].layout();
    WorkingCube<float> cube = layers[n].unpack(backend_, frames, 0, layers[n].rows());
    fill_gaps(cube);
    TrackedProfile tracked(measure_frames(backend_, cube, channels.sampling, options_, false),
                           std::ssize(frames));
    Findings unused;
    const double sigma = describe_channel(tracked.profile(), channels.sharpest(), options_, unused);
    if (!given_ && !state.learned && asks_for_dictionary(options_.restore) && sigma > 0) {
      state.learned = std::make_shared<OwnedDictionary<float>>(
          backend_,
          learn_for_denoising<float>(backend_, cube.channel(channels.sharpest()), sigma, options_.restore));
    }
    if (n == state.layers.size()) add_layer(layers[n], tracked);
    state.layers[n].tracked = std::move(tracked);
    state.layers[n].denoiser.reset();
  }
}

void Strips::fill_gaps(WorkingCube<float>& cube) const {
  if (!options_.restore.missing) return;
  Operations<float>& ops = backend_.operations<float>();
  ops.redundancy->flag_gaps(cube.samples, {}, *options_.restore.missing, false, cube.flags.view());
  for (Index c = 0; c < cube.channels; ++c)
    ops.damage->impute({cube.channel(c), cube.flags_of(c), 1}, damage::no_data);
}

FrameQueue Strips::push(const StoredFrame& frame) {
  state.inputs.push_back(frame);
  if (std::ssize(state.inputs) > std::max(latency_ + 1, measured_frames))
    state.inputs.erase(state.inputs.begin());
  state.outputs.push_back(layout_.allocate(backend_));
  if (layout_.has_other_words()) layout_.copy(backend_, frame.frame, state.outputs.back().frame);
  const Index turn = state.frames++ - overlap_;
  for (Index strip = 0; strip < strips_ && turn >= 0; ++strip) {
    if (turn % step_ == strip * step_ / strips_) visit(strip, overlap_);
  }
  if (std::ssize(state.outputs) <= latency_) return {};
  FrameQueue ready{state.outputs.front()};
  state.outputs.pop_front();
  return ready;
}

FrameQueue Strips::flush() {
  for (Index strip = 0; strip < strips_; ++strip) {
    if (state.finished[strip] < state.frames) visit(strip, 0);
  }
  FrameQueue ready = state.outputs;
  start_clip(state);
  return ready;
}

void Strips::start_clip(const State& earlier) {
  State next{.finished = std::vector<Index>(strips_),
             .visits = earlier.visits,
             .layers = earlier.layers,
             .learned = earlier.learned};
  for (std::size_t n = 0; n < next.layers.size(); ++n) {
    LayerState& own = next.layers[n];
    own.tails.assign(strips_, nullptr);
    // Those of another stream refer to its layout and its dictionary.
    own.layer = Layer::all_of(layout_, own.layer.layout().is_mosaic())[n];
    own.denoiser.reset();
  }
  state = std::move(next);
}

void Strips::set_strength(double strength, std::optional<double> chroma_strength) {
  options_.strength = strength;
  options_.chroma_strength = chroma_strength;
  for (LayerState& own : state.layers) own.denoiser.reset();
}

Strips::Rows Strips::rows_of(const Layer& layer, Index strip) const {
  const Index first = strip * layer.rows() / strips_;
  const Index end = (strip + 1) * layer.rows() / strips_;
  const Index top = std::max<Index>(first - strip_halo, 0);
  return {top, std::min(end + strip_halo, layer.rows()) - top, first - top, end - first};
}

void Strips::visit(Index strip, Index kept) {
  const ProfileRange range(backend_, "ktsvd: video strip");
  if (state.layers.empty() || (state.layers.front().tracked.is_provisional() && (strip == 0 || kept > 0)))
    measure();
  for (std::size_t n = 0; n < state.layers.size(); ++n) reserve_->run([&] { visit_layer(n, strip, kept); });
  state.finished[strip] = state.frames - kept;
  ++state.visits;
}

void Strips::visit_layer(std::size_t number, Index strip, Index kept) {
  const Index pending = state.frames - state.finished[strip];
  // The last window of a clip may be short, and then needs no more frames than a step has.
  const std::span<const StoredFrame> window =
      std::span(state.inputs)
          .last(std::min(std::ssize(state.inputs), std::max({pending, step_, measured_frames})));
  LayerState& own = state.layers[number];
  const Index channels = own.layer.layout().channels;
  const Rows rows = rows_of(own.layer, strip);
  const std::shared_ptr<const Tensor<float>> tail = own.tails[strip];
  const Index fading = tail ? tail->depth() / channels : 0;
  Tensor<float> result =
      fading < pending ? restore(own, number, strip, window, kept) : planar_copy<float>(backend_, *tail);
  const TensorView<float> core = result.view()
                                     .range(0, fading < pending ? rows.halo : 0, rows.core)
                                     .range(2, result.depth() - pending * channels, pending * channels);
  const auto frame = [&](Index k) { return core.range(2, k * channels, channels); };
  backend_.batch(std::min(fading, pending - kept), [&](Index k) {
    backend_.operations<float>().cubes->blend(tail->range(2, k * channels, channels),
                                              static_cast<float>(fading - k) / static_cast<float>(fading + 1),
                                              frame(k));
  });
  backend_.batch(pending - kept, [&](Index k) {
    own.layer.pack(backend_, frame(k), rows.top + rows.halo,
                   state.outputs[std::ssize(state.outputs) - pending + k].frame);
  });
  own.tails[strip] = kept == 0 ? nullptr
                               : std::make_shared<Tensor<float>>(planar_copy<float>(
                                     backend_, core.range(2, (pending - kept) * channels, kept * channels)));
}

Tensor<float> Strips::restore(LayerState& own, std::size_t number, Index strip,
                              std::span<const StoredFrame> window, Index kept) {
  Operations<float>& ops = backend_.operations<float>();
  const Rows rows = rows_of(own.layer, strip);
  WorkingCube<float> cube = own.layer.unpack(backend_, window, rows.top, rows.count);
  const Tensor<float> given =
      options_.restore.missing ? planar_copy<float>(backend_, cube.samples) : Tensor<float>();
  fill_gaps(cube);
  const Tensor<std::uint8_t> gaps =
      given.empty() ? Tensor<std::uint8_t>() : planar_copy<std::uint8_t>(backend_, cube.flags);

  const bool follows = own.tracked.is_followed() && cube.frames() >= measured_frames;
  if (follows && options_.noise != Noise::gaussian && options_.restore.grow == 0 &&
      cube.frames() == std::max(latency_ + 1, measured_frames)) {
    // The first frames were few, so each strip is soon judged once as a whole.
    const Index round = state.visits / strips_;
    const Index parts =
        round == 1 ? 1 : std::clamp<Index>(own.layer.columns() / (4 * least_strip_rows), 1, judged_parts);
    const Index left = round % parts * own.layer.columns() / parts;
    const Index end = (round % parts + 1) * own.layer.columns() / parts;
    if (own.tracked.follow_defects(backend_, cube, rows.top, rows.halo, rows.core, left, end - left))
      own.denoiser.reset();
  }
  if (!protect_.empty() && protected_.size() == number)
    protected_.push_back(own.layer.fitted(backend_, protect_));
  for (Index c = 0; c < cube.channels && !protect_.empty(); ++c)
    ops.redundancy->flag_kept(
        in_all_frames(protected_[number].range(0, rows.top, rows.count).range(2, c, 1), cube.frames()),
        cube.flags_of(c));
  if (!own.denoiser) {
    own.denoiser = std::make_shared<Denoiser<float>>(backend_, own.tracked.profile(), options_,
                                                     state.learned ? &state.learned->prepared : given_.get());
  }
  // A channel that only guides the others is not written.
  Tensor<float> result =
      planar<float>(backend_, cube.samples.shape(), own.layer.layout().first_restored() > 0);
  const Changes changes = own.denoiser->apply(cube, rows.top, rows.count - rows.core, result.view());
  if (!gaps.empty()) ops.redundancy->keep_gaps(given, gaps, result.view());

  // Each frame is counted in the first window that has it.
  const Index fresh = state.frames - state.finished[strip] -
                      (own.tails[strip] ? own.tails[strip]->depth() / cube.channels : 0);
  own.finding_counts = count_changes(
      backend_, changes, cube.flags, cube.channels,
      {rows.halo, rows.core, cube.frames() - fresh, fresh, strip == strips_ / 2, state.visits < strips_},
      gaps, own.finding_counts);
  for (Index c = 0; c < cube.channels; ++c) {
    Findings unused;
    own.noise_energy[c] += std::pow(describe_channel(own.tracked.profile(), c, options_, unused), 2);
  }
  ++own.restored;
  if (follows && kept == overlap_ && !options_.sigma && options_.noise != Noise::defects &&
      own.tracked.follow_noise(backend_, cube, rows.top, changes, step_, options_,
                               options_.restore.training.seed + state.visits)) {
    auto refreshed = std::make_shared<Denoiser<float>>(*own.denoiser);
    refreshed->set_noise(own.tracked.profile(), options_);
    own.denoiser = std::move(refreshed);
  }
  return result;
}

std::optional<SensorProfile> Strips::profile() const {
  if (state.layers.empty()) return std::nullopt;
  SensorProfile whole = state.layers.back().tracked.profile();
  const SensorProfile& luma = state.layers.front().tracked.profile();
  whole.planes.front() = luma.planes.front();
  whole.channels.front() = luma.channels.front();
  whole.cautious = luma.cautious;
  return whole;
}

void Strips::report(VideoFindings& out) const {
  out.channels.resize(layout_.channels().size());
  for (const LayerState& own : state.layers) {
    const ChannelLayout& channels = own.layer.layout();
    std::vector<Findings> counted = findings_of(backend_, own.finding_counts);
    counted.resize(channels.channels);
    for (Index c = channels.first_restored(); c < channels.channels; ++c) {
      Findings& found = counted[c];
      describe_channel(own.tracked.profile(), c, options_, found);
      VideoFindings::Channel& channel = out.channels[own.layer.source_of(c)];
      channel.found += found;
      const auto parts = static_cast<double>(std::max<Index>(own.restored, 1) *
                                             (channels.is_mosaic() ? channels.channels : 1));
      channel.sigma = std::hypot(channel.sigma, std::sqrt(own.noise_energy[c] / parts));
      out.found += found;
    }
  }
  for (VideoFindings::Channel& channel : out.channels)
    channel.sigma = channel.sigma > 0 ? options_.sigma.value_or(channel.sigma) : 0;
  out.sigma = out.channels.front().sigma;
  if (const std::optional<SensorProfile> whole = profile(); whole && out.found.defects > 0)
    out.defects = listed_pixels(*whole, &ChannelProfile::defects, out.defects.rows(), out.defects.columns());
  out.found.defects = marked(out.defects);
}

}  // namespace ktsvd
