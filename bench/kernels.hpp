#pragma once

#include <cstdint>

namespace ktsvd::bench {

/// Registers the CPU's inner loops, on one core and in float, and the core's peak.
void add_cpu_kernels();

/// Multiplies and adds in registers alone, on the widest vectors. Returns the flops.
double spin(std::int64_t steps);

}  // namespace ktsvd::bench
