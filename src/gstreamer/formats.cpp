#include "gstreamer/formats.hpp"

#include <array>
#include <string>

namespace ktsvd::gst {
namespace {

struct Family {
  int pixels;
  const char* formats;
};

/// A plane of alpha is not passed on, and so stays as it is.
constexpr std::array<Family, 13> families{{{KTSVD_YUV420, "I420, YV12, I420_10LE, I420_12LE, A420"},
                                           {KTSVD_NV12, "NV12, NV21"},
                                           {KTSVD_P010, "P010_10LE, P012_LE, P016_LE"},
                                           {KTSVD_YUV422, "Y42B, I422_10LE, I422_12LE"},
                                           {KTSVD_YUV444, "Y444, Y444_10LE, Y444_12LE, Y444_16LE"},
                                           {KTSVD_YUV411, "Y41B"},
                                           {KTSVD_YUY2, "YUY2, YVYU"},
                                           {KTSVD_UYVY, "UYVY"},
                                           {KTSVD_RGB, "RGB, BGR"},
                                           {KTSVD_RGBA, "RGBA, BGRA, RGBx, BGRx"},
                                           {KTSVD_ARGB, "ARGB, ABGR, xRGB, xBGR"},
                                           {KTSVD_PLANAR_RGB, "GBR, GBRA, GBR_10LE, GBR_12LE"},
                                           {KTSVD_GREY, "GRAY8, GRAY16_LE"}}};

}  // namespace

GstCaps* all_caps() {
  std::string formats;
  for (const Family& family : families)
    formats += (formats.empty() ? "" : ", ") + std::string(family.formats);
  const std::string sizes = ", width=[1, 65536], height=[1, 65536], framerate=[0/1, 2147483647/1]";
  const std::string raw = ", format={" + formats + "}" + sizes;
  return gst_caps_from_string(("video/x-raw" + raw + "; video/x-raw(memory:CUDAMemory)" + raw +
                               "; video/x-bayer, format={bggr, gbrg, grbg, rggb}" + sizes)
                                  .c_str());
}

std::optional<Layout> Layout::of(GstCaps* caps) {
  Layout layout{{}, KTSVD_BAYER, 8};
  const GstStructure* fields = gst_caps_get_structure(caps, 0);
  if (gst_structure_has_name(fields, "video/x-bayer") != FALSE) {
    int width = 0;
    int height = 0;
    if (gst_structure_get(fields, "width", G_TYPE_INT, &width, "height", G_TYPE_INT, &height, nullptr) ==
        FALSE)
      return std::nullopt;
    // A mosaic's rows lie like those of a grey picture.
    gst_video_info_set_format(&layout.info, GST_VIDEO_FORMAT_GRAY8, width, height);
    gst_structure_get_fraction(fields, "framerate", &layout.info.fps_n, &layout.info.fps_d);
    return layout;
  }
  if (gst_video_info_from_caps(&layout.info, caps) == FALSE) return std::nullopt;
  layout.cuda = gst_caps_features_contains(gst_caps_get_features(caps, 0), "memory:CUDAMemory") != FALSE;
  layout.bits = static_cast<int>(layout.info.finfo->depth[0]);
  for (const Family& family : families) {
    layout.pixels = family.pixels;
    if ((" " + std::string(family.formats) + ",").find(" " + std::string(layout.info.finfo->name) + ",") !=
        std::string::npos)
      return layout;
  }
  return std::nullopt;
}

bool Layout::has_frames_like(const Layout& other) const {
  return pixels == other.pixels && info.finfo == other.info.finfo && info.width == other.info.width &&
         info.height == other.info.height;
}

ktsvd_frame Layout::planes_of(const GstVideoFrame& frame, bool on_device) const {
  ktsvd_frame planes{{}, {}, on_device ? 1 : 0};
  const GstVideoFormatInfo& format = *info.finfo;
  for (unsigned n = 0; n < 3 && n < format.n_planes; ++n) {
    // Separate planes go in the order of their components, which puts green in the middle.
    const unsigned plane = format.n_planes >= 3 ? format.plane[n] : n;
    planes.planes[n] = frame.data[plane];
    planes.pitches[n] = frame.info.stride[plane];
  }
  return planes;
}

}  // namespace ktsvd::gst
