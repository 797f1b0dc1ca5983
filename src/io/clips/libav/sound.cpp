#include "io/clips/libav/sound.hpp"

#include <algorithm>

namespace ktsvd::io::libav {
namespace {

constexpr const char* sound_failure = "the sound cannot be encoded again";

/// Null if it does not open.
CodecPointer sound_encoder(const Output& output, const AVCodec& codec, int channels, int rate) {
  constexpr Index channel_bit_rate = 96000;
  CodecPointer encoder(allocated(avcodec_alloc_context3(&codec)));
  const std::vector<AVSampleFormat> formats = formats_of<AVSampleFormat>(codec);
  encoder->sample_fmt = formats.empty() ? AV_SAMPLE_FMT_S16 : formats.front();
  av_channel_layout_default(&encoder->ch_layout, channels);
  encoder->sample_rate = rate;
  encoder->time_base = {1, rate};
  encoder->bit_rate = channel_bit_rate * channels;
  output.prepare(*encoder);
  if (avcodec_open2(encoder.get(), &codec, nullptr) < 0) encoder.reset();
  return encoder;
}

}  // namespace

std::unique_ptr<SoundRecoder> SoundRecoder::create(Output& output, const AVStream& source) {
  const AVCodecParameters& given = *source.codecpar;
  if (avcodec_find_decoder(given.codec_id) == nullptr ||
      output.file().oformat->audio_codec == AV_CODEC_ID_NONE)
    return nullptr;
  const int own = given.ch_layout.nb_channels;
  // More channels matter more than the container's usual codec.
  for (const int channels : {own, std::min(own, 2), 2}) {
    for (const AVCodecID id : {output.file().oformat->audio_codec, AV_CODEC_ID_AAC, AV_CODEC_ID_AC3}) {
      const AVCodec* codec = avcodec_find_encoder(id);
      if (codec == nullptr || (id != output.file().oformat->audio_codec && !output.takes(id))) continue;
      for (const int rate : {given.sample_rate, 48000, 44100}) {
        CodecPointer encoder = sound_encoder(output, *codec, channels, rate);
        if (!encoder) continue;
        output.lose(text("the sound of stream ", source.index, " is encoded again, from ",
                         avcodec_get_name(given.codec_id), " to ", avcodec_get_name(id),
                         channels != own ? text(" and from ", own, " channels to ", channels) : ""));
        return std::make_unique<SoundRecoder>(output, source, std::move(encoder));
      }
    }
  }
  return nullptr;
}

SoundRecoder::SoundRecoder(Output& output, const AVStream& source, CodecPointer encoder)
    : output_(output),
      time_base_(source.time_base),
      decoder_(open_decoder(source)),
      encoder_(std::move(encoder)),
      stream_(output.add_stream(&source, *encoder_)),
      resampler_(allocated(swr_alloc())),
      samples_(allocated(av_audio_fifo_alloc(encoder_->sample_fmt, encoder_->ch_layout.nb_channels, 1))) {}

void SoundRecoder::write(const AVPacket* packet) {
  if (avcodec_send_packet(decoder_.get(), packet) < 0)
    output_.lose("the sound has damaged packets, which are left out");
  const FramePointer frame = new_frame();
  while (avcodec_receive_frame(decoder_.get(), frame.get()) == 0) resample(frame.get());
  if (packet == nullptr && swr_is_initialized(resampler_.get()) != 0) resample(nullptr);
  // An encoder without a size of its own takes any.
  const int size = encoder_->frame_size > 0 ? encoder_->frame_size : 1024;
  while (av_audio_fifo_size(samples_.get()) >= (packet != nullptr ? size : 1))
    encode(std::min(size, av_audio_fifo_size(samples_.get())));
  if (packet != nullptr) return;
  checked(avcodec_send_frame(encoder_.get(), nullptr), sound_failure);
  drain();
}

FramePointer SoundRecoder::sound_frame() const {
  FramePointer frame = new_frame();
  frame->format = encoder_->sample_fmt;
  frame->sample_rate = encoder_->sample_rate;
  checked(av_channel_layout_copy(&frame->ch_layout, &encoder_->ch_layout), sound_failure);
  return frame;
}

void SoundRecoder::resample(AVFrame* frame) {
  if (frame != nullptr) {
    if (frame->ch_layout.order == AV_CHANNEL_ORDER_UNSPEC)
      av_channel_layout_default(&frame->ch_layout, frame->ch_layout.nb_channels);
    const std::int64_t given = frame->best_effort_timestamp;
    const std::int64_t first =
        given != AV_NOPTS_VALUE
            ? av_rescale_q(given, time_base_, encoder_->time_base) - av_audio_fifo_size(samples_.get())
            : 0;
    // The times follow a gap in the sound, but not the jitter of a coarse clock.
    if (time_ == AV_NOPTS_VALUE || first > time_ + encoder_->sample_rate / 20) time_ = first;
  }
  const FramePointer converted = sound_frame();
  int status = swr_convert_frame(resampler_.get(), converted.get(), frame);
  if (status == AVERROR_INPUT_CHANGED) {
    swr_close(resampler_.get());
    status = swr_convert_frame(resampler_.get(), converted.get(), frame);
  }
  checked(status, sound_failure);
  if (converted->nb_samples > 0)
    checked(av_audio_fifo_write(samples_.get(), reinterpret_cast<void**>(converted->extended_data),
                                converted->nb_samples),
            sound_failure);
}

void SoundRecoder::encode(int samples) {
  const FramePointer frame = sound_frame();
  frame->nb_samples = samples;
  frame->pts = std::exchange(time_, time_ + samples);
  checked(av_frame_get_buffer(frame.get(), 0), sound_failure);
  checked(av_audio_fifo_read(samples_.get(), reinterpret_cast<void**>(frame->extended_data), samples),
          sound_failure);
  checked(avcodec_send_frame(encoder_.get(), frame.get()), sound_failure);
  drain();
}

void SoundRecoder::drain() {
  const PacketPointer packet = new_packet();
  for (int status = 0; (status = avcodec_receive_packet(encoder_.get(), packet.get())) != AVERROR(EAGAIN) &&
                       status != AVERROR_EOF;) {
    checked(status, sound_failure);
    output_.write(*packet, encoder_->time_base, stream_);
  }
}

}  // namespace ktsvd::io::libav
