#include "cpu/algebra/bidiagonal.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ktsvd::cpu {
namespace {

constexpr std::size_t most_waiting = 4096;

/// A singular value usually converges in two or three steps.
constexpr Index most_steps_a_value = 60;

/// Takes (a, b) to (length, 0).
struct Givens {
  Givens(double a, double b) : length(std::sqrt(a * a + b * b)) {
    // Such squares have lost their precision, and the pair is nothing beside the matrix.
    if (length < 1e-150) {
      length = a;
      return;
    }
    cosine = a / length;
    sine = b / length;
  }

  void apply(double& a, double& b) const {
    const double first = cosine * a + sine * b;
    b = cosine * b - sine * a;
    a = first;
  }

  double length;
  double cosine = 1;
  double sine = 0;
};

class BulgeChase {
 public:
  BulgeChase(std::vector<double>& diagonal, std::vector<double>& above, RotatedBasis& left,
             RotatedBasis& right)
      : d_(diagonal), e_(above), left_(left), right_(right) {}

  /// With a zero at d[zero], rotations of rows clear the entry beside it.
  void clear_row(Index zero, Index last) {
    double bulge = std::exchange(e_[zero], 0);
    for (Index j = zero + 1; j <= last; ++j) {
      const Givens rows(d_[j], std::exchange(bulge, 0));
      d_[j] = rows.length;
      rows.apply(e_[j], bulge);
      left_.add(j, zero, rows.cosine, rows.sine);
    }
  }

  /// With a zero at d[last], rotations of columns clear the entry above it.
  void clear_column(Index first, Index last) {
    double bulge = std::exchange(e_[last - 1], 0);
    for (Index j = last - 1; j >= first; --j) {
      const Givens columns(d_[j], std::exchange(bulge, 0));
      d_[j] = columns.length;
      if (j > first) columns.apply(e_[j - 1], bulge);
      right_.add(j, last, columns.cosine, columns.sine);
    }
  }

  void step(Index first, Index last) {
    double lead = d_[first] * d_[first] - shift(first, last);
    double bulge = d_[first] * e_[first];
    for (Index k = first; k < last; ++k) {
      const Givens columns(lead, std::exchange(bulge, 0));
      if (k > first) e_[k - 1] = columns.length;
      columns.apply(d_[k], e_[k]);
      columns.apply(bulge, d_[k + 1]);
      right_.add(k, k + 1, columns.cosine, columns.sine);

      const Givens rows(d_[k], std::exchange(bulge, 0));
      d_[k] = rows.length;
      rows.apply(e_[k], d_[k + 1]);
      rows.apply(bulge, e_[k + 1]);
      left_.add(k, k + 1, rows.cosine, rows.sine);
      lead = e_[k];
    }
  }

 private:
  /// Wilkinson's: the eigenvalue of the last 2 x 2 block of B^T B that is nearer its last entry.
  [[nodiscard]] double shift(Index first, Index last) const {
    const double before = last - 1 > first ? e_[last - 2] : 0;
    const double corner = d_[last] * d_[last] + e_[last - 1] * e_[last - 1];
    const double beside = d_[last - 1] * e_[last - 1];
    const double half = (d_[last - 1] * d_[last - 1] + before * before - corner) / 2;
    return corner - beside * beside / (half + std::copysign(std::hypot(half, beside), half));
  }

  std::vector<double>& d_;
  std::vector<double>& e_;
  RotatedBasis& left_;
  RotatedBasis& right_;
};

}  // namespace

RotatedBasis::RotatedBasis(Backend& backend, Index size)
    : size_(size), strips_(backend.zeros<double>(round_up(size, strip_rows) * size)) {
  for (Index i = 0; i < size; ++i) strips_.data[place(i, i)] = 1;
}

void RotatedBasis::add(Index first, Index second, double cosine, double sine) {
  if (size_ > 0)
    waiting_.push_back({static_cast<std::int32_t>(first), static_cast<std::int32_t>(second), cosine, sine});
  if (waiting_.size() == most_waiting) flush();
}

void RotatedBasis::flush() {
  for (Index i = 0; i < size_; i += strip_rows)
    vector_kernels<double>().rotate(waiting_.data(), std::ssize(waiting_), strips_.data + place(i, 0));
  waiting_.clear();
}

void diagonalise(std::vector<double>& diagonal, std::vector<double> above, double precision,
                 RotatedBasis& left, RotatedBasis& right) {
  const Index size = std::ssize(diagonal);
  double largest = 0;
  for (Index k = 0; k < size; ++k) largest = std::max(largest, std::abs(diagonal[k]) + std::abs(above[k]));
  const double rounding = precision * largest;
  BulgeChase chase(diagonal, above, left, right);
  for (Index last = size - 1, steps = 0; last > 0;) {
    Index first = last;
    while (first > 0 && std::abs(above[first - 1]) > rounding) --first;
    if (first > 0) above[first - 1] = 0;
    if (first == last) {
      --last;
      continue;
    }
    if (++steps > most_steps_a_value * size) throw DeviceError("an SVD did not converge");
    Index zero = first;
    while (zero <= last && std::abs(diagonal[zero]) > rounding) ++zero;
    if (zero > last) {
      chase.step(first, last);
    } else {
      diagonal[zero] = 0;
      zero < last ? chase.clear_row(zero, last) : chase.clear_column(first, last);
    }
  }
  left.flush();
  right.flush();
}

}  // namespace ktsvd::cpu
