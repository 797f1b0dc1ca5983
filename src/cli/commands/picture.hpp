#pragma once

#include <string>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::cli {

struct Panel {
  std::string caption;             ///< of the letters that `compose` has shapes for
  TensorView<const double> image;  ///< height x width x 1
  double black;
  double white;
};

/// The panels side by side under their captions, as a uint8 image. Small ones are enlarged by whole factors.
io::Array compose(const std::vector<Panel>& panels);

/// With a value of 0, it is a heading.
struct Bar {
  std::string label;
  double value = 0;
  double shade = 0;  ///< from 0 to 255
};

/// The bars below each other, on a logarithmic scale, as a uint8 image.
io::Array bar_chart(const std::vector<Bar>& bars);

}  // namespace ktsvd::cli
