/// @file
/// Restoration of a clip as it passes through a pipeline.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>

#include "ktsvd/restore.hpp"

namespace ktsvd {

/// How the channels of a frame lie in its planes.
enum class PixelFormat {
  grey,        ///< one plane
  yuv420,      ///< three planes, with chroma of half the width and height
  yuv422,      ///< chroma of half the width
  yuv444,      ///< chroma of the full size
  yuv411,      ///< chroma of a quarter of the width
  nv12,        ///< 4:2:0, with U and V in turn in the second plane
  p010,        ///< like nv12, in 16-bit words that hold the value in their high bits
  rgb,         ///< one plane of three channels in turn, in any order
  planar_rgb,  ///< three planes, in any order
  rgba,        ///< like rgb, with a fourth channel after the three, which stays as it is
  argb,        ///< the same with that channel before them
  yuy2,        ///< 4:2:2 in one plane, as Y U Y V or Y V Y U
  uyvy,        ///< the same as U Y V Y
  bayer,       ///< one plane of a 2 x 2 mosaic, in any order
};

/// The size and layout of a frame.
struct FrameFormat {
  Index width = 0;                         ///< in pixels
  Index height = 0;                        ///< in pixels
  PixelFormat pixels = PixelFormat::grey;  ///< its planes and channels
  /// 8 in bytes; 9 to 16 in words of the machine's byte order; 32 for float. 0 means 8, or 10 for p010.
  int bits = 0;
};

/// The caller's planes. A pitch is the bytes from one row to the next, and may be negative.
struct ConstFrame {
  std::array<const void*, 3> planes{};    ///< host or device pointers to the first samples
  std::array<Index, 3> pitches{};         ///< in bytes
  MemorySpace space = MemorySpace::host;  ///< where they lie
};

/// The same planes, writable.
struct Frame {
  std::array<void*, 3> planes{};          ///< host or device pointers to the first samples
  std::array<Index, 3> pitches{};         ///< in bytes
  MemorySpace space = MemorySpace::host;  ///< where they lie

  /// @return it passes wherever a read-only frame is asked for.
  operator ConstFrame() const { return {{planes[0], planes[1], planes[2]}, pitches, space}; }
};

/// The size of a frame whose rows and planes follow each other without gaps.
/// @param format the size and layout.
/// @return its bytes.
/// @throws InvalidOption if the format is impossible.
KTSVD_API Index frame_bytes(const FrameFormat& format);
/// Describes such a frame.
/// @param format the size and layout.
/// @param data a host pointer or a device pointer to `frame_bytes` bytes.
/// @param space which of those it is.
/// @return its planes and pitches.
/// @throws InvalidOption if the format is impossible.
KTSVD_API Frame packed_frame(const FrameFormat& format, void* data, MemorySpace space = MemorySpace::host);

/// The options of a VideoStream.
struct VideoOptions {
  /// The method, and how it learns. Frames are restored in windows of the patch depth.
  RestoreOptions restore{};
  /// Default: only if there is no mask.
  std::optional<bool> denoise{};
  /// What is looked for.
  Noise noise = Noise::automatic;
  /// The standard deviation of white noise, in the frames' own levels. Default: estimated.
  std::optional<double> sigma{};
  /// For `Method::paper` alone: the weight of the noisy frames in the result.
  std::optional<double> blend{};
  /// The most frames that may be held back. Default: one less than the patch depth, which is 9. With 0, each
  /// frame is denoised at once, helped by those before it.
  std::optional<Index> latency{};
  double strength = 1;                      ///< as in DenoiseOptions
  std::optional<double> chroma_strength{};  ///< as in DenoiseOptions
  Motion motion = Motion::automatic;        ///< as in DenoiseOptions
  /// Height x width x 1. Denoising leaves the marked pixels as they are. The stream copies it.
  MaskView protect{};
  /// The camera's profile, in the frames' own levels. Default: the stream measures its first frames, and
  /// refreshes that profile a little with each frame.
  std::optional<SensorProfile> profile{};
};

/// What a stream has found so far.
struct VideoFindings {
  /// What was found in one channel.
  struct Channel {
    double sigma = 0;  ///< the root mean square over the frames
    /// Defects are those of the present profile. The counts of lines and samples are for all the frames.
    Findings found{};
  };

  /// Height x width x 1 on the host, with 1 at each pixel that is defective in any channel.
  Tensor<std::uint8_t> defects;
  /// That of the first channel.
  double sigma = 0;
  /// The luma, or the middle channel of RGB, comes first. There are none unless the stream denoises.
  std::vector<Channel> channels{};
  /// The channels together. Its defects are the pixels of the mask above.
  Findings found{};
  /// The pixels of the stream's own mask, once it has been grown.
  Index filled = 0;
};

/// Push frames, pull what is ready after each, and flush at the end. Every frame comes out once and in order.
///
/// Host frames are done with when a call returns. Device frames are read and written in the order of the
/// context's stream. A call that throws has taken and given no frame. The context must outlive the stream.
/// @snippet tour.cpp stream
class KTSVD_API VideoStream {
 public:
  /// Opens a stream, which copies the mask and the dictionary.
  /// @param context gives the device and the stream.
  /// @param format the size and layout of every frame.
  /// @param options the settings, which all have defaults.
  /// @param missing the dead pixels, as height x width x 1 in host or device memory; or empty. A chroma
  ///   sample is missing if any of its pixels is.
  /// @param dictionary a trained dictionary, or null to learn from the first frames that show something.
  /// @throws InvalidData if the mask or the profile does not fit the frames.
  /// @throws InvalidOption if an option is out of range.
  /// @note Synchronises the context's stream.
  VideoStream(Context& context, const FrameFormat& format, const VideoOptions& options = {},
              MaskView missing = {}, const Dictionary<float>* dictionary = nullptr);

  /// @return the most frames that are pushed but not yet ready. It is 0 for a repair by `Method::fast`.
  [[nodiscard]] Index latency() const;
  /// @return the frames that can be pulled now.
  [[nodiscard]] Index ready() const;
  /// What the stream has found so far.
  /// @return counts, and a mask in host memory.
  /// @note Synchronises the context's stream.
  [[nodiscard]] VideoFindings findings() const;
  /// @return the profile that it denoises by now. There is none until it has measured its first frames.
  [[nodiscard]] std::optional<SensorProfile> profile() const;

  /// Takes the next frame.
  /// @param frame has the stream's format, in host or device memory.
  /// @throws InvalidData if a plane or a pitch does not suit the format, or a float is not finite.
  /// @note Asynchronous for device frames of integers, once the stream has a profile or repairs by
  ///   `Method::fast`. Otherwise it may synchronise.
  void push(const ConstFrame& frame);
  /// Writes the next restored frame, if one is ready.
  /// @param frame receives it, in host or device memory.
  /// @return whether one was.
  /// @throws InvalidData if a plane or a pitch does not suit the format.
  /// @note Asynchronous for a device frame. It synchronises for a host frame.
  bool pull(const Frame& frame);
  /// `push` and then `pull` into the same planes. A fast repair then touches only the missing samples and
  /// their neighbours.
  /// @param frame is read and overwritten, in host or device memory.
  /// @return whether the planes now hold a restored frame, which is the one from `latency()` calls ago.
  /// @throws InvalidData as those two do.
  /// @note It synchronises only where `push` or `pull` would.
  bool exchange(const Frame& frame);
  /// Makes every frame ready. Another clip may follow, and what has been learned is kept for it.
  /// @note It synchronises only where `push` would.
  void flush();
  /// Drops every frame that has not been pulled, as after a seek. What has been learned and found is kept.
  void reset();
  /// Flushes, and repairs the frames that follow by another mask, which may be empty. Whether the stream
  /// denoises stays as it is.
  /// @param missing height x width x 1, in host or device memory; or empty.
  /// @throws InvalidData if the mask does not fit the frames.
  /// @note Synchronises the context's stream.
  void set_mask(MaskView missing);
  /// Changes the strengths of VideoOptions for the work that follows.
  /// @param strength the factor on the noise's standard deviation.
  /// @param chroma_strength the same for the colour differences. Default: `strength`.
  /// @throws InvalidOption if a strength is out of range, or the stream does not denoise by `best` or `fast`.
  void set_strength(double strength, std::optional<double> chroma_strength = {});

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

}  // namespace ktsvd
