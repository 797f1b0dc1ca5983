// Strided copies. What crosses the bus is one packed block.

#include <cstdint>

#include "cpu/host_memory.hpp"
#include "cuda/groups.cuh"

namespace ktsvd::cuda {
namespace {

using detail::RawView;

Index elements(const RawView& view) { return view.shape[0] * view.shape[1] * view.shape[2]; }

Shape packed_strides(const Shape& shape) { return {shape[1] * shape[2], shape[2], 1}; }

bool is_packed(const RawView& view) {
  const Shape strides = packed_strides(view.shape);
  for (std::size_t axis = 0; axis < strides.size(); ++axis) {
    if (view.shape[axis] > 1 && view.strides[axis] != strides[axis]) return false;
  }
  return true;
}

/// The view itself if it is packed, and otherwise room for a packed copy in the same space.
struct Staged {
  Staged(Gpu& gpu, const RawView& original) : view(original) {
    if (is_packed(original)) return;
    const auto bytes = static_cast<std::size_t>(elements(view) * view.element_size);
    room = view.space == MemorySpace::host ? host_zeros(bytes) : gpu.allocate(bytes);
    view.data = room.get();
    view.strides = packed_strides(view.shape);
  }

  RawView view;
  std::shared_ptr<void> room;
};

template <class Word>
void copy_words(const Gpu& gpu, const RawView& from, const RawView& to) {
  const Strided<Word> source =
      on_device(TensorView<Word>(static_cast<Word*>(from.data), from.shape, from.strides, from.space));
  const Strided<Word> target =
      on_device(TensorView<Word>(static_cast<Word*>(to.data), to.shape, to.strides, to.space));
  for_each(gpu, target.size(),
           [source, target] __device__(Index n) { target[target.place(n)] = source[target.place(n)]; });
}

void copy_within(const Gpu& gpu, const RawView& from, const RawView& to) {
  if (from.space == MemorySpace::host) return copy_host_rows(from, to, 0, from.shape[0]);
  if (from.element_size == 1) return copy_words<std::uint8_t>(gpu, from, to);
  from.element_size == 4 ? copy_words<std::uint32_t>(gpu, from, to)
                         : copy_words<std::uint64_t>(gpu, from, to);
}

}  // namespace

void copy(Gpu& gpu, const RawView& from, const RawView& to) {
  if (elements(from) == 0) return;
  if (from.space == to.space) return copy_within(gpu, from, to);
  const Staged source(gpu, from);
  const Staged target(gpu, to);
  if (source.room) copy_within(gpu, from, source.view);
  const auto bytes = static_cast<std::size_t>(elements(from) * from.element_size);
  const cudaMemcpyKind kind =
      from.space == MemorySpace::host ? cudaMemcpyHostToDevice : cudaMemcpyDeviceToHost;
  gpu.call("cudaMemcpyAsync",
           [&] { return cudaMemcpyAsync(target.view.data, source.view.data, bytes, kind, gpu.stream); });
  // Pinned host memory would still be in use after the call.
  gpu.wait();
  if (target.room) copy_within(gpu, target.view, to);
}

}  // namespace ktsvd::cuda
