#pragma once

#include "ktsvd/tensor.hpp"

namespace ktsvd::cli {

/// Shapes that move over a drifting landscape, on the scale 0 to 255.
Tensor<float> moving_scene(const Shape& shape);

}  // namespace ktsvd::cli
