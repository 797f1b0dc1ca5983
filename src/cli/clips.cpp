#include "cli/clips.hpp"

#include <deque>
#include <exception>
#include <filesystem>
#include <future>

namespace ktsvd::cli {
namespace {

/// Writes one frame while the next is read and restored, or afterwards if no thread can start.
class Sender {
 public:
  Sender(const Job& job, const io::VideoHeader& header) : writer_(job.args.output, header, job.encoding()) {}

  /// Returns an earlier frame, whose memory can be used again.
  io::VideoFrame send(io::VideoFrame frame) {
    if (writing_.valid()) writing_.get();
    std::swap(frame, frame_);
    writing_ = std::async(std::launch::async | std::launch::deferred, [this] { writer_.write(frame_); });
    return frame;
  }

  void commit(bool durable) {
    if (writing_.valid()) writing_.get();
    writer_.commit(durable);
  }

 private:
  io::VideoWriter writer_;
  io::VideoFrame frame_;
  std::future<void> writing_;
};

}  // namespace

VideoOptions stream_options(DenoiseOptions options) {
  options.restore.progress = {};
  return {options.restore,
          true,
          options.noise,
          options.sigma,
          options.blend,
          {},
          options.strength,
          options.chroma_strength,
          options.motion,
          {},
          std::move(options.profile)};
}

bool streams(const Job& job, const io::Input& input) {
  const io::Format format = job.output_format();
  const bool unnamed = format == io::Format::npy && !std::filesystem::path(job.args.output).has_extension();
  return input.video() != nullptr && (format == io::Format::y4m || format == io::Format::video || unnamed);
}

Index pass_clip(Job& job, io::Input& input, VideoStream* stream) {
  const io::VideoHeader& header = *input.video();
  const auto planes = [&](io::VideoFrame& frame) { return packed_frame(header.format, frame.bytes.data()); };
  Sender sender(job, header);
  // A frame waits here for its result, so that its own header and alpha plane stay with it.
  std::deque<io::VideoFrame> waiting;
  io::VideoFrame spare;
  Index count = 0;
  const auto send_first = [&] {
    spare = sender.send(std::move(waiting.front()));
    waiting.pop_front();
    job.show_count("frame", ++count);
  };
  const auto send_ready = [&] {
    while (!waiting.empty() && stream->pull(planes(waiting.front()))) send_first();
  };

  std::exception_ptr cut;
  for (;;) {
    try {
      if (!input.read(spare)) break;
    } catch (const FileError&) {
      cut = std::current_exception();
      break;
    }
    waiting.push_back(std::exchange(spare, {}));
    if (stream == nullptr || stream->latency() == 0) {
      if (stream != nullptr) stream->exchange(planes(waiting.back()));
      send_first();
    } else {
      stream->push(planes(waiting.back()));
      send_ready();
    }
  }
  if (stream != nullptr) {
    stream->flush();
    send_ready();
  }
  std::error_code ignored;
  // An output can be made again, unless it has taken its input's place.
  if (!cut || (count > 0 && !std::filesystem::is_regular_file(job.args.output, ignored)))
    sender.commit(job.replaces_input());
  if (cut) std::rethrow_exception(cut);
  return count;
}

}  // namespace ktsvd::cli
