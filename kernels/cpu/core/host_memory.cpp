#include "cpu/core/host_memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>
#include <new>

#include "common/core/pool.hpp"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace ktsvd {
namespace {

constexpr std::align_val_t alignment{256};

constexpr std::size_t huge_page = std::size_t{2} << 20U;

std::size_t whole_huge_pages(std::size_t bytes) { return (bytes + huge_page - 1) / huge_page * huge_page; }

std::size_t physical_memory() {
  return static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) * static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
}

template <Index Size>
void copy_rows(const detail::RawView from, const detail::RawView to, Index first, Index last) {
  const Index depth = from.shape[2];
  const bool whole_tubes = depth == 1 || (from.strides[2] == 1 && to.strides[2] == 1);
  const bool whole_rows = whole_tubes && from.strides[1] == depth && to.strides[1] == depth;
  for (Index i = first; i < last; ++i) {
    const char* source = static_cast<const char*>(from.data) + i * from.strides[0] * Size;
    char* target = static_cast<char*>(to.data) + i * to.strides[0] * Size;
    if (whole_rows) {
      std::memcpy(target, source, static_cast<std::size_t>(from.shape[1] * depth * Size));
      continue;
    }
    if (from.strides[1] == 1 && to.strides[1] == 1) {
      for (Index k = 0; k < depth; ++k) {
        std::memcpy(target + k * to.strides[2] * Size, source + k * from.strides[2] * Size,
                    static_cast<std::size_t>(from.shape[1] * Size));
      }
      continue;
    }
    for (Index j = 0; j < from.shape[1]; ++j) {
      for (Index k = 0; k < depth; ++k) {
        std::memcpy(target + (j * to.strides[1] + k * to.strides[2]) * Size,
                    source + (j * from.strides[1] + k * from.strides[2]) * Size, Size);
      }
    }
  }
}

}  // namespace

void* HostAllocator::allocate(std::size_t bytes, void* /*stream*/) {
  if (bytes < mapped_size) return ::operator new(bytes, alignment, std::nothrow);
  if (bytes > physical_memory()) return nullptr;
  const std::size_t length = whole_huge_pages(bytes);
  void* region =
      mmap(nullptr, length + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (region == MAP_FAILED) return nullptr;
  const auto address = reinterpret_cast<std::uintptr_t>(region);
  const std::size_t lead = whole_huge_pages(address) - address;
  char* memory = static_cast<char*>(region) + lead;
  if (lead > 0) munmap(region, lead);
  munmap(memory + length, huge_page - lead);
#ifdef MADV_HUGEPAGE
  // Faulting in small pages costs as much as coding the columns that they hold.
  madvise(memory, length, MADV_HUGEPAGE);
#endif
  return memory;
}

void HostAllocator::deallocate(void* memory, std::size_t bytes, void* /*stream*/) noexcept {
  if (bytes < mapped_size) {
    ::operator delete(memory, alignment);
  } else {
    munmap(memory, whole_huge_pages(bytes));
  }
}

void mark_host_use([[maybe_unused]] void* block, [[maybe_unused]] std::size_t used,
                   [[maybe_unused]] std::size_t size, void* /*stream*/) noexcept {
#ifdef __SANITIZE_ADDRESS__
  __asan_poison_memory_region(block, size);
  __asan_unpoison_memory_region(block, used);
#endif
}

std::shared_ptr<void> host_zeros(std::size_t bytes) {
  void* memory = HostAllocator().allocate(bytes, nullptr);
  if (memory == nullptr) throw_out_of_memory(bytes);
  if (bytes < HostAllocator::mapped_size) std::memset(memory, 0, bytes);
  return {memory, [bytes](void* block) { HostAllocator().deallocate(block, bytes, nullptr); }};
}

void copy_host_rows(const detail::RawView& from, const detail::RawView& to, Index first, Index last) {
  switch (from.element_size) {
    case 1:
      return copy_rows<1>(from, to, first, last);
    case 4:
      return copy_rows<4>(from, to, first, last);
    default:
      return copy_rows<8>(from, to, first, last);
  }
}

}  // namespace ktsvd
