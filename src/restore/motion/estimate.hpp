#pragma once

#include <vector>

#include "backend.hpp"

namespace ktsvd {

/// The motion of a cube's blocks from each frame to the next.
class MotionEstimate {
 public:
  /// A run of frames, and where the camera shows a point of its middle frame in each.
  struct Shot {
    Index first;
    std::vector<motion::Shift> shifts;

    [[nodiscard]] Index frames() const { return std::ssize(shifts); }
    [[nodiscard]] motion::Shift least() const;
    [[nodiscard]] motion::Shift most() const;
    /// The rows and columns by which the camera moves in all.
    [[nodiscard]] motion::Shift span() const;
    /// Its largest step from one frame to the next, in pixels.
    [[nodiscard]] double speed() const;
  };

  /// `moments` are the cube's `frame_moments`. Its missing samples take no part. A cube with one frame, or
  /// with very small ones, counts as still.
  template <class T>
  MotionEstimate(Backend& backend, const CubeSource<T>& cube, const float* moments);

  /// Whether any block clearly moves by half a pixel or more.
  [[nodiscard]] bool moves() const;
  /// All the frames, in runs that are so short that their frames overlap well.
  [[nodiscard]] std::vector<Shot> shots() const;

  /// They are on the device, and valid if anything moves.
  [[nodiscard]] const motion::Frames& frames() const { return frames_; }
  [[nodiscard]] const motion::Field& field() const { return field_; }

 private:
  /// Sums the blocks' common motion from frame to frame.
  void follow_camera();

  /// Corrects the errors that the steps have added up to, by matching each frame with the middle one.
  void settle(Shot& shot) const;

  Backend& backend_;
  Shape shape_;
  Array<std::uint8_t> bytes_;
  Array<motion::Vector> on_device_;
  motion::Frames frames_{};
  motion::Field field_{};
  std::vector<motion::Vector> vectors_;
  std::vector<motion::Shift> camera_;  ///< in subpixels, from the first frame
};

}  // namespace ktsvd
