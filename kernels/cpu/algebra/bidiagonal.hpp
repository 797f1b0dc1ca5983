// The SVD of a real upper bidiagonal matrix, by Golub and Kahan's implicit QR steps.
#pragma once

#include <vector>

#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {

/// An orthogonal matrix that starts as the identity. Rotations are collected, and applied to one strip of
/// rows after another, which stays in the cache.
class RotatedBasis {
 public:
  /// A basis of size 0 ignores the rotations.
  RotatedBasis(Backend& backend, Index size);

  void add(Index first, Index second, double cosine, double sine);
  void flush();
  /// It is valid only after `flush`.
  [[nodiscard]] double operator()(Index i, Index j) const { return strips_.data[place(i, j)]; }

 private:
  [[nodiscard]] Index place(Index i, Index j) const {
    return (i / strip_rows * size_ + j) * strip_rows + i % strip_rows;
  }

  Index size_;
  Array<double> strips_;
  std::vector<Rotation> waiting_;
};

/// Leaves the singular values on the diagonal, in any order and of either sign. The entries' squares must not
/// overflow. `above` is as long as the diagonal, and ends in 0. An entry below `precision` times the largest
/// counts as zero.
void diagonalise(std::vector<double>& diagonal, std::vector<double> above, double precision,
                 RotatedBasis& left, RotatedBasis& right);

}  // namespace ktsvd::cpu
