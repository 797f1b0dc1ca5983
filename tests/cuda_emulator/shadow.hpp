// Memory that knows, for each word, whether it may be used, and who last wrote and read it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace emulator {

/// When an access was made, and by whom. From the top: the time, whether it was atomic, the warp, the lane.
using Stamp = std::uint64_t;

namespace stamps {

inline constexpr Stamp lane_bits = 0x3F;
inline constexpr Stamp warp_bits = 0xFC0;
inline constexpr Stamp first_warp = 0x40;
inline constexpr Stamp atomic = 0x1000;
inline constexpr Stamp tick = 0x2000;

// A word's writer before any kernel has written it.
inline constexpr Stamp forbidden = 0;
inline constexpr Stamp unwritten = 1;
inline constexpr Stamp written = 2;
/// The word's bytes have histories of their own.
inline constexpr Stamp split = ~Stamp{0};

}  // namespace stamps

/// The times at which the running warp's launch and block began, and at which it last synchronised.
struct Clock {
  Stamp now = stamps::tick;
  Stamp launch = 0;
  Stamp block = 0;
  Stamp barrier = 0;
  Stamp warp_barrier = 0;

  Stamp advance() { return now += stamps::tick; }
};

enum class Access { read, write, atomic_read, atomic_write, atomic_update };
enum class Verdict { sound, forbidden, unwritten, race };

class ShadowedMemory {
 public:
  /// All of it is forbidden at first. What a block writes to `shared` memory is gone when that block ends.
  ShadowedMemory(std::size_t bytes, bool shared);
  ShadowedMemory(const ShadowedMemory&) = delete;
  ShadowedMemory& operator=(const ShadowedMemory&) = delete;
  ~ShadowedMemory();

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] char* data() const { return data_; }

  /// Gives the bytes one of the three states from before any kernel.
  void mark(std::size_t offset, std::size_t bytes, Stamp state);
  /// The worst state among the bytes, where all that a kernel wrote counts as written.
  [[nodiscard]] Stamp state(std::size_t offset, std::size_t bytes) const;

  /// Records an aligned access by the thread `who`. A lane of all ones stands for several of that warp.
  template <Access Kind, std::size_t Bytes>
  [[gnu::always_inline]] Verdict access(std::size_t offset, Stamp who, const Clock& clock) {
#pragma GCC unroll 4
    for (std::size_t part = 0; part < Bytes; part += word) {
      const std::size_t at = offset + part;
      History& history = words_[offset / word + part / word];
      const Verdict verdict = Bytes >= word && history.write != stamps::split
                                  ? record<Kind>(history, who, clock)
                                  : record_bytes<Kind>(at, Bytes < word ? Bytes : word, who, clock);
      if (verdict != Verdict::sound) return verdict;
    }
    return Verdict::sound;
  }

 private:
  static constexpr std::size_t word = 4;

  struct History {
    Stamp write;
    Stamp read;  ///< the latest, or one that stands for all the reads that nothing orders
  };

  /// Whether an earlier access is certain to be over, whatever order the hardware runs the threads in.
  [[nodiscard]] bool precedes(Stamp earlier, Stamp who, const Clock& clock) const {
    if (earlier < clock.block) return shared_ || earlier < clock.launch;
    if (earlier < clock.barrier) return true;
    if (((earlier ^ who) & stamps::warp_bits) != 0) return false;
    return earlier < clock.warp_barrier ||
           (((earlier ^ who) & stamps::lane_bits) == 0 && (who & stamps::lane_bits) != stamps::lane_bits);
  }

  template <Access Kind>
  [[gnu::always_inline]] Verdict record(History& history, Stamp who, const Clock& clock) {
    constexpr bool atomic = Kind != Access::read && Kind != Access::write;
    if (history.write == stamps::forbidden) return Verdict::forbidden;
    if (Kind != Access::write && Kind != Access::atomic_write &&
        history.write < (shared_ ? clock.block : stamps::written)) {
      return Verdict::unwritten;
    }
    const bool ordered = precedes(history.write, who, clock);
    if (!ordered && !(atomic && (history.write & stamps::atomic) != 0)) return Verdict::race;
    if constexpr (Kind == Access::read) {
      history.read = joined(history.read, precedes(history.read, who, clock), who, clock);
    } else if constexpr (Kind != Access::atomic_read) {
      if (!precedes(history.read, who, clock)) return Verdict::race;
      history.write = joined(history.write, ordered, who, clock) | (atomic ? stamps::atomic : 0);
    }
    return Verdict::sound;
  }

  /// One stamp that an access follows only if it follows both `earlier` and this one.
  static Stamp joined(Stamp earlier, bool ordered, Stamp who, const Clock& clock) {
    if (ordered) return clock.now | who;
    if (earlier < clock.block) return earlier;
    return clock.now | who | stamps::lane_bits |
           (((earlier ^ who) & stamps::warp_bits) != 0 ? stamps::warp_bits : 0);
  }

  template <Access Kind>
  [[gnu::noinline]] Verdict record_bytes(std::size_t offset, std::size_t bytes, Stamp who, Clock clock) {
    split(offset);
    for (std::size_t at = offset; at < offset + bytes; ++at) {
      if (const Verdict verdict = record<Kind>(bytes_[at], who, clock); verdict != Verdict::sound)
        return verdict;
    }
    return Verdict::sound;
  }

  /// Gives each byte of the word at `offset` the word's history.
  void split(std::size_t offset);

  std::size_t size_;
  bool shared_;
  char* data_;
  History* words_;
  History* bytes_;
};

/// Address space that costs nothing until it is touched, and reads as zeros.
void* reserve(std::size_t bytes, bool accessible);

}  // namespace emulator
