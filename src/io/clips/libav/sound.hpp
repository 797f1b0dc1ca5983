#pragma once

#include "io/clips/libav/output.hpp"

extern "C" {
#include <libavutil/audio_fifo.h>
#include <libswresample/swresample.h>
}

namespace ktsvd::io::libav {

/// Encodes a sound again, for a container that does not take its codec.
class SoundRecoder {
 public:
  /// Null if the container takes no sound, or FFmpeg cannot recode this one. Otherwise it has added its
  /// stream.
  static std::unique_ptr<SoundRecoder> create(Output& output, const AVStream& source);

  SoundRecoder(Output& output, const AVStream& source, CodecPointer encoder);

  /// A null packet ends the sound.
  void write(const AVPacket* packet);

 private:
  /// A null frame takes what the resampler still holds.
  void resample(AVFrame* frame);
  void encode(int samples);
  void drain();
  [[nodiscard]] FramePointer sound_frame() const;

  Output& output_;
  AVRational time_base_;
  CodecPointer decoder_;
  CodecPointer encoder_;
  AVStream& stream_;
  std::unique_ptr<SwrContext, Freeing<swr_free>> resampler_;
  std::unique_ptr<AVAudioFifo, Freeing<av_audio_fifo_free>> samples_;
  std::int64_t time_ = AV_NOPTS_VALUE;  ///< of the first sample that waits
};

}  // namespace ktsvd::io::libav
