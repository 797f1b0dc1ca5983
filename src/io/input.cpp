#include <algorithm>
#include <limits>

#include "io/arrays/envi.hpp"
#include "io/arrays/npy.hpp"
#include "io/arrays/npz.hpp"
#include "io/arrays/pictures.hpp"
#include "io/arrays/pixel_list.hpp"
#include "io/arrays/sidecars.hpp"
#include "io/clips/clip_arrays.hpp"
#include "io/clips/y4m.hpp"
#include "io/file_errors.hpp"
#include "io/formats.hpp"
#include "io/marks.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr std::size_t longest_list = std::size_t{1} << 31U;

/// A file of no other format may be a video under any name.
std::unique_ptr<ClipReader> open_video(const std::filesystem::path& path, const LossReport& lost) {
  if (!container_for(extension_of(path)).empty()) return codecs().open(path, true, lost);
  try {
    return codecs().open(path, false, lost);
  } catch (const InvalidData&) {
    throw InvalidData("this is not a NumPy, MATLAB, HDF5, ENVI, TIFF, PNG or video file");
  }
}

}  // namespace

class Input::State {
 public:
  State(std::filesystem::path name, ReadOptions options)
      : path(std::move(name)), options_(std::move(options)) {
    if (path != "-" && std::filesystem::is_directory(path)) return;
    file = std::make_unique<InputFile>(path);
    format = recognise(path, *file);
    if (!file->size() && format != Format::npy && format != Format::y4m && format != Format::list)
      throw InvalidData(std::string("only .npy and Y4M can be read from a pipe, not ") + io::name(format));
    if (format == Format::video) clip_ = open_video(path, options_.lost);
    if (format == Format::y4m) clip_ = std::make_unique<Y4mReader>(*file);
    if (clip_) video = clip_->header();
  }

  [[nodiscard]] std::vector<Choice> choices() const {
    if (format == Format::npz) return Archive(path).choices();
    if (format == Format::mat || format == Format::hdf5)
      return LockedContainer(format)->list(path, options_.as_stored);
    std::vector<Choice> series;
    if (format == Format::tiff) series = tiff_choices(path);
    if (format == Format::folder) series = folder_choices(path);
    return series.size() > 1 ? series : std::vector<Choice>();
  }

  const std::string& variable() {
    if (chosen_) return *chosen_;
    // An archive's other arrays need not be sound.
    if (format == Format::npz && Archive(path).has(options_.variable))
      return chosen_.emplace(options_.variable);
    const std::vector<Choice> all = choices();
    if (format == Format::tiff || format == Format::folder)
      return chosen_.emplace(
          all.empty() ? "" : choose(all, options_.variable, format == Format::tiff ? "pages" : "pictures"));
    return chosen_.emplace(is_container(format) ? choose(all, options_.variable) : "");
  }

  const Array& whole() { return whole_ ? *whole_ : whole_.emplace(described({})); }

  const Array& outline() {
    if (outline_) return *outline_;
    return outline_.emplace(!whole_ && reads_parts(0) ? described({Part::Kind::outline})
                                                      : outline_of(whole()));
  }

  Array range(std::size_t axis, Index first, Index count) {
    // This also refuses a range that lies outside.
    Metadata metadata = outline().range(axis, first, count).metadata;
    Description unused;
    Array part = !whole_ && reads_parts(axis) ? load({Part::Kind::range, axis, first, count}, unused)
                                              : whole().range(axis, first, count);
    if (axis == 0 && metadata.description && !metadata.description->masked.empty()) {
      auto rows = std::make_shared<Description>(*metadata.description);
      rows->first_row = first;
      metadata.description = std::move(rows);
    }
    part.metadata = std::move(metadata);
    return part;
  }

  bool read(VideoFrame& frame) {
    if (!clip_) throw InvalidData("this is not a clip");
    return clip_->read(frame);
  }

  Array read_frames(Index most, bool luma_only) {
    std::vector<VideoFrame> frames;
    for (VideoFrame frame; std::ssize(frames) < most && read(frame); frame = {})
      frames.push_back(std::move(frame));
    if (!video) throw InvalidData("this is not a clip");
    return frames_as_array(*video, frames, luma_only);
  }

  const std::filesystem::path path;
  Format format = Format::folder;
  std::unique_ptr<InputFile> file;
  std::optional<VideoHeader> video;

 private:
  [[nodiscard]] bool reads_parts(std::size_t axis) const {
    const bool rows = axis == 0 && (format == Format::envi || format == Format::tiff);
    return file && file->size() && (rows || format == Format::npy || format == Format::hdf5);
  }

  /// The whole array or its outline, with all that the file says of it.
  Array described(const Part& part) {
    Description description;
    Array array = load(part, description);
    if (video) return array;
    read_sidecars(path, array, description);
    description.source = std::filesystem::absolute(path);
    description.shape = array.shape();
    if (options_.lost && !outline_) std::ranges::for_each(description.unread, options_.lost);
    array.metadata.description = std::make_shared<Description>(std::move(description));
    return array;
  }

  Array load(const Part& part, Description& description) {
    switch (format) {
      case Format::npy:
        if (file->size()) {
          InputFile again(path);
          return read_npy_part(again, read_npy_header(again), part);
        }
        return read_npy(*file);
      case Format::npz:
        return read_npz(path, variable(), description);
      case Format::mat:
      case Format::hdf5: {
        const std::string name = variable();
        return LockedContainer(format)->read(path, name, options_.as_stored, part, description);
      }
      case Format::envi:
        return read_envi(path, part, description);
      case Format::tiff:
        return read_tiff(path, variable(), part, description);
      case Format::png:
        return read_png(path, description);
      case Format::folder:
        return read_folder(path, variable(), description);
      case Format::list:
        throw InvalidData(
            "this is text, which can only be a mask's list of pixels, and not a NumPy or other array");
      default:
        return read_frames(std::numeric_limits<Index>::max(), false);
    }
  }

  ReadOptions options_;
  std::optional<std::string> chosen_;
  std::unique_ptr<ClipReader> clip_;
  std::optional<Array> outline_;
  std::optional<Array> whole_;
};

Input::Input(const std::filesystem::path& path, const ReadOptions& options)
    : state_(reading(path, [&] { return std::make_unique<State>(path, options); })) {}

Format Input::format() const { return state_->format; }
const VideoHeader* Input::video() const { return state_->video ? &*state_->video : nullptr; }

std::vector<std::string> Input::variables() const {
  std::vector<std::string> names;
  for (const Choice& choice : reading(state_->path, [&] { return state_->choices(); }))
    names.push_back(choice.name);
  return names;
}

std::string Input::variable() const {
  return reading(state_->path, [&] { return state_->variable(); });
}

Array Input::read() {
  return reading(state_->path, [&] { return state_->whole(); });
}

Array Input::read(std::size_t axis, Index first, Index count) {
  return reading(state_->path, [&] { return state_->range(axis, first, count); });
}

Array Input::outline() {
  return reading(state_->path, [&] { return state_->outline(); });
}

std::vector<Index> Input::shape() { return outline().shape(); }
Type Input::type() { return outline().type(); }

bool Input::read(VideoFrame& frame) {
  return reading(state_->path, [&] { return state_->read(frame); });
}

Array Input::read_luma(Index frames) {
  return reading(state_->path, [&] { return state_->read_frames(frames, true); });
}

Array Input::read_mask(Index height, Index width) {
  return reading(state_->path, [&] {
    if (format() == Format::list) return parse_pixel_list(state_->file->rest(longest_list), height, width);
    const Array array = video() != nullptr ? read_luma(std::numeric_limits<Index>::max()) : read();
    return marks_of(array);
  });
}

Array read(const std::filesystem::path& path, const ReadOptions& options) {
  return Input(path, options).read();
}

}  // namespace ktsvd::io
