// Faults that a device finds while the host goes on. They are thrown when the host next waits.
#pragma once

#include "common/core/portable.hpp"
#include "ktsvd/error.hpp"

namespace ktsvd {

struct Fault {
  static constexpr unsigned input_not_finite = 1;
  static constexpr unsigned input_out_of_range = 2;
  static constexpr unsigned result_not_finite = 4;
  static constexpr unsigned solver_unconverged = 8;
  static constexpr unsigned solver_refused = 16;
};

/// The check that a tensor gets when the host does not wait to learn its peak, and so cannot rescale it.
enum class SampleCheck {
  input,    ///< it is finite
  squared,  ///< an input whose samples will be squared: its peak is also zero or within the range below
  result,   ///< it is finite
};

/// Within this range, the squares of products of two inputs are normal floats, with room for their rounding.
inline constexpr double least_unscaled_peak = 0x1p-20;
inline constexpr double most_unscaled_peak = 0x1p24;

KTSVD_PORTABLE unsigned faults_of(SampleCheck rule, bool finite, double peak) {
  if (!finite) return rule == SampleCheck::result ? Fault::result_not_finite : Fault::input_not_finite;
  const bool within = peak == 0 || (peak >= least_unscaled_peak && peak <= most_unscaled_peak);
  return rule == SampleCheck::squared && !within ? Fault::input_out_of_range : 0;
}

/// The earliest cause comes first, since it may have led to the others.
inline void throw_if_any(unsigned faults) {
  if ((faults & Fault::input_not_finite) != 0) throw InvalidData("an input has NaN or infinite samples");
  if ((faults & Fault::input_out_of_range) != 0) {
    throw InvalidData(
        "an input's largest sample is not between 2^-20 and 2^24; scale it, or call the form that returns "
        "its result, which takes any scale");
  }
  if ((faults & Fault::solver_refused) != 0)
    throw DeviceError("cuSOLVER refused an argument of a factorisation");
  if ((faults & Fault::solver_unconverged) != 0)
    throw DeviceError("cuSOLVER did not converge in a factorisation");
  if ((faults & Fault::result_not_finite) != 0) throw InvalidData("a result overflows; scale the input down");
}

}  // namespace ktsvd
