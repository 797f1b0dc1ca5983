#pragma once

#include "ktsvd/restore.hpp"
#include "restore/fill/fill_planner.hpp"

namespace ktsvd {

/// Removes the stripes, and replaces the dead lines and impulses, which it adds to the flags and the
/// findings. Returns a mask with 1 at each defective pixel. Those are left for the caller to fill.
template <class T>
HostMask mend_sparse_damage(Backend& backend, const Damaged<T>& job, Findings& findings);

}  // namespace ktsvd
