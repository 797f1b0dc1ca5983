// The driver context that a back end works in. FFmpeg and GStreamer make contexts of their own, and their
// frames and streams are valid only there.
#pragma once

#include <cuda.h>

#include "ktsvd/context.hpp"

namespace ktsvd::cuda {

struct Driver;

struct DriverContext {
  const Driver* driver;
  CUcontext handle;
  int device;
};

/// That of the caller's stream, if there is one. Otherwise the context that is current, unless another device
/// is named. Otherwise the device's primary context, which stays active as the runtime would leave it.
DriverContext choose_context(const ContextOptions& options);

/// Makes a context current, and gives the thread its own back afterwards. It never creates one.
class ContextScope {
 public:
  explicit ContextScope(const DriverContext& context) noexcept;
  ContextScope(const ContextScope&) = delete;
  ContextScope& operator=(const ContextScope&) = delete;
  ~ContextScope();

 private:
  const Driver& driver_;
  bool pushed_ = false;
};

/// Call this after making a vendor's handle. Its library tears itself down as the process exits, before the
/// static objects that were made earlier, such as a static Context.
void watch_for_exit();
/// Whether that teardown may have happened, so that handles must be abandoned and not destroyed.
bool process_is_exiting();

}  // namespace ktsvd::cuda
