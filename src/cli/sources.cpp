#include "cli/sources.hpp"

#include <algorithm>
#include <filesystem>
#include <limits>

#include "cli/channels.hpp"
#include "cli/cube.hpp"

namespace ktsvd::cli {
namespace {

constexpr Index pieces_in_workspace = 4;

bool can_be_reread(const std::string& path) {
  std::error_code ignored;
  return path != "-" && !std::filesystem::is_other(path, ignored);
}

}  // namespace

TensorFile::TensorFile(const Job& job, io::Input input, const std::string& path)
    : job_(job), input_(std::move(input)) {
  const std::vector<Index> stored = input_.shape();
  job.expect_tensor_layout();
  check_tensor_axes(path, stored.size());
  first_axis_ =
      job.args.layout == Layout::thw && stored.size() == 3 && !io::has_image_axes(input_.format()) ? 1 : 0;
  for (std::size_t axis = 0; axis < stored.size(); ++axis)
    shape_[axis] = stored[(axis + first_axis_) % stored.size()];
}

io::Array TensorFile::read(std::size_t axis, Index first, Index count) {
  const io::Array part = input_.read(first_axis_ + axis, first, count);
  return first_axis_ == 1 ? job_.from_layout(part) : part;
}

ColumnFiles::ColumnFiles(const Job& job) : values_(job, job.open(0, true), job.args.inputs.front()) {
  if (job.args.inputs.size() > 1) throw InvalidOption("columns come from one file");
  if (job.args.mask.empty()) return;
  mask_ = std::make_unique<TensorFile>(
      job, io::Input(job.args.mask, {job.args.mask_variable, job.loss_report(), true}), job.args.mask);
  if (mask_->shape() != shape() && mask_->shape() != Shape{shape()[0], shape()[1], 1})
    throw InvalidData("the mask is " + describe(mask_->shape()) + ", but the data is " + describe(shape()));
}

/// An open input: a .npy file or a clip, which can be read in parts, or anything else, which is held whole.
class CubeFiles::Open {
 public:
  Open(const Job& job, std::size_t input) : number(input) {
    const std::string& path = job.args.inputs[input];
    io::Input file = job.open(input);
    if (file.video() != nullptr && can_be_reread(path)) {
      clip = std::make_unique<io::Input>(std::move(file));
    } else if (file.format() == io::Format::npy && file.shape().size() <= 3 &&
               job.args.layout != Layout::htw) {
      tensor = std::make_unique<TensorFile>(job, std::move(file), path);
    } else {
      const io::Array array =
          file.video() != nullptr ? file.read_luma(std::numeric_limits<Index>::max()) : file.read();
      channels = array.metadata.channels;
      cube = std::make_unique<Cube>(by_channels(job.from_layout(array)), Cube::Order::by_channel);
    }
  }

  /// For a clip, it reads all frames to count them.
  std::pair<Shape, io::Type> shape_and_type() {
    if (tensor) return {tensor->shape(), tensor->type()};
    if (cube) return {cube->shape(), cube->array().type()};
    skip_to(std::numeric_limits<Index>::max());
    return {{clip->video()->format.height, clip->video()->format.width, frame}, io::Type::uint16};
  }

  void skip_to(Index wanted) {
    for (io::VideoFrame skipped; frame < wanted && clip->read(skipped);) ++frame;
  }

  std::size_t number;
  std::unique_ptr<TensorFile> tensor;
  std::unique_ptr<io::Input> clip;
  std::unique_ptr<Cube> cube;
  std::vector<Index> channels;
  Index frame = 0;
};

CubeFiles::CubeFiles(const Job& job, Index patch_size, Index patch_depth) : job_(job) {
  const std::vector<std::string>& paths = job.args.inputs;
  for (std::size_t input = 0; input < paths.size(); ++input) {
    if (paths.size() > 1 && !can_be_reread(paths[input]))
      throw InvalidOption("a pipe must be the only input");
    Open& file = open(input, false);
    const auto [shape, type] = file.shape_and_type();
    if (shape[0] * shape[1] * shape[2] == 0)
      throw FileError(paths[input] + ": the cube is empty: " + describe(shape));
    if (io::needs_double(type)) type_ = type;
    if (input == 0) mask_ = job.read_mask(shape[0], shape[1], file.cube ? &file.cube->array() : nullptr);
    if (mask_) {
      std::vector<Index> marks = mask_->shape();
      marks.resize(3, 1);
      if (marks[0] != shape[0] || marks[1] != shape[1] ||
          (!file.cube && marks[2] != 1 && marks[2] != shape[2]))
        throw InvalidData("the mask is " + describe(mask_->shape()) + ", but " + paths[input] + " is " +
                          describe(shape));
    }

    const std::size_t axis = file.clip ? 2 : 0;
    const Index overlap = file.clip ? 0 : patch_size - 1;
    const Index line_bytes = shape[1] * shape[2 - axis] * static_cast<Index>(sizeof(float));
    const Index fitting = job.context.workspace() / pieces_in_workspace / line_bytes;
    const Index length = shape[axis] - overlap;
    // Each piece holds whole patches, and several times its overlap.
    const Index most = length / (file.clip ? patch_depth : 4 * patch_size);
    const Index count =
        file.cube
            ? 1
            : std::max<Index>(std::min((length - 1) / std::max<Index>(fitting - overlap, 1) + 1, most), 1);
    for (Index n = 0; n < count; ++n) {
      pieces_.push_back({input, length * n / count});
      shapes_.push_back(shape);
      shapes_.back()[axis] = length * (n + 1) / count - length * n / count + overlap;
    }
  }
}

CubeFiles::~CubeFiles() = default;

CubeFiles::Open& CubeFiles::open(std::size_t input, bool afresh) {
  if (afresh || !open_ || open_->number != input) {
    open_.reset();
    open_ = std::make_unique<Open>(job_, input);
  }
  return *open_;
}

template <class T>
Samples<T> CubeFiles::read(Index number) {
  const auto [input, first] = pieces_[number];
  const Shape& shape = shapes_[number];
  Open& file = open(input, open_ && open_->frame > first);
  if (file.cube) {
    if (mask_) mask_->metadata.channels = file.channels;
    return {file.cube->tensor<T>(), file.cube->fitted(mask_ ? std::optional(by_channels(*mask_)) : mask_)};
  }
  Samples<T> piece;
  if (file.tensor) {
    piece.values = file.tensor->read(0, first, shape[0]).tensor<T>();
    if (mask_) piece.missing = mask_->range(0, first, shape[0]).mask();
    return piece;
  }
  file.skip_to(first);
  piece.values = file.clip->read_luma(shape[2]).tensor<T>();
  file.frame += shape[2];
  if (mask_)
    piece.missing = (mask_->size() == shape[0] * shape[1] ? *mask_ : mask_->range(2, first, shape[2])).mask();
  return piece;
}

template Samples<float> CubeFiles::read(Index);
template Samples<double> CubeFiles::read(Index);

}  // namespace ktsvd::cli
