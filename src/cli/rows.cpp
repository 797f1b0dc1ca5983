#include "cli/rows.hpp"

namespace ktsvd::cli {

io::Array turned(const io::Array& array, const std::vector<std::size_t>& order) {
  if (order.empty()) return array;
  io::Array result = array.permuted(order);
  result.metadata.turned = true;
  return result;
}

FileRows::FileRows(io::Input input, std::vector<std::size_t> order)
    : input_(std::move(input)),
      order_(std::move(order)),
      outline_(turned(input_->outline(), order_)),
      whole_(outline_) {}

io::Array FileRows::read(Index first, Index count) {
  if (input_ && count < height())
    return turned(input_->read(order_.empty() ? 0 : order_.front(), first, count), order_);
  if (input_) {
    whole_ = turned(input_->read(), order_);
    input_.reset();
  }
  return count == height() ? whole_ : whole_.range(0, first, count);
}

}  // namespace ktsvd::cli
