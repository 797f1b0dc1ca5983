#include "io/clips/codecs.hpp"

#include <array>
#include <string_view>
#include <utility>

#include "core/module.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr std::array<std::pair<std::string_view, std::string_view>, 19> video_containers{
    {{".mp4 .m4v", "mp4"},
     {".mov", "mov"},
     {".3gp", "3gp"},
     {".mkv", "matroska"},
     {".webm", "webm"},
     {".avi", "avi"},
     {".ts .mts .m2ts", "mpegts"},
     {".mpg .mpeg .vob", "mpeg"},
     {".flv", "flv"},
     {".wmv .asf", "asf"},
     {".ogv", "ogg"},
     {".nut", "nut"},
     {".mxf", "mxf"},
     {".gif", "gif"},
     {".dv", "dv"},
     {".ivf", "ivf"},
     {".h264 .264", "h264"},
     {".hevc .h265 .265", "hevc"},
     {".mjpeg .mjpg", "mjpeg"}}};

}  // namespace

const Codecs& codecs() {
  return *reinterpret_cast<decltype(&ktsvd_codecs)>(module_entry<InvalidData>(
      module_file("clips"), "ktsvd_codecs", "FFmpeg's libraries, which videos other than Y4M need"))();
}

std::string container_for(const std::string& extension) {
  for (const auto& [extensions, name] : video_containers) {
    if (is_among(extension, extensions)) return std::string(name);
  }
  return "";
}

}  // namespace ktsvd::io
