#pragma once

#include <optional>

#include "cli/job.hpp"
#include "cli/rows.hpp"

namespace ktsvd::cli {

enum class Task { complete, denoise };

/// Restores an input that does not stream: whole if it fits --memory, and otherwise in strips. It writes the
/// output and the report.
void restore_array(Job& job, Task task, io::Input input);

}  // namespace ktsvd::cli
