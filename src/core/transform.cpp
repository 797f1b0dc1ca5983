#include "ktsvd/transform.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/checks.hpp"
#include "core/domain.hpp"

namespace ktsvd {
namespace {

/// How far the rows may be from orthonormal: a matrix that was stored in single precision passes.
constexpr double orthogonality_tolerance = 1e-5;

std::vector<double> dct_matrix(Index depth) {
  const auto length = static_cast<double>(depth);
  std::vector<double> matrix(depth * depth);
  for (Index s = 0; s < depth; ++s) {
    for (Index t = 0; t < depth; ++t) {
      const auto phase = static_cast<double>(s * (2 * t + 1) % (4 * depth));
      matrix[s * depth + t] =
          std::sqrt((s == 0 ? 1 : 2) / length) * std::cos(std::numbers::pi * phase / (2 * length));
    }
  }
  return matrix;
}

}  // namespace

Transform Transform::dct() {
  Transform transform;
  transform.kind_ = Kind::dct;
  return transform;
}

Transform Transform::orthogonal(TensorView<const double> matrix) {
  const Index depth = matrix.rows();
  if (depth < 1 || depth > longest_tube || matrix.shape() != Shape{depth, depth, 1}) {
    throw InvalidData(text("the transform must be a square matrix of up to ", longest_tube, " rows, not ",
                           describe(matrix.shape())));
  }
  if (matrix.space() != MemorySpace::host) throw InvalidData("the transform's matrix must be on the host");
  Transform transform;
  transform.kind_ = Kind::orthogonal;
  transform.depth_ = depth;
  for (Index s = 0; s < depth; ++s) {
    for (Index t = 0; t < depth; ++t) transform.matrix_.push_back(matrix(s, t, 0));
    const double* row = &transform.matrix_[s * depth];
    for (Index other = 0; other <= s; ++other) {
      const double product = std::transform_reduce(row, row + depth, &transform.matrix_[other * depth], 0.0);
      if (!(std::abs(product - (other == s ? 1 : 0)) <= orthogonality_tolerance)) {
        throw InvalidData(text("the transform is not orthogonal: its rows ", other, " and ", s,
                               " have the product ", product));
      }
    }
  }
  return transform;
}

TransformSpec specify(const Transform& transform, Index depth) {
  if (depth > longest_tube) {
    throw InvalidData(text("tubes of length ", depth, " are beyond the limit of ", longest_tube));
  }
  if (transform.kind() == Transform::Kind::dft)
    return {TransformSpec::Kind::fourier, Slices::fourier(depth), {}};
  if (transform.kind() == Transform::Kind::dct)
    return {TransformSpec::Kind::matrix, {depth, 0}, dct_matrix(depth)};
  const TensorView<const double> matrix = transform.matrix();
  if (matrix.rows() != depth) {
    throw InvalidData(text("the transform is for tubes of length ", matrix.rows(), ", not ", depth));
  }
  return {TransformSpec::Kind::matrix, {depth, 0}, {matrix.data(), matrix.data() + matrix.size()}};
}

}  // namespace ktsvd
