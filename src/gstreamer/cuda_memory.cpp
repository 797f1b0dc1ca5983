#include "gstreamer/cuda_memory.hpp"

#include <dlfcn.h>

#include <stdexcept>

namespace ktsvd::gst {
namespace {

/// The start of a GstCudaMemory, which is public.
struct CudaMemory {
  GstMemory memory;
  void* context;
};

/// Null if the library is not loaded, or is too old to have it.
template <class Function>
Function* cuda_function(const char* name) {
  void* library = dlopen("libgstcuda-1.0.so.0", RTLD_NOW | RTLD_NOLOAD);
  if (library == nullptr) return nullptr;
  void* address = dlsym(library, name);
  dlclose(library);
  return reinterpret_cast<Function*>(address);
}

}  // namespace

CudaPlace::CudaPlace(GstBuffer* buffer) {
  if (gst_buffer_n_memory(buffer) != 1) return;
  GstMemory* memory = gst_buffer_peek_memory(buffer, 0);
  if (gst_memory_is_type(memory, "gst.cuda.memory") == FALSE) return;
  // Before 1.22 there is no such library, and the memory is then mapped to the host.
  static const bool usable = cuda_function<gboolean(void*)>("gst_cuda_context_push") != nullptr;
  static auto* const stream_of = cuda_function<GstMiniObject*(GstMemory*)>("gst_cuda_memory_get_stream");
  if (!usable) return;
  context_.reset(gst_object_ref(reinterpret_cast<CudaMemory*>(memory)->context), gst_object_unref);
  if (GstMiniObject* stream = stream_of != nullptr ? stream_of(memory) : nullptr)
    stream_ = std::shared_ptr<GstMiniObject>(gst_mini_object_ref(stream), gst_mini_object_unref);
}

void* CudaPlace::stream() const {
  return stream_ ? cuda_function<void*(void*)>("gst_cuda_stream_get_handle")(stream_.get()) : nullptr;
}

std::shared_ptr<void> CudaPlace::make_current() const {
  if (!context_) return nullptr;
  if (cuda_function<gboolean(void*)>("gst_cuda_context_push")(context_.get()) == FALSE)
    throw std::runtime_error("the pipeline's CUDA context cannot be made current");
  return {context_.get(),
          [](void* /*context*/) { cuda_function<gboolean(void*)>("gst_cuda_context_pop")(nullptr); }};
}

}  // namespace ktsvd::gst
