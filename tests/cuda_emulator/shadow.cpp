#include "shadow.hpp"

#include <sys/mman.h>

#include <algorithm>

#include "emulator.hpp"

namespace emulator {

void* reserve(std::size_t bytes, bool accessible) {
  void* memory = mmap(nullptr, bytes, accessible ? PROT_READ | PROT_WRITE : PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) fault("there is no address space for the device's memory");
  return memory;
}

ShadowedMemory::ShadowedMemory(std::size_t bytes, bool shared)
    : size_(bytes),
      shared_(shared),
      data_(static_cast<char*>(reserve(bytes, true))),
      words_(static_cast<History*>(reserve(bytes / word * sizeof(History), true))),
      bytes_(static_cast<History*>(reserve(bytes * sizeof(History), true))) {}

ShadowedMemory::~ShadowedMemory() {
  munmap(data_, size_);
  munmap(words_, size_ / word * sizeof(History));
  munmap(bytes_, size_ * sizeof(History));
}

void ShadowedMemory::mark(std::size_t offset, std::size_t bytes, Stamp state) {
  for (const std::size_t end = offset + bytes; offset < end;) {
    if (const std::size_t whole = (end - offset) / word; offset % word == 0 && whole > 0) {
      std::fill_n(words_ + offset / word, whole, History{state, 0});
      offset += whole * word;
    } else {
      split(offset);
      bytes_[offset++] = {state, 0};
    }
  }
}

Stamp ShadowedMemory::state(std::size_t offset, std::size_t bytes) const {
  Stamp worst = stamps::written;
  for (const std::size_t end = offset + bytes; offset < end;) {
    const Stamp whole = words_[offset / word].write;
    worst = std::min(worst, whole == stamps::split ? bytes_[offset].write : whole);
    offset += whole == stamps::split ? 1 : word - offset % word;
  }
  return worst;
}

void ShadowedMemory::split(std::size_t offset) {
  History& whole = words_[offset / word];
  if (whole.write == stamps::split) return;
  std::fill_n(bytes_ + offset / word * word, word, whole);
  whole.write = stamps::split;
}

}  // namespace emulator
