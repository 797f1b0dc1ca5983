#pragma once

#include <memory>

#include "backend.hpp"

namespace ktsvd::cpu {

std::unique_ptr<Backend> make_backend(const ContextOptions& options);

}  // namespace ktsvd::cpu
