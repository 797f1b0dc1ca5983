#pragma once

#include <memory>

#include "backend.hpp"

namespace ktsvd {

/// Loads the CUDA back end on first use. Throws a DeviceError that says what is missing.
std::unique_ptr<Backend> open_cuda(const ContextOptions& options);

}  // namespace ktsvd
