// The one entry point of the CUDA back end, which is a module of its own.
#pragma once

#include "backend.hpp"

/// Returns a back end that the caller owns, or throws DeviceError.
extern "C" KTSVD_API ktsvd::Backend* ktsvd_open_cuda(const ktsvd::ContextOptions& options);
