/// @file
/// Files. Link to ktsvd::io. Every failure to read or write is a FileError that names the file.
///
/// A file is written whole or not at all: an earlier one at that path stays as it was until the new one is
/// complete.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ktsvd/coding.hpp"
#include "ktsvd/dictionary.hpp"
#include "ktsvd/tensor.hpp"
#include "ktsvd/training.hpp"
#include "ktsvd/video.hpp"

namespace ktsvd::io {

/// The types of samples that files hold.
enum class Type {
  boolean,
  int8,
  uint8,
  int16,
  uint16,
  int32,
  uint32,
  int64,
  uint64,
  float16,
  float32,
  float64
};

/// NumPy's name for it.
KTSVD_API const char* name(Type type);
/// The bytes of one sample.
KTSVD_API std::size_t size_of(Type type);
/// Whether the type has values that a float cannot hold.
inline bool needs_double(Type type) { return type != Type::float32 && size_of(type) >= 4; }

/// `video` is whatever FFmpeg's libraries read or write, and `list` a text list of pixels.
enum class Format { npy, npz, mat, hdf5, envi, tiff, png, folder, y4m, video, list };

/// Its name in a report, such as "tiff".
KTSVD_API const char* name(Format format);
/// Whether the format itself says which axes are the height and the width.
KTSVD_API bool has_image_axes(Format format);

/// Is told, in words, each thing of a file that is not kept. It may throw, which ends the reading or writing.
using LossReport = std::function<void(const std::string&)>;

/// Georeferencing, scales, wavelengths, tags and attributes. It is for the library's own use.
struct Description;

/// What a file said besides its samples.
struct Metadata {
  /// The format that it was read from.
  Format format = Format::npy;
  /// Whether the last axis is the channels of a picture.
  bool colour = false;
  /// The value that marks a missing sample.
  std::optional<double> missing_value{};
  /// Written again to a file of the same format: an ENVI header, a variable's name, a Y4M header.
  std::map<std::string, std::string> fields{};
  /// A clip's times, tags and alpha, which a clip of the same shape gets back. It is for the library's own
  /// use.
  std::shared_ptr<const void> clip{};
  /// If it is not empty, the channel of each entry of the last axis. Each is restored on its own, but for
  /// `alpha`, which is left alone.
  std::vector<Index> channels{};
  /// Whether the file's first axis is the depth, where the file says so.
  std::optional<bool> depth_first{};
  /// Set it when the axes are put in another order, so that the file's names for them are not written.
  bool turned = false;
  /// `write` keeps all of it for an array of the same format and shape, and otherwise what it can.
  std::shared_ptr<const Description> description{};

  /// The label in `channels` of an alpha channel.
  static constexpr Index alpha = -1;
};

/// Whatever read from a pipe has closed it.
class KTSVD_API ClosedPipe : public FileError {
 public:
  using FileError::FileError;
};

/// Samples as a file holds them, but in C order and the host's byte order. Copies share the samples.
class KTSVD_API Array {
 public:
  /// An array of zeros.
  Array(Type type, std::vector<Index> shape);
  /// Takes over a float or double tensor that is packed on the host.
  template <class T>
  explicit Array(Tensor<T> tensor);
  /// An array without samples, which stands for one that is too large for memory. `converted`, `reshaped`,
  /// `permuted` and `range` give outlines of it, and whatever needs its samples throws InvalidData.
  static Array outline(Type type, std::vector<Index> shape);

  /// The type of the samples.
  [[nodiscard]] Type type() const { return type_; }
  /// The extent of each axis.
  [[nodiscard]] const std::vector<Index>& shape() const { return shape_; }
  /// The number of samples.
  [[nodiscard]] Index size() const;
  /// Their size in bytes.
  [[nodiscard]] std::size_t bytes() const { return static_cast<std::size_t>(size()) * size_of(type_); }
  /// False for an outline.
  [[nodiscard]] bool has_samples() const { return data_.use_count() > 0; }
  /// The first sample.
  [[nodiscard]] void* data() const { return data_.get(); }

  /// Integers are rounded and clamped. A finite value that a narrower float cannot hold is an InvalidData.
  [[nodiscard]] Array converted(Type type) const;
  /// The same samples in another shape of the same size.
  [[nodiscard]] Array reshaped(std::vector<Index> shape) const;
  /// Axis i of the result is axis `axes[i]` of this.
  [[nodiscard]] Array permuted(const std::vector<std::size_t>& axes) const;
  /// A copy of the entries `first` to `first + count - 1` along one axis.
  [[nodiscard]] Array range(std::size_t axis, Index first, Index count) const;

  /// An array of up to three axes as a float or double tensor; absent axes have extent 1. It shares the
  /// samples if they are of type T.
  template <class T>
  [[nodiscard]] Tensor<T> tensor() const;
  /// The same tensor as a mask, with 1 for each sample that is not zero.
  [[nodiscard]] Tensor<std::uint8_t> mask() const;

  /// Arrays that are made from this one keep it.
  Metadata metadata;

 private:
  Type type_;
  std::vector<Index> shape_;
  std::shared_ptr<void> data_;

  [[nodiscard]] Array like(Type type, std::vector<Index> shape) const;
};

/// The names that the array's file gives to its axes, in the file's order. It is empty if there are none.
KTSVD_API std::vector<std::string> axis_names(const Array& array);

/// The order for `Array::permuted` that puts axes of these names as a cube has them: the picture's two, then
/// the frames or bands, and then the channels. It is empty unless there are three or four axes, and a real
/// name among them. Throws InvalidData if the names do not say which two are the picture's.
KTSVD_API std::vector<std::size_t> cube_order(const std::vector<std::string>& names);

/// The array, with the georeferencing of another whose height and width it has.
KTSVD_API Array placed_like(Array array, const Array& other);

/// An array of the same shape that is true at each sample that the file marks as missing: by a value, a valid
/// range or a mask. None if the file has no such means.
KTSVD_API std::optional<Array> missing_samples(const Array& array);

/// `Array::tensor`, with NaN for each missing sample.
template <class T>
KTSVD_API Tensor<T> tensor_with_nans(const Array& array);

/// A restored array in the type of its original and with its metadata. Missing samples come back as they
/// were, unless they have been `filled`. No other sample leaves the valid range, or takes a value that marks
/// missing ones, as `also_missing` does too.
KTSVD_API Array like_original(const Array& restored, const Array& original, bool filled,
                              std::optional<double> also_missing = {});

/// Which array is read, and how.
struct ReadOptions {
  /// Which to take where a file holds several: a variable, the pages of one size, or a series of images.
  /// Default: the only one, or the only cube, or the only image.
  std::string variable{};
  /// Is told what the file has that is not read.
  LossReport lost{};
  /// Whether a MATLAB matrix of bands x pixels stays one, although nRow and nCol make it a cube.
  bool as_stored = false;
};

/// The stream that a clip is read or written as.
struct VideoHeader {
  FrameFormat format;      ///< the size and layout of a frame
  std::string frame_rate;  ///< such as "30000:1001"; empty if unknown
  std::string line;        ///< the Y4M header, which is written as it is; for another video, the nearest one
  Index frame_bytes = 0;   ///< those of `format`, and then of an alpha plane if there is one
  /// A file whose sound is carried over, or empty. If the clip is from that file, so are its other streams.
  std::filesystem::path sound{};
  /// The codec and tags of a video that is not Y4M. It is for the library's own use, as is a frame's.
  std::shared_ptr<const void> origin{};
};

/// One frame of a clip, as it is read or written.
struct VideoFrame {
  /// The frame's own Y4M header.
  std::string line = "FRAME";
  /// The frame as `packed_frame` lays it out. Reading into it again reuses the memory.
  Tensor<std::uint8_t> bytes{};
  /// Its time and side data.
  std::shared_ptr<const void> origin{};
};

/// How a video other than Y4M is written, and who is told what any file does not keep.
struct EncodeOptions {
  /// FFmpeg's name for a codec or an encoder. Default: the clip's own, or else one that the container takes.
  std::string codec{};
  /// Settings for the encoder, as in "crf=12 preset=slow".
  std::string codec_options{};
  /// Is told what the file cannot keep.
  LossReport lost{};
};

/// A file that is open for reading. Its format is told by its content. "-" is .npy or Y4M on standard input.
class KTSVD_API Input {
 public:
  /// Opens the file, and reads its header.
  explicit Input(const std::filesystem::path& path, const ReadOptions& options = {});

  /// The format that its content shows.
  [[nodiscard]] Format format() const;
  /// What `ReadOptions::variable` may name; none for a file that holds one bare array.
  [[nodiscard]] std::vector<std::string> variables() const;
  /// Which of them is read, or an empty name.
  [[nodiscard]] std::string variable() const;

  /// Reads the whole file. A clip is height x width x frames, and in colour x 3 for Y, U and V, with chroma
  /// repeated.
  Array read();
  /// Reads a part, as by `Array::range`. Only that part is in memory for a .npy or HDF5 file, and for rows of
  /// an ENVI or TIFF file. Otherwise the whole is held.
  Array read(std::size_t axis, Index first, Index count);
  /// The `Array::outline` of what `read` gives, with its metadata.
  Array outline();
  /// The shape of the array that `read` gives.
  std::vector<Index> shape();
  /// The type of its samples.
  Type type();
  /// A mask for frames of this size: an array, a picture of any colours, or a list of pixels.
  Array read_mask(Index height, Index width);

  /// Null unless it is a clip.
  [[nodiscard]] const VideoHeader* video() const;
  /// False at the end of the clip. One that is cut short gives its whole frames, and then throws.
  bool read(VideoFrame& frame);
  /// The luma of up to so many more frames, as height x width x frames.
  Array read_luma(Index frames);

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// The whole array of a file, in the file's own type and shape.
/// @snippet tour.cpp files
KTSVD_API Array read(const std::filesystem::path& path, const ReadOptions& options = {});

/// The format that a name asks for. A folder's ends in "/", unless it exists. "-" (standard output) and other
/// names without an extension are .npy. Throws InvalidOption for an unknown extension.
KTSVD_API Format format_for(const std::filesystem::path& path);
/// The format for a result that is made from the file `source`. That file itself keeps its format, whatever
/// its name, and ENVI data may have any extension or none.
KTSVD_API Format format_for(const std::filesystem::path& path, const std::filesystem::path& source);

/// The files that make up one array.
struct FileSet {
  std::filesystem::path main;  ///< the file that holds the samples, or the folder
  /// An ENVI header, a world file and its like, or the pictures of a folder.
  std::vector<std::filesystem::path> parts{};
};
/// The files that reading `path` opens.
KTSVD_API FileSet files_read(const std::filesystem::path& path);
/// The files that writing `path` replaces.
KTSVD_API FileSet files_written(const std::filesystem::path& path, Format format);
/// Whether two paths lead to one file, which need not exist yet.
KTSVD_API bool same_file(const std::filesystem::path& one, const std::filesystem::path& other);
/// A file that both sets have, or an empty path.
KTSVD_API std::filesystem::path shared_file(const FileSet& one, const FileSet& other);

/// For a process that is about to end on a signal: removes every unfinished file, and lets no other thread
/// finish one. It must not be called from a signal handler.
KTSVD_API void abandon_writing();

/// By default in the format that the name asks for. No value changes, but in a video that is encoded; a
/// format that cannot hold the array is refused. A list holds the positions that are not zero. An .npz,
/// MATLAB or HDF5 file that exists keeps its other contents.
/// @snippet tour.cpp files
KTSVD_API void write(const std::filesystem::path& path, const Array& array, std::optional<Format> format = {},
                     const EncodeOptions& encoding = {});

/// Is given the next part of an array.
using PartWriter = std::function<void(const Array& part)>;

/// `write` for an array that is made a part at a time. `produce` is called once, and gives its argument the
/// ranges along `axis` in order. `like` has the whole's type, shape and metadata, and may be an outline. Only
/// one part is in memory for a .npy or HDF5 file, and for rows of an ENVI or TIFF file.
KTSVD_API void write_in_parts(const std::filesystem::path& path, const Array& like, std::size_t axis,
                              const std::function<void(const PartWriter&)>& produce,
                              std::optional<Format> format = {}, const EncodeOptions& encoding = {});

/// Writes codes a part at a time, so that neither they nor their dense array need be in memory.
template <class T>
class KTSVD_API CodesWriter {
 public:
  /// Sparse codes are an .npz of their lists. Dense ones are the K x n x n3 array, which is held in memory
  /// unless it goes to a .npy file.
  CodesWriter(const std::filesystem::path& path, const Shape& shape, bool sparse);

  /// The next columns, on the host.
  void append(const Codes<T>& codes);
  /// Call it after the last column. Without it, no file appears.
  void commit();

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// Reads sparse codes to the host.
template <class T>
KTSVD_API Codes<T> load_codes(const std::filesystem::path& path);

/// Writes a clip frame by frame: as the video that the name asks for, and otherwise as Y4M.
class KTSVD_API VideoWriter {
 public:
  /// The frames will have the header's format.
  VideoWriter(const std::filesystem::path& path, const VideoHeader& header,
              const EncodeOptions& options = {});

  /// Adds the next frame.
  void write(const VideoFrame& frame);
  /// Without this, no file appears. Unless it is `durable`, it does not wait for the disk, which for raw
  /// video takes longer than a repair.
  void commit(bool durable = true);

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// Writes .npz.
KTSVD_API void write_archive(const std::filesystem::path& path,
                             const std::vector<std::pair<std::string, Array>>& arrays);

/// Throws now what writing would throw for want of a folder or of permission.
KTSVD_API void check_writable(const std::filesystem::path& path, std::optional<Format> format = {});
/// It also throws for a format that cannot hold an array like this one.
KTSVD_API void check_writable(const std::filesystem::path& path, const Array& like,
                              std::optional<Format> format = {});

/// Writes .npz. The atoms must be on the host.
/// @snippet tour.cpp models
template <class T>
KTSVD_API void save_dictionary(const std::filesystem::path& path, const Dictionary<T>& dictionary);

/// Also takes a bare array of atoms, for the DFT.
/// @snippet tour.cpp models
template <class T>
KTSVD_API Dictionary<T> load_dictionary(const std::filesystem::path& path);

/// Writes .npz.
KTSVD_API void save_checkpoint(const std::filesystem::path& path, const Checkpoint& checkpoint);
/// Reads a checkpoint of this release or an earlier one.
KTSVD_API Checkpoint load_checkpoint(const std::filesystem::path& path);

/// Writes JSON.
KTSVD_API void save_profile(const std::filesystem::path& path, const SensorProfile& profile);
/// Throws FileError if the file is no profile, is damaged, or is from a later release.
KTSVD_API SensorProfile load_profile(const std::filesystem::path& path);

}  // namespace ktsvd::io
