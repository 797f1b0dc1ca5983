#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "video/frame_repair.hpp"

namespace ktsvd {

using FrameQueue = std::deque<StoredFrame>;

/// Restores frames in windows that overlap by a third, and fades from each into the next. No window crosses a
/// scene cut. The arguments must outlive it, and a call that throws leaves the frames as they were.
class Windows {
 public:
  /// `denoising` is null for a repair alone.
  Windows(Context& context, const FrameLayout& layout, const FrameMasks& masks, const RestoreOptions& options,
          const DenoiseOptions* denoising, const Dictionary<float>* given, Index length);

  /// Both return the frames that have become ready. The frame has had a first fill.
  FrameQueue push(const StoredFrame& frame);
  FrameQueue flush();

  [[nodiscard]] VideoFindings findings() const;

 private:
  struct Scene {
    FrameQueue inputs;   ///< the latest, up to a window of them
    Index fresh = 0;     ///< of those, the ones that have been in no window
    FrameQueue pending;  ///< results for the frames before the fresh ones, which the next window fades from
    std::vector<bool> noisy = std::vector<bool>(3);  ///< whether each channel has had Gaussian noise
  };

  [[nodiscard]] Tensor<float> gather(const FrameQueue& frames, const Channel& channel) const;
  /// Whether the scene changes. It updates the mean square difference of successive frames.
  bool cuts(const StoredFrame& before, const StoredFrame& after, std::optional<double>& change) const;
  void end(Scene& scene, FrameQueue& ready);
  /// Restores the inputs, and leaves the last `kept` results pending.
  void advance(Scene& scene, Index kept, FrameQueue& ready);
  Tensor<float> restore(Scene& scene, std::size_t number);
  void record(const Restoration<float>& found);

  Context& context_;
  Backend& backend_;
  const FrameLayout& layout_;
  const FrameMasks& masks_;
  const RestoreOptions& options_;
  const DenoiseOptions* denoising_;
  const Dictionary<float>* given_;
  Index length_;

  std::vector<Dictionary<float>> learned_;  ///< for each channel
  Scene scene_;
  std::optional<double> change_;
  Index windows_ = 0;
  double noise_energy_ = 0;
  std::vector<std::uint32_t> defect_counts_;
};

}  // namespace ktsvd
