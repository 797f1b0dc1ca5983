// Strided copies. What crosses the bus is one packed block, and frames cross it on a stream of their own.
#pragma once

#include <list>

#include "cuda/core/gpu.cuh"

namespace ktsvd::cuda {

class Transfers {
 public:
  explicit Transfers(Gpu& gpu) : gpu_(gpu) {}
  Transfers(const Transfers&) = delete;
  Transfers& operator=(const Transfers&) = delete;
  ~Transfers();

  /// As Backend::copy. A copy to the device waits only if it is large, or if many are still on their way.
  void copy(const detail::RawView& from, const detail::RawView& to);
  std::unique_ptr<Download> start_download(std::vector<std::shared_ptr<void>> blocks, std::size_t bytes);

 private:
  class PinnedDownload;

  /// Pinned memory, which is free again once nothing holds it and its event has passed.
  struct Buffer {
    std::size_t bytes;
    Owned<void*, cudaError_t> host{nullptr, cudaFreeHost};
    Owned<cudaEvent_t, cudaError_t> event{nullptr, cudaEventDestroy};
    /// Where a copy on the side stream arrives, so that it need not wait until its target is free.
    std::shared_ptr<void> landing{};
    bool held = false;
  };

  void upload(const detail::RawView& from, const detail::RawView& to);
  Buffer& acquire(std::size_t bytes);
  cudaStream_t side_stream();
  [[nodiscard]] bool has_passed(const Buffer& buffer) const;
  void await(const Buffer& buffer) const;
  void record(const Buffer& buffer, cudaStream_t stream) const;
  /// What is submitted to `later` from now on follows all that `earlier` has been given.
  void order(const Buffer& buffer, cudaStream_t earlier, cudaStream_t later) const;
  void move(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) const;

  Gpu& gpu_;
  Owned<cudaStream_t, cudaError_t> side_stream_{nullptr, cudaStreamDestroy};
  std::list<Buffer> buffers_;  ///< the most recently used last
};

}  // namespace ktsvd::cuda
