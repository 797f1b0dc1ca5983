#include <algorithm>

#include "core/operand.hpp"
#include "ktsvd/video.hpp"
#include "restore/fill/masks.hpp"
#include "restore/options.hpp"
#include "restore/views.hpp"
#include "training/patches.hpp"
#include "video/pacer.hpp"

namespace ktsvd {
namespace {

FrameMasks checked_masks(Backend& backend, const FrameLayout& layout, const MaskView& missing,
                         const RestoreOptions& options) {
  if (missing.shape() == Shape{}) return {};
  const Channel& first = layout.channels().front();
  if (missing.shape() != Shape{first.rows, first.columns, 1}) {
    throw InvalidData(text("the mask is ", describe(missing.shape()), ", but a frame is ",
                           describe({first.rows, first.columns, 1})));
  }
  check_reachable(backend, detail::RawView(missing), "the mask");
  HostMask pixels = host_copy(backend, missing);
  grow(pixels, options.grow);
  for (Index plane = 0; plane < (options.bayer ? 4 : 1); ++plane) {
    const HostMask part = host_copy(backend, options.bayer ? mosaic_plane(MaskView(pixels), plane) : pixels);
    if (!part.empty() && marked(part) == part.size()) throw InvalidData("the mask leaves no live pixel");
  }
  if (marked(pixels) == 0) return {};
  HostMask chroma = layout.channels().back().chroma ? layout.chroma_mask(pixels) : HostMask();
  return {std::move(pixels), std::move(chroma)};
}

/// A copy of the dictionary with its atoms on the device. It has no atoms if there is no dictionary.
Dictionary<float> own_copy(Backend& backend, const Dictionary<float>* given) {
  if (given == nullptr) return {};
  const Operand<float> atoms(backend, given->atoms, "the dictionary");
  Dictionary<float> copy{packed_copy(backend, atoms.values()), given->transform};
  if (!given->variances.empty())
    copy.variances =
        host_copy<float>(backend, resident<float>(backend, given->variances, "the dictionary's variances"));
  return copy;
}

/// The frames of a window, after every option has been checked.
Index window_length(const FrameFormat& format, const VideoOptions& options, const DenoiseOptions& denoising,
                    const Dictionary<float>* given) {
  check_ranges(options);
  const Index most = std::min(options.latency.value_or(longest_tube), longest_tube) + 1;
  const Index length = std::min(most, patch_shape(options.restore.patches, most, shape_of(given)).depth);
  check(denoising);
  check({format.height, format.width, length}, options.restore, given);
  return length;
}

/// Completes the options by what follows from the format and the first mask.
VideoOptions settled(VideoOptions options, const FrameFormat& format, const MaskView& missing) {
  options.denoise = options.denoise.value_or(missing.shape() == Shape{});
  options.restore.bayer = options.restore.bayer || format.pixels == PixelFormat::bayer;
  return options;
}

/// About what a core or two take for a frame. It only paces the first window.
std::chrono::nanoseconds guessed_time(const FrameLayout& layout, Method method) {
  Index samples = 0;
  for (const Channel& channel : layout.channels()) samples += channel.rows * channel.columns;
  return std::chrono::nanoseconds(samples * (method == Method::fast ? 80 : 500));
}

}  // namespace

class VideoStream::State {
 public:
  /// The options are `settled`.
  State(Backend& backend, const FrameFormat& format, const VideoOptions& options, const MaskView& missing,
        const Dictionary<float>* dictionary)
      : backend_(backend),
        format_(format),
        given_(options),
        layout_(format),
        options_{options.restore, options.noise, options.sigma, options.blend},
        denoises_(options.denoise.value_or(true)),
        length_(window_length(format, options, options_, dictionary)),
        masks_(checked_masks(backend_, layout_, missing, options.restore)),
        dictionary_(own_copy(backend_, dictionary)),
        repair_(backend_, layout_, masks_, options_.restore, dictionary != nullptr ? &dictionary_ : nullptr) {
    if (!denoises_ && (options.sigma || options.blend || options.noise != Noise::automatic))
      throw InvalidOption("noise, sigma and the blend are for a stream that denoises");
    if (!denoises_ && options.restore.missing)
      throw InvalidOption("a stream repairs by its mask, so the missing value is for one that denoises");
    if (options.restore.bayer && layout_.channels().size() > 1)
      throw InvalidOption("a mosaic has one channel, so its frames must be grey");
    if (!denoises_ && (masks_.pixels.empty() || options.restore.method == Method::fast)) return;
    // A short window is then mirrored, like the last of a scene, and one dictionary serves all.
    if (dictionary == nullptr)
      options_.restore.patches.depth = options.restore.patches.depth.value_or(length_);
    windows_.emplace(backend_, layout_, masks_, options_.restore, denoises_ ? &options_ : nullptr,
                     dictionary != nullptr ? &dictionary_ : nullptr, length_);
    if (denoises_)
      delay_ = std::min(Windows::step(length_) - 1, options.latency.value_or(2 * length_) - (length_ - 1));
    pacer_.emplace(backend_, *windows_, delay_, guessed_time(layout_, options.restore.method));
  }

  [[nodiscard]] Index latency() const { return windows_ ? length_ - 1 + delay_ : 0; }
  [[nodiscard]] Index ready() const { return std::ssize(ready_); }
  [[nodiscard]] VideoFindings findings() const {
    const Channel& first = layout_.channels().front();
    VideoFindings found{.defects = HostMask({first.rows, first.columns, 1}), .filled = marked(masks_.pixels)};
    for (std::size_t n = 0; n < layout_.channels().size() && denoises_ && pacer_; ++n)
      pacer_->state().tallies[n].report(layout_.channels()[n], found);
    return found;
  }

  /// If the work throws, the stream is left with the frames that it had. Only a last step may drop a ready
  /// one.
  template <class Work>
  auto all_or_nothing(const Work& work) {
    std::optional<Pacer::State> before;
    if (pacer_) before = pacer_->state();
    const std::size_t ready = ready_.size();
    try {
      return work();
    } catch (...) {
      if (pacer_ && before) pacer_->restore(std::move(*before));
      ready_.resize(ready);
      throw;
    }
  }

  void push(const ConstFrame& frame) {
    layout_.check(backend_, frame);
    const StoredFrame own = layout_.allocate(backend_);
    layout_.copy(backend_, frame, own.frame);
    repair_.apply(own.frame);
    if (!destination_) destination_ = frame.space;
    take(pacer_ ? pacer_->push(own) : FrameQueue{own});
  }

  bool pull(const Frame& frame) {
    layout_.check(backend_, frame);
    destination_ = frame.space;
    if (ready_.empty()) return false;
    const Ready& next = ready_.front();
    const bool downloaded = next.download && frame.space == MemorySpace::host;
    layout_.copy(backend_,
                 downloaded
                     ? layout_.packed(const_cast<void*>(next.download->block(next.block)), MemorySpace::host)
                     : next.stored.frame,
                 frame);
    ready_.pop_front();
    return true;
  }

  bool exchange(const Frame& frame) {
    if (windows_ || !ready_.empty() || frame.space != backend_.space()) {
      push(frame);
      return pull(frame);
    }
    layout_.check(backend_, frame);
    repair_.apply(frame);
    return true;
  }

  void flush() {
    if (pacer_) take(pacer_->flush());
  }

  void reset() {
    ready_.clear();
    if (pacer_) pacer_->restore(lasting(pacer_->state()));
  }

  /// The stream that follows this one, which is flushed and then gives up its frames.
  std::unique_ptr<State> with_mask(const MaskView& missing) {
    auto next = std::make_unique<State>(backend_, format_, given_, missing,
                                        dictionary_.atoms.empty() ? nullptr : &dictionary_);
    all_or_nothing([&] { flush(); });
    if (pacer_ && next->pacer_) next->pacer_->restore(lasting(pacer_->state()));
    next->destination_ = destination_;
    next->ready_ = std::move(ready_);
    return next;
  }

 private:
  /// What has been learned and found, without any frame.
  static Pacer::State lasting(const Pacer::State& state) {
    Pacer::State kept;
    kept.windows.learned = state.windows.learned;
    kept.windows.tallies = kept.tallies = state.tallies;
    return kept;
  }

  struct Ready {
    StoredFrame stored;
    std::shared_ptr<Download> download;  ///< null unless it is on its way to the host
    std::size_t block;
  };

  /// Frames that will probably be pulled to the host set out for it now, all together.
  void take(const FrameQueue& frames) {
    std::shared_ptr<Download> download;
    if (!frames.empty() && destination_ != backend_.space()) {
      std::vector<std::shared_ptr<void>> blocks;
      for (const StoredFrame& frame : frames) blocks.push_back(frame.memory);
      try {
        download = backend_.start_download(std::move(blocks), static_cast<std::size_t>(layout_.bytes()));
      } catch (const OutOfMemory&) {
        // Without pinned memory, each is copied when it is pulled.
        download = nullptr;
      }
    }
    for (std::size_t n = 0; n < frames.size(); ++n) ready_.push_back({frames[n], download, n});
  }

  Backend& backend_;
  FrameFormat format_;
  VideoOptions given_;
  FrameLayout layout_;
  DenoiseOptions options_;
  bool denoises_;
  Index length_;
  FrameMasks masks_;
  Dictionary<float> dictionary_;
  FrameRepair repair_;
  std::optional<Windows> windows_;
  Index delay_ = 0;  ///< the further frames that are held back, over which a window's work is spread
  std::optional<Pacer> pacer_;
  std::deque<Ready> ready_;
  /// The memory space of the frame that was pulled last, or until then of the first that was pushed.
  std::optional<MemorySpace> destination_;
};

VideoStream::VideoStream(Context& context, const FrameFormat& format, const VideoOptions& options,
                         MaskView missing, const Dictionary<float>* dictionary)
    : state_(std::make_unique<State>(context.backend(), format, settled(options, format, missing), missing,
                                     dictionary)) {}

Index VideoStream::latency() const { return state_->latency(); }
Index VideoStream::ready() const { return state_->ready(); }
VideoFindings VideoStream::findings() const { return state_->findings(); }
void VideoStream::push(const ConstFrame& frame) {
  state_->all_or_nothing([&] { state_->push(frame); });
}
bool VideoStream::pull(const Frame& frame) { return state_->pull(frame); }
bool VideoStream::exchange(const Frame& frame) {
  return state_->all_or_nothing([&] { return state_->exchange(frame); });
}
void VideoStream::reset() { state_->reset(); }
void VideoStream::set_mask(MaskView missing) { state_ = detail::Private<State>(state_->with_mask(missing)); }
void VideoStream::flush() {
  state_->all_or_nothing([&] { state_->flush(); });
}

}  // namespace ktsvd
