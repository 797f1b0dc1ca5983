// Videos other than Y4M go through FFmpeg's libraries, in a module that is loaded on first use.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

class ClipReader {
 public:
  virtual ~ClipReader() = default;

  [[nodiscard]] virtual const VideoHeader& header() const = 0;
  /// False at the end.
  virtual bool read(VideoFrame& frame) = 0;
};

class ClipEncoder {
 public:
  virtual ~ClipEncoder() = default;

  virtual void write(const VideoFrame& frame) = 0;
  virtual void finish() = 0;
};

/// An open file, and the kind of clip that goes into it.
struct ClipTarget {
  std::string container;
  /// Whether the header's `sound` has a name of the same kind.
  bool like_source;
  int descriptor;
  std::function<void(const void*, std::size_t)> write;
};

/// Both throw InvalidData for a file that they cannot read or write.
struct Codecs {
  /// Unless the file is `named` as a video, it must clearly be one.
  std::unique_ptr<ClipReader> (*open)(const std::filesystem::path& path, bool named, const LossReport& lost);
  std::unique_ptr<ClipEncoder> (*create)(const ClipTarget& target, const VideoHeader& header,
                                         const EncodeOptions& options);
};

/// Throws InvalidData if the module is not there.
const Codecs& codecs();

/// FFmpeg's name for the container of this extension, or an empty one.
std::string container_for(const std::string& extension);

}  // namespace ktsvd::io

extern "C" KTSVD_API const ktsvd::io::Codecs* ktsvd_codecs();
