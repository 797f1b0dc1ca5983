// Files that are read in parts, so that memory does not follow their size.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "cli/job.hpp"

namespace ktsvd::cli {

/// A file of two or three axes, as a tensor with the depth last.
class TensorFile {
 public:
  TensorFile(const Job& job, io::Input input, const std::string& path);

  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] io::Type type() { return input_.type(); }
  /// Reads a range of the rows or of the columns.
  io::Array read(std::size_t axis, Index first, Index count);

 private:
  const Job& job_;
  io::Input input_;
  std::size_t first_axis_;  ///< where the rows are in the file
  Shape shape_{1, 1, 1};
};

/// The input as columns, with the mask.
class ColumnFiles {
 public:
  explicit ColumnFiles(const Job& job);

  [[nodiscard]] const Shape& shape() const { return values_.shape(); }
  [[nodiscard]] io::Type type() { return values_.type(); }

  template <class T>
  Samples<T> read(Index first, Index count) {
    return {io::tensor_with_nans<T>(values_.read(1, first, count)),
            mask_ ? mask_->read(1, first, count).mask() : Tensor<std::uint8_t>()};
  }

 private:
  TensorFile values_;
  std::unique_ptr<TensorFile> mask_;
};

/// The inputs as cubes of a quarter of the workspace each: bands of rows, which overlap so that no patch is
/// lost, or runs of a clip's luma. One input is open at a time.
class CubeFiles {
 public:
  CubeFiles(const Job& job, Index patch_size, Index patch_depth);
  ~CubeFiles();

  [[nodiscard]] const std::vector<Shape>& shapes() const { return shapes_; }
  /// The inputs' type that needs the most precision.
  [[nodiscard]] io::Type type() const { return type_; }

  template <class T>
  Samples<T> read(Index number);

 private:
  struct Piece {
    std::size_t input;
    Index first;  ///< its first row, or its first frame
  };
  class Open;

  Open& open(std::size_t input, bool afresh);

  const Job& job_;
  std::vector<Shape> shapes_;
  std::vector<Piece> pieces_;
  io::Type type_ = io::Type::uint8;
  std::unique_ptr<Open> open_;
  std::optional<io::Array> mask_;
};

}  // namespace ktsvd::cli
