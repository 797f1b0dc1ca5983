#include "cli/cube.hpp"

#include <cmath>

#include "cli/job.hpp"

namespace ktsvd::cli {
namespace {

constexpr Index most_channels = 4;

}  // namespace

const std::vector<Index>& check_cube_axes(const io::Array& array) {
  const std::size_t axes = array.shape().size();
  if (axes < 2 || axes > 4) throw InvalidData(text("a cube has two to four axes, but this array has ", axes));
  return array.shape();
}

bool has_channels_first(const io::Array& array) {
  const std::vector<Index>& shape = array.shape();
  return shape.size() == 4 && !array.metadata.colour && shape[2] <= most_channels && shape[3] > most_channels;
}

io::Array as_type(const io::Array& array, std::optional<io::Type> type) {
  if (!type || *type == array.type()) return array;
  io::Array result = array.converted(*type);
  const Tensor<double> before = io::tensor_with_nans<double>(array.reshaped({array.size()}));
  const Tensor<double> after = io::tensor_with_nans<double>(result.reshaped({array.size()}));
  for (Index n = 0; n < array.size(); ++n) {
    if (std::isnan(before.data()[n]) != std::isnan(after.data()[n]))
      throw InvalidData(text(io::name(*type),
                             " cannot tell the samples without data from the others; name another --dtype"));
  }
  return result;
}

std::optional<Index> Cube::channels() const {
  if (given_.size() == 4) return given_[channels_first_ ? 2 : 3];
  // The other samples of a raster are bands, whose principal components are worth finding.
  return given_.size() == 3 && array_.metadata.colour && given_[2] == 3 ? std::optional<Index>(3)
                                                                        : std::nullopt;
}

Cube::Cube(const io::Array& array, Order order)
    : given_(check_cube_axes(array)),
      channels_first_(has_channels_first(array)),
      swapped_(given_.size() == 4 && channels_first_ != (order == Order::by_channel)),
      array_(merged(array)) {}

io::Array Cube::merged(const io::Array& array) const {
  std::vector<Index> shape = array.shape();
  shape.resize(4, 1);
  return (swapped_ ? array.permuted({0, 1, 3, 2}) : array)
      .reshaped({shape[0], shape[1], shape[2] * shape[3]});
}

Tensor<std::uint8_t> Cube::fitted(const std::optional<io::Array>& mask) const {
  if (!mask) return {};
  const std::vector<Index>& own = mask->shape();
  if (own == given_) return merged(*mask).mask();
  const Index frames = given_.size() == 4 ? given_[channels_first_ ? 3 : 2] : 0;
  if (frames == 0 || own != std::vector{given_[0], given_[1], frames}) {
    if (own.size() == 4)
      throw InvalidData("the mask is " + describe(own) + ", but the cube is " + describe(given_));
    return mask->mask();
  }
  const Tensor<std::uint8_t> marks = mask->mask();
  Tensor<std::uint8_t> result(shape());
  const Index depth = result.depth();
  const bool by_channel = channels_first_ != swapped_;
  for (Index n = 0; n < result.size(); ++n)
    result.data()[n] =
        marks.data()[n / depth * frames + (by_channel ? n % frames : n % depth / (depth / frames))];
  return result;
}

io::Array Cube::like_input(const io::Array& result, bool filled, std::optional<double> also_missing,
                           std::optional<io::Type> type) const {
  const io::Array array =
      io::like_original(result, filled && type ? array_.converted(*type) : as_type(array_, type), filled,
                        also_missing)
          .reshaped(swapped_ ? std::vector{given_[0], given_[1], given_[3], given_[2]} : given_);
  return swapped_ ? array.permuted({0, 1, 3, 2}) : array;
}

}  // namespace ktsvd::cli
