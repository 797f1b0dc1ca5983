#include "cli/rows.hpp"

namespace ktsvd::cli {

io::Array turned(const io::Array& array, const std::vector<std::size_t>& order) {
  if (order.empty()) return array;
  io::Array result = array.permuted(order);
  result.metadata.turned = true;
  return result;
}

FileRows::FileRows(io::Input input, std::vector<std::size_t> order)
    : input_(std::move(input)), order_(std::move(order)), outline_(turned(input_->outline(), order_)) {}

io::Array FileRows::read(Index first, Index count) {
  if (!whole_ && count == height()) whole_ = turned(input_.value().read(), order_);
  if (whole_) return count == height() ? *whole_ : whole_->range(0, first, count);
  return turned(input_.value().read(order_.empty() ? 0 : order_.front(), first, count), order_);
}

}  // namespace ktsvd::cli
