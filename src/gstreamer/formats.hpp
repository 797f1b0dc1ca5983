// GStreamer's formats, as the C interface knows them.
#pragma once

#include <gst/video/video.h>

#include <optional>

#include "ktsvd.h"

namespace ktsvd::gst {

struct Layout {
  GstVideoInfo info;
  int pixels;
  int bits;
  bool cuda = false;  ///< whether the caps promise CUDA memory

  /// None if the caps are not among `all_caps`.
  static std::optional<Layout> of(GstCaps* caps);

  [[nodiscard]] bool has_frames_like(const Layout& other) const;
  [[nodiscard]] ktsvd_frame planes_of(const GstVideoFrame& frame, bool on_device) const;
};

/// The caller owns them.
GstCaps* all_caps();

}  // namespace ktsvd::gst
