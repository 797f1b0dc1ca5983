// GStreamer's CUDA memory, from 1.22 on. Its library is used only if the pipeline has loaded it, so the
// element builds and runs without it.
#pragma once

#include <gst/gst.h>

#include <memory>

namespace ktsvd::gst {

/// With this flag, a mapping gives the device's addresses.
inline constexpr int map_on_device = GST_MAP_FLAG_LAST << 1;

/// The CUDA context and stream of a buffer, which it keeps alive. It has neither for memory of the host.
class CudaPlace {
 public:
  CudaPlace() = default;
  explicit CudaPlace(GstBuffer* buffer);

  bool operator==(const CudaPlace& other) const = default;

  [[nodiscard]] bool on_device() const { return context_ != nullptr; }
  /// A cudaStream_t. It is null before GStreamer 1.24, and for the default stream.
  [[nodiscard]] void* stream() const;
  /// The context is current until the result is destroyed.
  [[nodiscard]] std::shared_ptr<void> make_current() const;

 private:
  std::shared_ptr<void> context_;
  std::shared_ptr<void> stream_;
};

}  // namespace ktsvd::gst
