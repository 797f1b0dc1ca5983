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

  const Array& whole() {
    if (whole_) return *whole_;
    Description description;
    Array array = load(description);
    if (video) return whole_.emplace(std::move(array));
    read_sidecars(path, array, description);
    description.source = std::filesystem::absolute(path);
    description.shape = array.shape();
    if (options_.lost) std::ranges::for_each(description.unread, options_.lost);
    array.metadata.description = std::make_shared<Description>(std::move(description));
    return whole_.emplace(std::move(array));
  }

  /// Null unless parts can be read straight from the file.
  const NpyHeader* direct() {
    if (format != Format::npy || !file->size()) return nullptr;
    if (!header_) header_ = read_npy_header(*file);
    return &*header_;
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
  Array load(Description& description) {
    switch (format) {
      case Format::npy:
        if (file->size()) {
          InputFile again(path);
          return read_npy(again);
        }
        return read_npy(*file);
      case Format::npz:
        return read_npz(path, variable(), description);
      case Format::mat:
      case Format::hdf5: {
        const std::string name = variable();
        return LockedContainer(format)->read(path, name, options_.as_stored, description);
      }
      case Format::envi:
        return read_envi(path, description);
      case Format::tiff:
        return read_tiff(path, variable(), description);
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
  std::optional<NpyHeader> header_;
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
  const NpyHeader* header = state_->direct();
  return reading(state_->path, [&] {
    return header != nullptr ? read_npy_range(*state_->file, *header, axis, first, count)
                             : state_->whole().range(axis, first, count);
  });
}

std::vector<Index> Input::shape() {
  const NpyHeader* header = state_->direct();
  if (header != nullptr) checked_type(*header, *state_->file);
  return header != nullptr ? header->shape : read().shape();
}

Type Input::type() {
  const NpyHeader* header = state_->direct();
  return header != nullptr ? checked_type(*header, *state_->file) : read().type();
}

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
