// The CUDA runtime: memory that the host cannot touch, and streams that do nothing until they are waited for.

#include <sys/mman.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <map>
#include <utility>

#include "emulator.hpp"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace emulator {
namespace {

constexpr std::size_t arena_size = std::size_t{8} << 30U;
/// Also the gap after each allocation, in which an overrun shows.
constexpr std::size_t alignment = 256;

struct Allocation {
  std::size_t bytes;
  bool freed;  ///< by the host; it stays in place until the stream gets there
};

struct Device {
  std::recursive_mutex mutex;
  char* arena = static_cast<char*>(
      mmap(nullptr, arena_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  std::map<char*, Allocation> allocations;
  std::size_t in_use = 0;
  std::size_t opened = 0;  ///< the bytes of the arena that are accessible
  bool running = false;
  std::map<cudaStream_t, std::deque<std::function<void()>>> streams{{nullptr, {}}};
};

/// Never destroyed, since a tensor may be freed at exit.
Device& device() {
  static Device& instance = *new Device;
  return instance;
}

std::size_t padded(std::size_t bytes) { return (bytes + 2 * alignment - 1) / alignment * alignment; }

void allow([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t used,
           [[maybe_unused]] std::size_t size) {
#ifdef __SANITIZE_ADDRESS__
  __asan_poison_memory_region(memory, size);
  __asan_unpoison_memory_region(memory, used);
#endif
}

void open_arena() {
  Device& gpu = device();
  if (gpu.allocations.empty()) return;
  const auto& [last, allocation] = *gpu.allocations.rbegin();
  gpu.opened = std::max<std::size_t>(gpu.opened, last + padded(allocation.bytes) - gpu.arena);
  mprotect(gpu.arena, gpu.opened, PROT_READ | PROT_WRITE);
}

void drain(cudaStream_t stream) {
  Device& gpu = device();
  auto& queue = gpu.streams.at(stream);
  if (queue.empty()) return;
  gpu.running = true;
  open_arena();
  for (; !queue.empty(); queue.pop_front()) queue.front()();
  mprotect(gpu.arena, std::exchange(gpu.opened, 0), PROT_NONE);
  gpu.running = false;
}

cudaError_t allocate(void** memory, std::size_t bytes, const cudaStream_t* stream) {
  const auto held = lock();
  Device& gpu = device();
  char* place = gpu.arena;
  for (const auto& [start, allocation] : gpu.allocations) {
    if (static_cast<std::size_t>(start - place) >= padded(bytes)) break;
    place = start + padded(allocation.bytes);
  }
  if (gpu.in_use + bytes > settings().memory || place - gpu.arena + padded(bytes) > arena_size)
    return cudaErrorMemoryAllocation;
  gpu.allocations[place] = {bytes, false};
  gpu.in_use += bytes;
  ++counts().allocations;
  counts().peak_bytes = std::max(counts().peak_bytes, gpu.in_use);
  if (gpu.running) open_arena();
  allow(place, stream != nullptr ? 0 : bytes, padded(bytes));
  if (stream != nullptr) mark_use(place, bytes, bytes, *stream);
  *memory = place;
  return cudaSuccess;
}

/// Returns what gives the memory back.
std::function<void()> release(void* memory) {
  const auto found = device().allocations.find(static_cast<char*>(memory));
  if (found == device().allocations.end() || std::exchange(found->second.freed, true))
    fault("a free of memory that is not allocated");
  device().in_use -= found->second.bytes;
  return [found] {
    allow(found->first, 0, found->second.bytes);
    device().allocations.erase(found);
  };
}

}  // namespace

Counts& counts() {
  static Counts instance;
  return instance;
}

Settings& settings() {
  static Settings instance;
  return instance;
}

std::size_t bytes_in_use() { return device().in_use; }

void fault(const std::string& message) {
  static_cast<void>(std::fprintf(stderr, "CUDA emulator: %s\n", message.c_str()));
  std::abort();
}

std::unique_lock<std::recursive_mutex> lock() { return std::unique_lock(device().mutex); }

void submit(cudaStream_t stream, std::function<void()> work) {
  const auto held = lock();
  if (!device().streams.contains(stream)) fault("work was submitted to a stream that does not exist");
  counts().default_stream_work += stream == nullptr ? 1 : 0;
  // Thrust allocates from within its own work.
  device().running ? work() : device().streams[stream].push_back(std::move(work));
}

bool on_device(const void* memory, std::size_t bytes) {
  const auto held = lock();
  char* start = static_cast<char*>(const_cast<void*>(memory));
  const auto after = device().allocations.upper_bound(start);
  if (after == device().allocations.begin()) return false;
  const auto& [base, allocation] = *std::prev(after);
  return start + bytes <= base + allocation.bytes && (device().running || !allocation.freed);
}

void require_device(const void* memory, std::size_t bytes, const char* what) {
  if (bytes > 0 && !on_device(memory, bytes))
    fault(std::string(what) + " is not within one allocation of device memory");
}

void touch(const void* memory, std::size_t bytes, const char* what) {
  require_device(memory, bytes, what);
#ifdef __SANITIZE_ADDRESS__
  if (__asan_region_is_poisoned(const_cast<void*>(memory), bytes) != nullptr)
    fault(std::string(what) + " overruns its block");
#endif
}

void poison(void* memory, std::size_t bytes) {
  if (bytes > 0) std::memset(memory, 0xFF, bytes);
}

void mark_use(void* block, std::size_t used, std::size_t size, cudaStream_t stream) {
  submit(stream, [=] {
    allow(block, used, size);
    poison(block, used);
  });
}

}  // namespace emulator

using namespace emulator;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the vendor's names are in another style

cudaError_t cudaGetDeviceCount(int* count) {
  if (!settings().driver) return cudaErrorInsufficientDriver;
  *count = 1;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* index) {
  *index = 0;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int index) { return index == 0 ? cudaSuccess : cudaErrorInvalidDevice; }

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int index) {
  *properties = {};
  std::memcpy(properties->name, "emulated", sizeof "emulated");
  properties->major = settings().capability / 10;
  properties->minor = settings().capability % 10;
  return cudaSetDevice(index);
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int index) {
  if (attribute != cudaDevAttrMultiProcessorCount && attribute != cudaDevAttrMemoryPoolsSupported)
    return cudaErrorInvalidValue;
  *value = attribute == cudaDevAttrMultiProcessorCount ? 2 : static_cast<int>(settings().memory_pools);
  return cudaSetDevice(index);
}

cudaError_t cudaGetLastError() { return cudaSuccess; }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorInsufficientDriver ? "the driver is too old, or absent" : "an emulated error";
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  if (flags != cudaStreamNonBlocking) fault("only non-blocking streams are emulated");
  const auto held = lock();
  *stream = reinterpret_cast<cudaStream_t>(new char);
  device().streams[*stream] = {};
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const auto held = lock();
  if (!device().streams.contains(stream)) return cudaErrorInvalidResourceHandle;
  ++counts().waits;
  drain(stream);
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) { return allocate(memory, bytes, nullptr); }

cudaError_t cudaMallocAsync(void** memory, std::size_t bytes, cudaStream_t stream) {
  return settings().memory_pools ? allocate(memory, bytes, &stream) : cudaErrorNotSupported;
}

cudaError_t cudaFree(void* memory) {
  const auto held = lock();
  ++counts().waits;
  for (const auto& stream : device().streams) {
    if (!device().running) drain(stream.first);
  }
  release(memory)();
  return cudaSuccess;
}

cudaError_t cudaFreeAsync(void* memory, cudaStream_t stream) {
  const auto held = lock();
  submit(stream, release(memory));
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes, cudaStream_t stream) {
  if (!on_device(memory, bytes)) return cudaErrorInvalidValue;
  submit(stream, [=] { std::memset(memory, value, bytes); });
  return cudaSuccess;
}

/// Host memory is treated as pinned: it is read or written when the stream gets there.
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const auto held = lock();
  const bool upload = kind == cudaMemcpyHostToDevice;
  if (!upload && kind != cudaMemcpyDeviceToHost)
    fault("only copies between the host and the device are emulated");
  if (!on_device(upload ? to : from, bytes) || on_device(upload ? from : to, 1)) return cudaErrorInvalidValue;
  ++counts().copies;
  (upload ? counts().bytes_to_device : counts().bytes_to_host) += static_cast<std::int64_t>(bytes);
  submit(stream, [=] { std::memcpy(to, from, bytes); });
  return cudaSuccess;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
