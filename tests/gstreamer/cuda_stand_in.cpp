#include "gstreamer/cuda_stand_in.hpp"

#include <cuda.h>
#include <cuda_runtime_api.h>

#include <cstring>

#include "emulator.hpp"

namespace {

struct Stream {
  GstMiniObject object;
  cudaStream_t handle;
};

struct Memory {
  GstMemory memory;
  GstObject* context;
  void* data;
  Stream* stream;
};

CUcontext own_context() {
  static CUcontext context = emulator::create_context(0);
  return context;
}

GstAllocator* allocator() {
  static GstAllocator* const made = [] {
    const auto init_class = [](void* type, void* /*data*/) {
      static_cast<GstAllocatorClass*>(type)->free = [](GstAllocator* /*self*/, GstMemory* memory) {
        delete reinterpret_cast<Memory*>(memory);
      };
    };
    const GType type =
        g_type_register_static_simple(GST_TYPE_ALLOCATOR, "EmulatedCudaAllocator", sizeof(GstAllocatorClass),
                                      init_class, sizeof(GstAllocator), nullptr, GTypeFlags{});
    auto* own = static_cast<GstAllocator*>(gst_object_ref_sink(g_object_new(type, nullptr)));
    own->mem_type = "gst.cuda.memory";
    own->mem_map_full = [](GstMemory* memory, GstMapInfo* info, gsize /*size*/) {
      // The flag lies outside the values that C++ allows for this enumeration.
      unsigned flags = 0;
      std::memcpy(&flags, &info->flags, sizeof flags);
      return (flags & (GST_MAP_FLAG_LAST << 1)) != 0 ? reinterpret_cast<Memory*>(memory)->data : nullptr;
    };
    own->mem_unmap = [](GstMemory* /*memory*/) {};
    return own;
  }();
  return made;
}

}  // namespace

extern "C" {
gboolean gst_cuda_context_push(void* /*context*/) {
  return cuCtxPushCurrent(own_context()) == CUDA_SUCCESS ? TRUE : FALSE;
}
gboolean gst_cuda_context_pop(CUcontext* popped) {
  return cuCtxPopCurrent(popped) == CUDA_SUCCESS ? TRUE : FALSE;
}
void* gst_cuda_memory_get_stream(void* memory) { return static_cast<Memory*>(memory)->stream; }
void* gst_cuda_stream_get_handle(void* stream) { return static_cast<Stream*>(stream)->handle; }
}

namespace ktsvd::test {

GstBuffer* device_buffer(const void* bytes, std::size_t count, bool with_stream) {
  gst_cuda_context_push(nullptr);
  static Stream stream = [] {
    Stream made{};
    gst_mini_object_init(&made.object, 0, G_TYPE_POINTER, nullptr, nullptr, nullptr);
    cudaStreamCreateWithFlags(&made.handle, cudaStreamNonBlocking);
    return made;
  }();
  // Any object can stand for the context.
  auto* own = new Memory{{}, GST_OBJECT(allocator()), nullptr, with_stream ? &stream : nullptr};
  gst_memory_init(&own->memory, GST_MEMORY_FLAG_NO_SHARE, allocator(), nullptr, count, 0, 0, count);
  cudaMalloc(&own->data, count);
  cudaMemcpyAsync(own->data, bytes, count, cudaMemcpyHostToDevice, stream.handle);
  cudaStreamSynchronize(stream.handle);
  gst_cuda_context_pop(nullptr);
  GstBuffer* buffer = gst_buffer_new();
  gst_buffer_append_memory(buffer, &own->memory);
  return buffer;
}

void read_device_buffer(GstBuffer* buffer, void* bytes) {
  const auto* own = reinterpret_cast<Memory*>(gst_buffer_peek_memory(buffer, 0));
  gst_cuda_context_push(nullptr);
  cudaStream_t stream = own->stream != nullptr ? own->stream->handle : nullptr;
  // Without one of the pipeline's, the next element may use any stream.
  if (stream == nullptr) cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  cudaMemcpyAsync(bytes, own->data, own->memory.size, cudaMemcpyDeviceToHost, stream);
  cudaStreamSynchronize(stream);
  gst_cuda_context_pop(nullptr);
}

}  // namespace ktsvd::test
