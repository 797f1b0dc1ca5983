// Loads, stores and atomic updates, each checked against the memory's history.

#include <cstring>

#include "ptx/decoder.hpp"

namespace emulator::ptx {
namespace {

using Addresses = std::array<std::uint64_t, warp_size>;

constexpr std::uint64_t sector_bytes = 32;
constexpr std::uint64_t bank_bytes = 4;

Addresses generic_addresses(const Warp& warp, const Instruction& instruction) {
  Addresses addresses;
  const std::uint64_t window = window_of(instruction.space);
  if (instruction.narrow_address) {
    const Row<std::uint32_t>& bases = warp.row<std::uint32_t>(instruction.address);
    for (unsigned lane = 0; lane < warp_size; ++lane)
      addresses[lane] = window + (bases[lane] + static_cast<std::uint32_t>(instruction.offset));
  } else {
    const Row<std::uint64_t>& bases = warp.row<std::uint64_t>(instruction.address);
    for (unsigned lane = 0; lane < warp_size; ++lane)
      addresses[lane] = window + bases[lane] + static_cast<std::uint64_t>(instruction.offset);
  }
  return addresses;
}

Space space_of(std::uint64_t address) {
  return address >> window_shift == 0 ? Space::global : static_cast<Space>(address >> window_shift);
}

/// Counts the sectors or bank conflicts of one instruction.
void profile(KernelCounts& counts, const Addresses& addresses, Lanes lanes, std::uint64_t bytes) {
  const Space space = space_of(addresses[std::countr_zero(lanes)]);
  if (space != Space::global && space != Space::shared) return;
  const std::uint64_t unit = space == Space::global ? sector_bytes : bank_bytes;
  std::array<std::uint64_t, std::size_t{4} * warp_size> units;
  auto* end = units.begin();
  for (; lanes != 0; lanes &= lanes - 1) {
    const std::uint64_t address = addresses[std::countr_zero(lanes)];
    for (std::uint64_t at = address / unit; at <= (address + bytes - 1) / unit; ++at) {
      if (end == units.begin() || end[-1] != at) *end++ = at;
    }
  }
  if (!std::is_sorted(units.begin(), end)) std::sort(units.begin(), end);
  end = std::unique(units.begin(), end);
  const std::int64_t count = end - units.begin();
  if (space == Space::global) {
    counts.sectors += count;
    return;
  }
  std::array<std::int64_t, warp_size> banks{};
  std::for_each(units.begin(), end, [&](std::uint64_t word) { ++banks.at(word % warp_size); });
  counts.bank_conflicts += std::ranges::max(banks) - (count + warp_size - 1) / warp_size;
}

[[gnu::noinline]] void report_access(const Warp& warp, const Instruction& instruction, unsigned lane,
                                     Verdict verdict, bool shared) {
  const std::string memory = shared ? " shared memory" : " global memory";
  if (verdict == Verdict::forbidden) warp.fail(instruction, lane, "an access outside the allocated" + memory);
  if (verdict == Verdict::race) warp.fail(instruction, lane, "a race on" + memory);
  if (!shared || !warp.grid->program.from_library)
    warp.fail(instruction, lane, "a read of unwritten" + memory);
}

template <Access Kind, std::size_t Bytes>
void check_history(const Warp& warp, const Instruction& instruction, ShadowedMemory& memory,
                   const Addresses& offsets, Lanes lanes) {
  // A copy that no store can change stays in registers.
  const Clock clock = warp.grid->clock;
  const Stamp own_warp = warp.number * stamps::first_warp;
  while (lanes != 0) {
    const auto lane = static_cast<unsigned>(std::countr_zero(lanes));
    Stamp who = own_warp + lane;
    lanes &= lanes - 1;
    // Neighbouring lanes that read one address are checked as one.
    for (; Kind == Access::read && lanes != 0 && offsets[std::countr_zero(lanes)] == offsets[lane];
         lanes &= lanes - 1)
      who |= stamps::lane_bits;
    const Verdict verdict = memory.access<Kind, Bytes>(offsets[lane], who, clock);
    if (verdict != Verdict::sound) [[unlikely]]
      report_access(warp, instruction, lane, verdict, &memory == &warp.grid->shared);
  }
}

/// Checks the accesses of the lanes, whose addresses are in one space, and turns those into offsets from what
/// it returns. Lanes that are not active get the offset 0.
template <Access Kind, std::size_t Bytes>
char* check_access(const Warp& warp, const Instruction& instruction, Addresses& addresses, Lanes lanes) {
  Grid& grid = *warp.grid;
  if (grid.profile) profile(grid.counts, addresses, lanes, Bytes);
  const Space space = space_of(addresses[std::countr_zero(lanes)]);
  ShadowedMemory* memory =
      space == Space::global ? &grid.global : (space == Space::shared ? &grid.shared : nullptr);
  std::uint64_t size = space == Space::parameter && Kind == Access::read ? grid.parameters.size() : 0;
  if (space == Space::local) size = grid.program.local_bytes;
  if (memory != nullptr) size = memory->size();
  const std::uint64_t base = space == Space::global ? grid.global_base : window_of(space);
  const auto wrong = [&](std::uint64_t offset) -> Lanes { return (offset % Bytes != 0) | (offset >= size); };
  Lanes astray = 0;
  for (unsigned lane = 0; lane < warp_size; ++lane) {
    addresses[lane] = (addresses[lane] - base) & (0 - std::uint64_t{lanes >> lane & 1U});
    astray |= wrong(addresses[lane]) << lane;
  }
  if ((astray & lanes) != 0) [[unlikely]] {
    const auto lane = static_cast<unsigned>(std::countr_zero(astray & lanes));
    if (addresses[lane] % Bytes != 0) warp.fail(instruction, lane, "a misaligned access");
    if (memory == nullptr)
      warp.fail(instruction, lane, "an access outside a thread's local memory and parameters");
    report_access(warp, instruction, lane, Verdict::forbidden, space == Space::shared);
  }
  if (memory != nullptr) {
    check_history<Kind, Bytes>(warp, instruction, *memory, addresses, lanes);
    return memory->data();
  }
  if (space == Space::parameter) return const_cast<char*>(grid.parameters.data());
  for (unsigned lane = 0; lane < warp_size; ++lane) addresses[lane] += lane * size;
  return warp.local;
}

/// Calls visit(memory, the lanes' offsets in it, the lanes) for each space that the lanes' addresses are in.
template <Access Kind, std::size_t Bytes, class Visit>
void for_spaces(const Warp& warp, const Instruction& instruction, Lanes lanes, const Visit& visit) {
  while (lanes != 0) {
    Addresses addresses = generic_addresses(warp, instruction);
    Lanes alike = lanes;
    if (instruction.space == Space::generic) {
      const std::uint64_t first = addresses[std::countr_zero(lanes)];
      for (unsigned lane = 0; lane < warp_size; ++lane)
        alike &= ~(Lanes{(addresses[lane] ^ first) >> window_shift != 0} << lane);
    }
    char* const memory = check_access<Kind, Bytes>(warp, instruction, addresses, alike);
    visit(memory, addresses, alike);
    lanes &= ~alike;
  }
}

template <class Value>
Value value_at(const char* bytes) {
  Value value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

/// `Held` is the width of the registers, which may be more than that of the value.
template <Access Kind, class Value, class Held, std::size_t Count>
void transfer(Warp& warp, const Instruction& instruction, Lanes all) {
  for_spaces<Kind, sizeof(Value) * Count>(
      warp, instruction, all, [&](char* memory, const Addresses& offsets, Lanes lanes) {
        for (std::size_t n = 0; n < Count; ++n, memory += sizeof(Value)) {
          if constexpr (Kind == Access::read || Kind == Access::atomic_read) {
            Row<Held> values;
            for (unsigned lane = 0; lane < warp_size; ++lane) {
              // NOLINTNEXTLINE(bugprone-signed-char-misuse): it is to be sign-extended
              values[lane] = static_cast<Held>(value_at<Value>(memory + offsets[lane]));
            }
            warp.set<Held>(instruction.operands[n], values, lanes);
          } else {
            const Row<Held>& values = warp.row<Held>(instruction.operands[n]);
            for (Lanes left = lanes; left != 0; left &= left - 1) {
              const auto value = static_cast<Value>(values[std::countr_zero(left)]);
              std::memcpy(memory + offsets[std::countr_zero(left)], &value, sizeof value);
            }
          }
        }
      });
}

/// Most loads of a parameter have one address in all lanes, and are worth a short cut.
template <class Value, class Held, std::size_t Count>
void load_parameter(Warp& warp, const Instruction& instruction, Lanes lanes) {
  const Row<std::uint64_t>& bases = warp.row<std::uint64_t>(instruction.address);
  const std::uint64_t base = bases[std::countr_zero(lanes)];
  const std::uint64_t offset = base + static_cast<std::uint64_t>(instruction.offset);
  std::uint64_t differences = 0;
  for (const std::uint64_t other : bases) differences |= other ^ base;
  if (differences != 0 || offset >= warp.grid->parameters.size())
    return transfer<Access::read, Value, Held, Count>(warp, instruction, lanes);
  for (std::size_t n = 0; n < Count; ++n) {
    Row<Held> values;
    // NOLINTNEXTLINE(bugprone-signed-char-misuse): it is to be sign-extended
    values.fill(static_cast<Held>(value_at<Value>(&warp.grid->parameters[offset + n * sizeof(Value)])));
    warp.set<Held>(instruction.operands[n], values, lanes);
  }
}

template <class T, class Update>
void atomic(Warp& warp, const Instruction& instruction, Lanes lanes) {
  const auto update = [&](char* memory, const Addresses& offsets, Lanes left) {
    for (; left != 0; left &= left - 1) {
      const int lane = std::countr_zero(left);
      const T before = value_at<T>(memory + offsets[lane]);
      const T after = Update{}(before, from_bits<T>(warp.row<T>(instruction.operands[1])[lane]));
      std::memcpy(memory + offsets[lane], &after, sizeof after);
      if (instruction.operands[0] != no_register)
        warp.row<T>(instruction.operands[0])[lane] = to_bits(before);
    }
  };
  for_spaces<Access::atomic_update, sizeof(T)>(warp, instruction, lanes, update);
}

void shift_address(Warp& warp, const Instruction& instruction, Lanes lanes) {
  Row<std::uint64_t> values = warp.row<std::uint64_t>(instruction.operands[1]);
  for (std::uint64_t& value : values) value += static_cast<std::uint64_t>(instruction.offset);
  warp.set<std::uint64_t>(instruction.operands[0], values, lanes);
}

template <Access Kind, class Value, class Held, std::size_t Count>
Action transfer_in(const Instruction& instruction) {
  if constexpr (Kind == Access::read) {
    if (instruction.space == Space::parameter && !instruction.narrow_address)
      return load_parameter<Value, Held, Count>;
  }
  return transfer<Kind, Value, Held, Count>;
}

template <Access Kind, class Value, class Held>
Action transfer_of(const Instruction& instruction, std::size_t count) {
  if (count == 1) return transfer_in<Kind, Value, Held, 1>(instruction);
  // Narrow values come in vectors only in registers of their own width.
  if constexpr (sizeof(Bits<Value>) == sizeof(Held)) {
    if (count == 2) return transfer_in<Kind, Value, Held, 2>(instruction);
    if constexpr (sizeof(Value) < 8) {
      if (count == 4) return transfer_in<Kind, Value, Held, 4>(instruction);
    }
  }
  return nullptr;
}

template <Access Kind>
void decode_transfer(const Statement& statement, Instruction& out) {
  const std::size_t count = statement.operands.size();
  const bool wide = statement.wide(0, is_wide(statement.types.at(0)));
  for (std::size_t n = 0; n < count; ++n) out.operands.at(n) = statement.place(n, wide);
  with_type(statement.types[0], [&]<class T>(T /*zero*/) {
    // Only a plain load can tell a signed value from an unsigned one.
    constexpr bool as_given = std::is_integral_v<T> && !std::is_same_v<T, bool>;
    using Whole = std::conditional_t<as_given, T, Bits<T>>;
    using Value = std::conditional_t<Kind == Access::read, Whole, std::make_unsigned_t<Whole>>;
    if (Kind == Access::atomic_read && std::is_signed_v<Whole> && sizeof(T) < (wide ? 8 : 4)) return;
    if (wide) {
      out.action = transfer_of<Kind, Value, std::uint64_t>(out, count);
    } else if constexpr (sizeof(Value) < 8) {
      out.action = transfer_of<Kind, Value, std::uint32_t>(out, count);
    }
  });
}

/// There is no atomic sum of floats, whose result would follow the order of the threads.
void decode_atomic(const Statement& statement, Instruction& out) {
  const bool wide = is_wide(statement.types.at(0));
  const bool returns = statement.opcode == "atom";
  out.operands = {returns ? statement.place(0, wide) : no_register, statement.place(returns ? 1 : 0, wide)};
  with_type(statement.types[0], [&]<class T>(T /*zero*/) {
    if constexpr (std::is_integral_v<T> && sizeof(T) >= 4) {
      const auto bind = [&]<class Update>(std::string_view name, Update /*update*/) {
        if (statement.has(name)) out.action = atomic<T, Update>;
      };
      bind("add", [](T a, T b) -> T { return to_bits(a) + to_bits(b); });
      bind("or", [](T a, T b) -> T { return a | b; });
      bind("and", [](T a, T b) -> T { return a & b; });
      bind("min", [](T a, T b) { return std::min(a, b); });
      bind("max", [](T a, T b) { return std::max(a, b); });
      bind("exch", [](T /*a*/, T b) { return b; });
    }
  });
}

}  // namespace

void decode_memory(const Statement& statement, Instruction& out) {
  const std::string_view opcode = statement.opcode;
  if (opcode != "ld" && opcode != "st" && opcode != "atom" && opcode != "red" && opcode != "cvta") return;
  if (statement.has("global")) out.space = Space::global;
  if (statement.has("shared")) out.space = Space::shared;
  if (statement.has("local")) out.space = Space::local;
  if (statement.has("param")) out.space = Space::parameter;
  statement.allow({"v2", "v4", "nc", "cg", "ca", "gpu", "cta"});
  const bool synchronising = statement.has("volatile") || statement.has("relaxed");
  if (opcode == "cvta") {
    out.operands = {statement.place(0, true), statement.place(1, true)};
    out.offset = (statement.has("to") ? -1 : 1) * static_cast<std::int64_t>(window_of(out.space));
    out.action = shift_address;
  } else if (opcode == "ld") {
    (synchronising ? decode_transfer<Access::atomic_read> : decode_transfer<Access::read>)(statement, out);
  } else if (opcode == "st") {
    (synchronising ? decode_transfer<Access::atomic_write> : decode_transfer<Access::write>)(statement, out);
  } else {
    decode_atomic(statement, out);
  }
}

}  // namespace emulator::ptx
