/// @file
/// Reports from long work, and its cancellation.
#pragma once

#include <functional>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// How far the work has come.
struct Progress {
  /// A restoration may first train a dictionary.
  enum class Stage { training, restoring };

  Stage stage;       ///< what is being done
  Index done;        ///< iterations, or steps of a restoration
  Index total;       ///< the most that there will be
  double objective;  ///< while training, that of the iteration just done
};

/// Called on the caller's thread. Return false to cancel.
using ProgressCallback = std::function<bool(const Progress&)>;

}  // namespace ktsvd
