#pragma once

#include <cstddef>
#include <memory>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// Refuses what the machine could never hold, where overcommitting would end in a killed process.
class HostAllocator final : public Allocator {
 public:
  void* allocate(std::size_t bytes, void* stream) override;
  void deallocate(void* memory, std::size_t bytes, void* stream) noexcept override;

  /// A block this large comes straight from the system, and so is all zero.
  static constexpr std::size_t mapped_size = std::size_t{2} << 20U;
};

/// A Pool::MarkUse for AddressSanitizer.
void mark_host_use(void* block, std::size_t used, std::size_t size, void* stream) noexcept;

/// Throws OutOfMemory. Large blocks cost nothing until they are touched.
std::shared_ptr<void> host_zeros(std::size_t bytes);

/// Copies the rows `first` to `last - 1` between host views of one shape.
void copy_host_rows(const detail::RawView& from, const detail::RawView& to, Index first, Index last);

}  // namespace ktsvd
