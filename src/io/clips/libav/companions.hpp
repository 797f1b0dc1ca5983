#pragma once

#include "io/clips/libav/sound.hpp"

namespace ktsvd::io::libav {

/// Copies what a file holds besides the restored video: its other streams, tags and chapters. It reads the
/// file a second time, in step with the writing, so that memory does not follow the clip's length.
class Companions {
 public:
  /// `restored` is the video's stream in that file. Without one, only the sound and the tags are taken.
  Companions(Output& output, const std::filesystem::path& source, std::optional<int> restored);

  /// Adds the streams that come before the restored one, or those after it.
  void add_streams(bool after);
  /// Writes the packets up to this time, in seconds.
  void copy_until(double time);
  void finish();

 private:
  struct Route {
    const AVStream* to = nullptr;
    std::unique_ptr<SoundRecoder> recoder;
    std::int64_t last_time = AV_NOPTS_VALUE;
  };

  /// False if the container cannot hold it.
  bool add(const AVStream& stream, Route& route);
  void add_chapters();

  Output& output_;
  InputPointer source_;
  std::optional<int> restored_;
  std::vector<Route> routes_;
  PacketPointer packet_ = new_packet();
  bool waiting_ = false;  ///< whether the packet has been read, but not written
};

}  // namespace ktsvd::io::libav
