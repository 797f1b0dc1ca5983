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
/// @param type the type of the samples.
/// @return that name.
KTSVD_API const char* name(Type type);
/// The bytes of one sample.
/// @param type the type of the samples.
/// @return that number.
KTSVD_API std::size_t size_of(Type type);
/// Whether the type has values that a float cannot hold.
/// @param type the type of the samples.
/// @return whether work on it takes double.
inline bool needs_double(Type type) { return type != Type::float32 && size_of(type) >= 4; }

/// `video` is whatever FFmpeg's libraries read or write, and `list` a text list of pixels.
enum class Format { npy, npz, mat, hdf5, envi, tiff, png, folder, y4m, video, list };

/// Its name in a report, such as "tiff".
/// @param format the format.
/// @return that name.
KTSVD_API const char* name(Format format);
/// Whether the format itself says which axes are the height and the width.
/// @param format the format.
/// @return true for pictures, rasters and clips.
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
  /// @param type the type of the samples.
  /// @param shape the extent of each axis.
  /// @throws InvalidData if the shape is impossible.
  Array(Type type, std::vector<Index> shape);
  /// Takes over a float or double tensor that is packed on the host.
  /// @param tensor gives up its memory.
  /// @throws InvalidData for any other.
  template <class T>
  explicit Array(Tensor<T> tensor);
  /// An array without samples, which stands for one that is too large for memory. `converted`, `reshaped`,
  /// `permuted` and `range` give outlines of it, and whatever needs its samples throws InvalidData.
  /// @param type the type of the samples.
  /// @param shape the extent of each axis.
  /// @return the outline.
  static Array outline(Type type, std::vector<Index> shape);

  /// @return the type of the samples.
  [[nodiscard]] Type type() const { return type_; }
  /// @return the extent of each axis.
  [[nodiscard]] const std::vector<Index>& shape() const { return shape_; }
  /// @return the number of samples.
  [[nodiscard]] Index size() const;
  /// @return their size in bytes.
  [[nodiscard]] std::size_t bytes() const { return static_cast<std::size_t>(size()) * size_of(type_); }
  /// @return false for an outline.
  [[nodiscard]] bool has_samples() const { return data_.use_count() > 0; }
  /// @return the first sample.
  [[nodiscard]] void* data() const { return data_.get(); }

  /// Converts the samples. Integers are rounded and clamped.
  /// @param type the type of the samples.
  /// @return a copy, or for the same type the array itself.
  /// @throws InvalidData for a value that the type cannot hold: NaN, or too large a float.
  [[nodiscard]] Array converted(Type type) const;
  /// The same samples in another shape of the same size.
  /// @param shape the extent of each axis.
  /// @return an array that shares the samples.
  /// @throws InvalidData if the sizes differ.
  [[nodiscard]] Array reshaped(std::vector<Index> shape) const;
  /// Reorders the axes.
  /// @param axes axis i of the result is axis `axes[i]` of this.
  /// @return a copy.
  /// @throws InvalidOption unless each axis is named once.
  [[nodiscard]] Array permuted(const std::vector<std::size_t>& axes) const;
  /// A range along one axis.
  /// @param axis the axis, from 0.
  /// @param first the first entry, from 0.
  /// @param count the number of entries.
  /// @return a copy.
  /// @throws InvalidOption if it lies outside.
  [[nodiscard]] Array range(std::size_t axis, Index first, Index count) const;

  /// An array of up to three axes as a float or double tensor; absent axes have extent 1. It shares the
  /// samples if they are of type T.
  /// @return that tensor, in host memory.
  /// @throws InvalidData for more than three axes.
  template <class T>
  [[nodiscard]] Tensor<T> tensor() const;
  /// The same tensor as a mask, with 1 for each sample that is not zero.
  /// @return that mask, in host memory.
  /// @throws InvalidData for more than three axes.
  [[nodiscard]] Tensor<std::uint8_t> mask() const;

  /// Arrays that are made from this one keep it.
  Metadata metadata;

 private:
  Type type_;
  std::vector<Index> shape_;
  std::shared_ptr<void> data_;

  [[nodiscard]] Array like(Type type, std::vector<Index> shape) const;
};

/// The names that the array's file gives to its axes.
/// @param array the array.
/// @return one for each, in the file's order; or none.
KTSVD_API std::vector<std::string> axis_names(const Array& array);

/// Finds how axes of these names make a cube: the picture's two, then the frames or bands, and then the
/// channels.
/// @param names one for each axis.
/// @return the order for `Array::permuted`. It is empty unless there are three or four axes, and a real name
///   among them.
/// @throws InvalidData if the names do not say which two are the picture's.
KTSVD_API std::vector<std::size_t> cube_order(const std::vector<std::string>& names);

/// Gives an array the georeferencing of another.
/// @param array the array.
/// @param other has the same height and width.
/// @return the array, which shares its samples.
KTSVD_API Array placed_like(Array array, const Array& other);

/// Finds the samples that the file marks as missing: by a value, a valid range or a mask.
/// @param array the array.
/// @return booleans in the same shape, or none if the file has no such means.
KTSVD_API std::optional<Array> missing_samples(const Array& array);

/// `Array::tensor`, with NaN for each missing sample.
/// @param array the array.
/// @return that tensor, in host memory.
/// @throws InvalidData for more than three axes.
template <class T>
KTSVD_API Tensor<T> tensor_with_nans(const Array& array);

/// Gives a restored array the type and the metadata of its original. No restored sample leaves the valid
/// range, or takes a value that marks missing ones.
/// @param restored the result.
/// @param original what was read.
/// @param filled whether missing samples were filled. Otherwise they come back as they were.
/// @param also_missing a further value that marks them.
/// @return an array of the original's shape.
/// @throws InvalidData if the sizes differ.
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
  /// @param path the file.
  /// @param options the settings, which all have defaults.
  /// @throws FileError if the file cannot be read, or is damaged.
  explicit Input(const std::filesystem::path& path, const ReadOptions& options = {});

  /// @return the format that its content shows.
  [[nodiscard]] Format format() const;
  /// @return what `ReadOptions::variable` may name; none for a file that holds one bare array.
  [[nodiscard]] std::vector<std::string> variables() const;
  /// @return which of them is read, or an empty name.
  [[nodiscard]] std::string variable() const;

  /// Reads the whole file. A clip is height x width x frames, and in colour x 3 for Y, U and V, with chroma
  /// repeated.
  /// @return the array.
  /// @throws FileError if the file cannot be read, or is damaged.
  Array read();
  /// Reads a part, as by `Array::range`. Only that part is in memory for a .npy or HDF5 file, and for rows of
  /// an ENVI or TIFF file. Otherwise the whole is held.
  /// @param axis the axis, from 0.
  /// @param first the first entry, from 0.
  /// @param count the number of entries.
  /// @return that part.
  /// @throws FileError if the file cannot be read, or is damaged.
  /// @throws InvalidOption if the range lies outside.
  Array read(std::size_t axis, Index first, Index count);
  /// The `Array::outline` of what `read` gives, with its metadata.
  /// @return that outline.
  /// @throws FileError if the file cannot be read, or is damaged.
  Array outline();
  /// @return the shape of the array that `read` gives.
  std::vector<Index> shape();
  /// @return the type of its samples.
  Type type();
  /// A mask for frames of this size: an array, a picture of any colours, or a list of pixels.
  /// @param height of a frame.
  /// @param width of a frame.
  /// @return an array that is nonzero at each marked pixel.
  /// @throws FileError if the file cannot be read, or is damaged.
  Array read_mask(Index height, Index width);

  /// @return null unless it is a clip.
  [[nodiscard]] const VideoHeader* video() const;
  /// Reads the next frame of a clip.
  /// @param frame receives it, in host memory.
  /// @return false at its end.
  /// @throws FileError after the last whole frame of a clip that is cut short.
  bool read(VideoFrame& frame);
  /// Reads the luma of further frames.
  /// @param frames the most to read.
  /// @return height x width x frames.
  /// @throws FileError if the file cannot be read, or is damaged.
  Array read_luma(Index frames);

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// The whole array of a file, in the file's own type and shape.
/// @param path the file.
/// @param options the settings, which all have defaults.
/// @return that array.
/// @throws FileError if the file cannot be read, or is damaged.
/// @snippet tour.cpp files
KTSVD_API Array read(const std::filesystem::path& path, const ReadOptions& options = {});

/// The format that a name asks for. A folder's ends in "/", unless it exists. "-" (standard output) and other
/// names without an extension are .npy.
/// @param path the file.
/// @return that format.
/// @throws InvalidOption for an unknown extension.
KTSVD_API Format format_for(const std::filesystem::path& path);
/// The format for a result that is made from the file `source`. That file itself keeps its format, whatever
/// its name, and ENVI data may have any extension or none.
/// @param path the file.
/// @param source the file that the result is made from.
/// @return that format.
/// @throws InvalidOption for an unknown extension.
KTSVD_API Format format_for(const std::filesystem::path& path, const std::filesystem::path& source);

/// The files that make up one array.
struct FileSet {
  std::filesystem::path main;  ///< the file that holds the samples, or the folder
  /// An ENVI header, a world file and its like, or the pictures of a folder.
  std::vector<std::filesystem::path> parts{};
};
/// The files that reading `path` opens.
/// @param path the file.
/// @return those files.
/// @throws FileError if an ENVI header has no data file.
KTSVD_API FileSet files_read(const std::filesystem::path& path);
/// The files that writing `path` replaces.
/// @param path the file.
/// @param format the format.
/// @return those files.
/// @throws FileError if they would take another file's ENVI header.
KTSVD_API FileSet files_written(const std::filesystem::path& path, Format format);
/// Whether two paths lead to one file, which need not exist yet.
/// @param one the first.
/// @param other the second.
/// @return true if they do.
KTSVD_API bool same_file(const std::filesystem::path& one, const std::filesystem::path& other);
/// Looks for a file that two sets both have.
/// @param one the first.
/// @param other the second.
/// @return its path, or an empty one.
KTSVD_API std::filesystem::path shared_file(const FileSet& one, const FileSet& other);

/// Whether an output takes the place of its source as a whole.
/// @param written is from `files_written`.
/// @param source is from `files_read`.
/// @return true if it does.
/// @throws InvalidOption if it would replace only a part of the source, such as its ENVI header.
KTSVD_API bool writes_in_place(const FileSet& written, const FileSet& source);
/// The guard for writing in place, where anything that is not kept would be gone for good.
/// @param in_place is from `writes_in_place`.
/// @param warn is told of each loss otherwise.
/// @return `warn`, or in place a report that refuses by InvalidData.
KTSVD_API LossReport guard_against_loss(bool in_place, LossReport warn);

/// For a process that is about to end on a signal: removes every unfinished file, and lets no other thread
/// finish one. It must not be called from a signal handler.
KTSVD_API void abandon_writing();

/// Writes an array. No value changes, but in a video that is encoded. A list holds the positions that are not
/// zero. An .npz, MATLAB or HDF5 file that exists keeps its other contents.
/// @param path the file.
/// @param array the array.
/// @param format by default the one that the name asks for.
/// @param encoding the codec of a video, and who is told what the file cannot keep.
/// @throws FileError if the file cannot be written, or its format cannot hold the array.
/// @snippet tour.cpp files
KTSVD_API void write(const std::filesystem::path& path, const Array& array, std::optional<Format> format = {},
                     const EncodeOptions& encoding = {});

/// Is given the next part of an array.
using PartWriter = std::function<void(const Array& part)>;

/// `write` for an array that is made a part at a time. Only one part is in memory for a .npy or HDF5 file,
/// and for rows of an ENVI or TIFF file.
/// @param path the file.
/// @param like has the whole's type, shape and metadata, and may be an outline.
/// @param axis the axis that the parts are ranges of.
/// @param produce is called once, and gives its argument the parts in order. What it throws is passed on.
/// @param format by default the one that the name asks for.
/// @param encoding the codec of a video, and who is told what the file cannot keep.
/// @throws FileError as `write` does, or if the parts do not make the whole.
KTSVD_API void write_in_parts(const std::filesystem::path& path, const Array& like, std::size_t axis,
                              const std::function<void(const PartWriter&)>& produce,
                              std::optional<Format> format = {}, const EncodeOptions& encoding = {});

/// Writes codes a part at a time, so that neither they nor their dense array need be in memory.
template <class T>
class KTSVD_API CodesWriter {
 public:
  /// Opens the file.
  /// @param path the file.
  /// @param shape K, n and n3.
  /// @param sparse whether it is an .npz of the lists. Otherwise it is the dense array, which is held in
  ///   memory unless it goes to a .npy file.
  /// @throws FileError if the file cannot be written.
  CodesWriter(const std::filesystem::path& path, const Shape& shape, bool sparse);

  /// Adds the next columns.
  /// @param codes in host memory.
  /// @throws FileError if the file cannot be written.
  void append(const Codes<T>& codes);
  /// Call it after the last column. Without it, no file appears.
  /// @throws FileError if the file cannot be written.
  void commit();

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// Reads sparse codes.
/// @param path the file.
/// @return the codes, in host memory.
/// @throws FileError if the file cannot be read, or is damaged.
template <class T>
KTSVD_API Codes<T> load_codes(const std::filesystem::path& path);

/// Writes a clip frame by frame: as the video that the name asks for, and otherwise as Y4M.
class KTSVD_API VideoWriter {
 public:
  /// Opens the file.
  /// @param path the file.
  /// @param header has the format of every frame.
  /// @param options the settings, which all have defaults.
  /// @throws FileError if the file cannot be written.
  VideoWriter(const std::filesystem::path& path, const VideoHeader& header,
              const EncodeOptions& options = {});

  /// Adds the next frame.
  /// @param frame the frame, in host memory.
  /// @throws FileError if the file cannot be written.
  void write(const VideoFrame& frame);
  /// Call it after the last frame. Without it, no file appears.
  /// @param durable whether it waits for the disk, which for raw video takes longer than a repair.
  /// @throws FileError if the file cannot be written.
  void commit(bool durable = true);

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// Writes several arrays as an .npz.
/// @param path the file.
/// @param arrays each with its name.
/// @throws FileError if the file cannot be written.
KTSVD_API void write_archive(const std::filesystem::path& path,
                             const std::vector<std::pair<std::string, Array>>& arrays);

/// Tries an output before any work is done.
/// @param path the file.
/// @param format by default the one that the name asks for.
/// @throws FileError if writing would, for want of a folder or of permission.
KTSVD_API void check_writable(const std::filesystem::path& path, std::optional<Format> format = {});
/// The same for a known array.
/// @param path the file.
/// @param like has its type and shape.
/// @param format by default the one that the name asks for.
/// @throws FileError also if the format cannot hold it.
KTSVD_API void check_writable(const std::filesystem::path& path, const Array& like,
                              std::optional<Format> format = {});

/// Writes a dictionary as an .npz.
/// @param path the file.
/// @param dictionary in host memory.
/// @throws FileError if the file cannot be written.
/// @snippet tour.cpp models
template <class T>
KTSVD_API void save_dictionary(const std::filesystem::path& path, const Dictionary<T>& dictionary);

/// Reads a dictionary, or a bare array of atoms for the DFT.
/// @param path the file.
/// @return the dictionary, in host memory.
/// @throws FileError if the file cannot be read, or is damaged.
/// @snippet tour.cpp models
template <class T>
KTSVD_API Dictionary<T> load_dictionary(const std::filesystem::path& path);

/// Writes a checkpoint as an .npz.
/// @param path the file.
/// @param checkpoint is from `TrainingRun::save`.
/// @throws FileError if the file cannot be written.
KTSVD_API void save_checkpoint(const std::filesystem::path& path, const Checkpoint& checkpoint);
/// Reads a checkpoint of this release or an earlier one.
/// @param path the file.
/// @return the checkpoint, in host memory.
/// @throws FileError if the file cannot be read, or is damaged.
KTSVD_API Checkpoint load_checkpoint(const std::filesystem::path& path);

/// A file that a training saves its state to after each iteration, and resumes from if it exists.
class KTSVD_API CheckpointFile {
 public:
  /// Reads the file if it exists.
  /// @param path the file, of any name. An empty path saves nothing.
  /// @throws FileError if it is no checkpoint.
  explicit CheckpointFile(std::filesystem::path path);

  /// What `train` and `train_on_patches` take to use this file. This object must outlive it.
  /// @param ranks the processes that train together.
  /// @return the ranks, the function that saves, and the state to resume from.
  /// @throws FileError if the file cannot be written.
  [[nodiscard]] TrainingRun run(Ranks ranks = {}) const;
  /// @return the iterations that the file held when it was opened.
  [[nodiscard]] Index iterations() const { return earlier_ ? std::ssize(earlier_->objective) : 0; }

 private:
  std::filesystem::path path_;
  std::optional<Checkpoint> earlier_;
};

/// Draws the first frontal slice of each atom as a square patch, in a square grid with black lines. Each
/// patch is scaled to its own peak, and zero is mid-grey.
/// @param atoms d x K x n3, in host memory.
/// @return a square picture of uint8.
/// @throws InvalidData if d is not a square.
KTSVD_API Array atom_sheet(TensorView<const double> atoms);

/// Writes a profile as JSON.
/// @param path the file.
/// @param profile is from `measure`.
/// @throws FileError if the file cannot be written.
KTSVD_API void save_profile(const std::filesystem::path& path, const SensorProfile& profile);
/// Reads a profile.
/// @param path the file.
/// @return the profile.
/// @throws FileError if the file is no profile, is damaged, or is from a later release.
KTSVD_API SensorProfile load_profile(const std::filesystem::path& path);

}  // namespace ktsvd::io
