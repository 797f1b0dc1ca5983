#pragma once

#include <optional>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::cli {

/// A cube or a mask with its depth last, which is read some rows at a time where its format allows.
class FileRows {
 public:
  /// `order` is from `Job::axis_order`.
  FileRows(io::Input input, std::vector<std::size_t> order);
  /// For an array that is in memory, and in that order already.
  explicit FileRows(const io::Array& whole) : outline_(whole), whole_(whole) {}

  /// It has the whole's shape and metadata, and may lack its samples.
  [[nodiscard]] const io::Array& outline() const { return outline_; }
  [[nodiscard]] Index height() const { return outline_.shape()[0]; }
  io::Array read(Index first, Index count);

 private:
  std::optional<io::Input> input_;  ///< none once the whole is in memory
  std::vector<std::size_t> order_;
  io::Array outline_;
  io::Array whole_;
};

/// The array in this order, and marked as turned. An empty order leaves it as it is.
io::Array turned(const io::Array& array, const std::vector<std::size_t>& order);

}  // namespace ktsvd::cli
