// What the element needs of GStreamer's CUDA library, on the emulator.
#pragma once

#include <gst/gst.h>

#include <cstddef>

namespace ktsvd::test {

/// A buffer of device memory in a CUDA context of the pipeline's own, with a stream as from GStreamer 1.24 on
/// or without one. It can be mapped only to the device.
GstBuffer* device_buffer(const void* bytes, std::size_t count, bool with_stream);
/// Reads it in the order of its stream alone.
void read_device_buffer(GstBuffer* buffer, void* bytes);

}  // namespace ktsvd::test
