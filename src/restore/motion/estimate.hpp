#pragma once

#include <vector>

#include "backend.hpp"

namespace ktsvd {

/// A cube's frames as bytes, at their own size and then halved again and again. Only `moves` waits.
class MotionPyramid {
 public:
  /// `moments` are the cube's `frame_moments`. Its missing samples take no part. A cube with one frame, or
  /// with very small ones, counts as still.
  template <class T>
  MotionPyramid(Backend& backend, const CubeSource<T>& cube, const float* moments);

  /// The motion of the blocks from each frame to the next. It lives as long as the pyramid.
  motion::Field match_blocks();
  /// Whether any of those blocks clearly moves by half a pixel or more.
  [[nodiscard]] bool moves() const;
  /// Where each frame shows what the picture nearest to the middle does.
  [[nodiscard]] Array<motion::Shift> camera_shifts() const;

 private:
  Backend& backend_;
  Index depth_;
  std::vector<Array<std::uint8_t>> bytes_;
  std::vector<motion::Frames> levels_;
  Array<motion::Vector> vectors_;
};

}  // namespace ktsvd
