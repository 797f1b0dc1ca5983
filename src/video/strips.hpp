#pragma once

#include <optional>

#include "restore/denoiser.hpp"
#include "video/layers.hpp"
#include "video/tracking.hpp"

namespace ktsvd {

/// Denoises a stream with the same work for each frame. The frame is cut into strips of rows, and each push
/// restores one of them over the latest window. So the strips' windows are staggered. Those of one strip
/// overlap by a third, and it fades from each into the next. The layout and the dictionary must outlive it.
class Strips {
 public:
  struct LayerState {
    Layer layer;
    TrackedProfile tracked;
    std::shared_ptr<const Denoiser<float>> denoiser{};  ///< null if it has to be made
    Array<FindingCounts> finding_counts{};              ///< for each channel, once a window has been restored
    std::vector<double> noise_energy{};                 ///< of each channel, summed over the windows
    Index restored = 0;                                 ///< the windows of all strips
    /// For each strip, its results for the frames that its next window will fade from.
    std::vector<std::shared_ptr<const Tensor<float>>> tails{};
  };

  /// All that changes as frames pass. It is cheap to copy, and a caller puts a copy back to undo a call.
  struct State {
    std::vector<StoredFrame> inputs{};  ///< the latest, up to a window of them
    FrameQueue outputs{};               ///< those that are not yet ready, up to the newest
    Index frames = 0;                   ///< pushed since the clip began
    std::vector<Index> finished;        ///< for each strip, the frames that it has written
    Index visits = 0;
    std::vector<LayerState> layers;  ///< none until there is a profile
    std::shared_ptr<OwnedDictionary<float>> learned;
  };

  /// `options.protect` is on the host, and is height x width x 1 or empty.
  Strips(Backend& backend, const FrameLayout& layout, DenoiseOptions options, const Dictionary<float>* given,
         Index latency);

  /// Both return the frames that have become ready.
  FrameQueue push(const StoredFrame& frame);
  FrameQueue flush();
  /// Drops every frame, and goes on with what that state has learned and found.
  void start_clip(const State& earlier);
  void set_strength(double strength, std::optional<double> chroma_strength);

  [[nodiscard]] std::optional<SensorProfile> profile() const;
  /// Sets all but `filled`. The defects' mask has its size already. It waits.
  void report(VideoFindings& out) const;

  State state;

 private:
  struct Rows {
    Index top;  ///< of the strip with its halo
    Index count;
    Index halo;  ///< above its core
    Index core;
  };

  void take_profile(const SensorProfile& profile);
  void add_layer(const Layer& layer, TrackedProfile tracked);
  void measure();
  [[nodiscard]] Rows rows_of(const Layer& layer, Index strip) const;
  /// Flags the samples without data, and fills them from their neighbours.
  void fill_gaps(WorkingCube<float>& cube) const;
  /// Restores a strip of the latest frames, and writes all but the last `kept`.
  void visit(Index strip, Index kept);
  void visit_layer(std::size_t number, Index strip, Index kept);
  Tensor<float> restore(LayerState& own, std::size_t number, Index strip, std::span<const StoredFrame> window,
                        Index kept);

  Backend& backend_;
  const FrameLayout& layout_;
  DenoiseOptions options_;
  std::unique_ptr<PreparedDictionary<float>> given_;
  Index latency_;
  Index overlap_;
  Index step_;
  Index strips_;
  std::unique_ptr<Reserve> reserve_;
  Tensor<std::uint8_t> protect_;                 ///< on the host
  std::vector<Tensor<std::uint8_t>> protected_;  ///< for each layer, on the device, once it is needed
};

}  // namespace ktsvd
