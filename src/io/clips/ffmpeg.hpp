// The program ffmpeg, as a source or a sink of Y4M. It is started with a list of arguments, never by a shell.
#pragma once

#include <sys/types.h>

#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

/// ffmpeg's name for the container of this extension, or an empty one.
std::string container_for(const std::string& extension);

/// Throws InvalidData unless ffmpeg is on PATH.
void require_ffmpeg();

/// A running ffmpeg, which is killed unless it is finished.
class Ffmpeg {
 public:
  static std::unique_ptr<Ffmpeg> decode(const std::filesystem::path& path);
  /// Writes the container that `path` asks for to an open file.
  static std::unique_ptr<Ffmpeg> encode(const std::filesystem::path& path, int output,
                                        const VideoHeader& header);

  /// With an output file it reads from the pipe, and otherwise writes to it.
  Ffmpeg(std::vector<std::string> arguments, int output);
  Ffmpeg(const Ffmpeg&) = delete;
  Ffmpeg& operator=(const Ffmpeg&) = delete;
  ~Ffmpeg();

  /// This end of the pipe, which the caller must close.
  [[nodiscard]] int pipe() const { return pipe_; }
  /// Waits for the end, and throws InvalidData with what ffmpeg complained of, if anything.
  void finish();

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> log_;
  int pipe_ = -1;
  pid_t process_ = -1;
};

}  // namespace ktsvd::io
