#include "video/windows.hpp"

#include <algorithm>
#include <cmath>

#include "core/operand.hpp"
#include "restore/bands.hpp"
#include "restore/completion.hpp"

namespace ktsvd {
namespace {

constexpr Index overlap_share = 3;

/// At a cut, the mean square difference of successive frames grows by this factor, and by this share of what
/// two unrelated frames would have.
constexpr double cut_factor = 2;
constexpr double cut_share = 0.2;

}  // namespace

Windows::Windows(Context& context, const FrameLayout& layout, const FrameMasks& masks,
                 const RestoreOptions& options, const DenoiseOptions* denoising,
                 const Dictionary<float>* given, Index length)
    : context_(context),
      backend_(context.backend()),
      layout_(layout),
      masks_(masks),
      options_(options),
      denoising_(denoising),
      given_(given),
      length_(length),
      learned_(layout.channels().size()) {}

FrameQueue Windows::push(const StoredFrame& frame) {
  if (layout_.is_float()) {
    for (const Channel& channel : layout_.channels())
      const Operand<float> finite(backend_, gather({frame}, channel), "the frame");
  }
  Scene scene = scene_;
  std::optional<double> change = change_;
  FrameQueue ready;
  if (length_ > 1 && !scene.inputs.empty() && cuts(scene.inputs.back(), frame, change)) end(scene, ready);
  scene.inputs.push_back(frame);
  if (std::ssize(scene.inputs) > length_) scene.inputs.pop_front();
  if (++scene.fresh + std::ssize(scene.pending) == length_) advance(scene, length_ / overlap_share, ready);
  scene_ = std::move(scene);
  change_ = change;
  return ready;
}

FrameQueue Windows::flush() {
  Scene scene = scene_;
  FrameQueue ready;
  end(scene, ready);
  scene_ = std::move(scene);
  change_.reset();
  return ready;
}

Tensor<float> Windows::gather(const FrameQueue& frames, const Channel& channel) const {
  Tensor<float> cube = backend_.tensor<float>({channel.rows, channel.columns, std::ssize(frames)});
  for (Index t = 0; t < cube.depth(); ++t)
    layout_.unpack(backend_, frames[t].frame, channel, cube.view().range(2, t, 1));
  return cube;
}

bool Windows::cuts(const StoredFrame& before, const StoredFrame& after, std::optional<double>& change) const {
  const Tensor<float> both = gather({before, after}, layout_.channels().front());
  const float gain = Operand<float>(backend_, both, "the frame").gain();
  const BandStatistics pair = band_statistics<float>(backend_, both, gain);
  const double unit = static_cast<double>(gain) * gain;
  const double unrelated = (pair.covariance(0, 0, 0) + pair.covariance(1, 1, 0)) / unit;
  const double now =
      unrelated + (std::pow(pair.means[0] - pair.means[1], 2) - 2 * pair.covariance(0, 1, 0)) / unit;
  const std::optional<double> usual = std::exchange(change, now);
  return usual && now > cut_factor * *usual && now - *usual > cut_share * unrelated;
}

void Windows::end(Scene& scene, FrameQueue& ready) {
  if (scene.fresh > 0) advance(scene, 0, ready);
  ready.insert(ready.end(), scene.pending.begin(), scene.pending.end());
  scene = {};
}

void Windows::advance(Scene& scene, Index kept, FrameQueue& ready) {
  const Index fading = std::ssize(scene.pending);
  const Index first = std::ssize(scene.inputs) - scene.fresh - fading;
  FrameQueue results;
  while (std::ssize(results) < fading + scene.fresh) results.push_back(layout_.allocate(backend_));
  Operations<float>& ops = backend_.operations<float>();
  for (std::size_t number = 0; number < layout_.channels().size(); ++number) {
    const Channel& channel = layout_.channels()[number];
    Tensor<float> cube = restore(scene, number);
    for (Index t = 0; t < std::ssize(results); ++t) {
      const TensorView<float> frame = cube.view().range(2, first + t, 1);
      if (t < fading) {
        const float share = static_cast<float>(fading - t) / static_cast<float>(fading + 1);
        ops.patches->blend(gather({scene.pending[t]}, channel), share, frame);
      }
      ops.tensors->pack(frame, layout_.samples(results[t].frame, channel));
    }
  }
  ready.insert(ready.end(), results.begin(), results.end() - kept);
  scene.pending.assign(results.end() - kept, results.end());
  scene.fresh = 0;
}

Tensor<float> Windows::restore(Scene& scene, std::size_t number) {
  const Channel& channel = layout_.channels()[number];
  Dictionary<float>& learned = learned_[number];
  const Dictionary<float>* dictionary = learned.atoms.empty() ? given_ : &learned;
  Restoration<float> result;
  result.cube = gather(scene.inputs, channel);
  if (!masks_.pixels.empty() && options_.method != Method::fast)
    result = complete<float>(context_, result.cube, masks_.of(channel), options_, dictionary);
  if (denoising_ != nullptr) {
    result = denoise<float>(context_, result.cube, *denoising_, dictionary);
    // Noise near the threshold would otherwise come and go within a scene.
    if (scene.noisy[number] && result.sigma == 0) {
      Restoration<float> again =
          denoise<float>(context_, result.cube, {.restore = options_, .noise = Noise::gaussian}, dictionary);
      result.cube = std::move(again.cube);
      result.sigma = again.sigma;
    }
    scene.noisy[number] = result.sigma > 0 && options_.method != Method::paper;
    if (number == 0) record(result);
  }

  if (dictionary == nullptr && result.cube.depth() == length_ && shows_something(backend_, result.cube)) {
    if (!result.learned.atoms.empty()) {
      learned = std::move(result.learned);
    } else if (options_.method != Method::paper) {
      learned = learn_from_filled<float>(backend_, result.cube, options_, nullptr);
    }
  }
  return std::move(result.cube);
}

void Windows::record(const Restoration<float>& found) {
  defect_counts_.resize(found.defects.size());
  for (Index n = 0; n < found.defects.size(); ++n) defect_counts_[n] += found.defects.data()[n];
  noise_energy_ += found.sigma * found.sigma;
  ++windows_;
}

VideoFindings Windows::findings() const {
  const Channel& channel = layout_.channels().front();
  VideoFindings found{HostMask({channel.rows, channel.columns, 1}),
                      std::sqrt(noise_energy_ / static_cast<double>(std::max<Index>(windows_, 1)))};
  std::ranges::transform(defect_counts_, found.defects.data(),
                         [&](Index count) { return 2 * count > windows_ ? 1 : 0; });
  return found;
}

}  // namespace ktsvd
