#pragma once

#include "common/core/portable.hpp"

namespace ktsvd {

/// It stands in for std::complex, which device code cannot use.
template <class T>
struct alignas(2 * sizeof(T)) Complex {
  T real;
  T imaginary;

  [[nodiscard]] KTSVD_PORTABLE T energy() const { return real * real + imaginary * imaginary; }
  [[nodiscard]] KTSVD_PORTABLE Complex conjugate() const { return {real, -imaginary}; }
  KTSVD_PORTABLE Complex operator+(Complex other) const {
    return {real + other.real, imaginary + other.imaginary};
  }
  KTSVD_PORTABLE Complex operator-(Complex other) const {
    return {real - other.real, imaginary - other.imaginary};
  }
  KTSVD_PORTABLE Complex operator-() const { return {-real, -imaginary}; }
  KTSVD_PORTABLE Complex operator*(T factor) const { return {real * factor, imaginary * factor}; }
  KTSVD_PORTABLE Complex operator*(Complex other) const {
    return {real * other.real - imaginary * other.imaginary, real * other.imaginary + imaginary * other.real};
  }
};

}  // namespace ktsvd
