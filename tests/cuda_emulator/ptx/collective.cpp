// The instructions in which threads meet: shuffles, votes and barriers.

#include "ptx/decoder.hpp"

namespace emulator::ptx {
namespace {

using Word = std::uint32_t;

/// Each active lane must be in its mask, and each lane in that mask must be active.
void require_members(const Warp& warp, const Instruction& instruction, Register masks, Lanes lanes) {
  const Row<Word>& named = warp.row<Word>(masks);
  Lanes wrong = 0;
  for (unsigned lane = 0; lane < warp_size; ++lane) {
    const Lanes astray = (named[lane] & warp.present & ~lanes) | (~named[lane] & Lanes{1} << lane);
    wrong |= astray & (0 - (lanes >> lane & 1U));
  }
  if (wrong != 0) {
    warp.fail(instruction, static_cast<unsigned>(std::countr_zero(wrong)),
              "a lane that the mask names did not reach the warp's instruction");
  }
}

enum class Shuffle { up, down, butterfly, index };

/// The operands are d, p, the value, the lane or distance, the bounds, and the mask.
template <Shuffle Mode>
void shuffle(Warp& warp, const Instruction& instruction, Lanes lanes) {
  require_members(warp, instruction, instruction.operands[5], lanes);
  const Row<Word>& offered = warp.row<Word>(instruction.operands[2]);
  const Row<Word>& choices = warp.row<Word>(instruction.operands[3]);
  const Row<Word>& bounds = warp.row<Word>(instruction.operands[4]);
  Row<Word> values;
  Row<bool> within;
  constexpr int width = warp_size;
  for (int lane = 0; lane < width; ++lane) {
    const auto choice = static_cast<int>(choices[lane] % warp_size);
    const auto segment = static_cast<int>(bounds[lane] >> 8U & (warp_size - 1));
    const int last = (lane & segment) | (static_cast<int>(bounds[lane] % warp_size) & ~segment);
    int source = (lane & segment) | (choice & ~segment);
    if constexpr (Mode == Shuffle::up) source = lane - choice;
    if constexpr (Mode == Shuffle::down) source = lane + choice;
    if constexpr (Mode == Shuffle::butterfly) source = lane ^ choice;
    within[lane] = (Mode == Shuffle::up ? source >= last : source <= last) ? 1 : 0;
    values[lane] = offered[within[lane] != 0 ? source : lane];
  }
  warp.set<Word>(instruction.operands[0], values, lanes);
  if (instruction.operands[1] != no_register) warp.set<bool>(instruction.operands[1], within, lanes);
}

enum class Vote { all, any, ballot };

template <Vote Mode>
void vote(Warp& warp, const Instruction& instruction, Lanes lanes) {
  require_members(warp, instruction, instruction.operands[2], lanes);
  const Lanes holding = warp.holding(instruction.operands[1]);
  Row<Word> values = warp.row<Word>(instruction.operands[2]);
  for (Word& value : values) {
    const Lanes voters = value & lanes;
    value = holding & voters;
    if constexpr (Mode != Vote::ballot) value = (Mode == Vote::all ? value == voters : value != 0) ? 1 : 0;
  }
  warp.set<Word>(instruction.operands[0], values, lanes);
}

/// A barrier of part of a warp is not taken to order anything.
void warp_barrier(Warp& warp, const Instruction& instruction, Lanes lanes) {
  require_members(warp, instruction, instruction.operands[0], lanes);
  Clock& clock = warp.grid->clock;
  const Lanes named = warp.row<Word>(instruction.operands[0])[std::countr_zero(lanes)];
  if ((named & warp.present) == warp.present) clock.warp_barrier = warp.warp_barrier = clock.advance();
}

template <Vote Mode>
void finish_reduction(Warp& warp, const Instruction& instruction, Lanes lanes) {
  const unsigned votes = warp.grid->votes;
  Row<Word> values;
  values.fill(Mode == Vote::ballot ? votes : (votes >= (Mode == Vote::all ? warp.grid->threads : 1) ? 1 : 0));
  warp.set<Word>(instruction.operands[0], values, lanes);
}

void nothing(Warp& /*warp*/, const Instruction& /*instruction*/, Lanes /*lanes*/) {}

void trap(Warp& warp, const Instruction& instruction, Lanes lanes) {
  warp.fail(instruction, static_cast<unsigned>(std::countr_zero(lanes)), "a trap");
}

void decode_barrier(const Statement& statement, Instruction& out) {
  if (statement.has("warp")) {
    out.operands = {statement.place(0, false)};
    out.action = warp_barrier;
    return;
  }
  // Only barrier 0, for the whole block, is known.
  const bool reduces = statement.has("red");
  if (statement.operands.size() != (reduces ? 3 : 1) || statement.operands[reduces ? 1 : 0] != "0") return;
  out.control = Control::barrier;
  out.operands = {reduces ? statement.place(0, false) : no_register,
                  reduces ? statement.place(2, false) : no_register};
  if (!reduces) out.action = nothing;
  if (statement.has("or")) out.action = finish_reduction<Vote::any>;
  if (statement.has("and")) out.action = finish_reduction<Vote::all>;
  if (statement.has("popc")) out.action = finish_reduction<Vote::ballot>;
}

}  // namespace

void decode_collective(const Statement& statement, Instruction& out) {
  const std::string_view opcode = statement.opcode;
  statement.allow({"sync"});
  if (opcode == "shfl") {
    const std::size_t first = statement.paired ? 2 : 1;
    out.operands = {statement.place(0, false), statement.paired ? statement.place(1, false) : no_register};
    for (std::size_t n = 0; n < 4; ++n) out.operands.at(2 + n) = statement.place(first + n, false);
    if (statement.has("up")) out.action = shuffle<Shuffle::up>;
    if (statement.has("down")) out.action = shuffle<Shuffle::down>;
    if (statement.has("bfly")) out.action = shuffle<Shuffle::butterfly>;
    if (statement.has("idx")) out.action = shuffle<Shuffle::index>;
  } else if (opcode == "vote") {
    out.operands = {statement.place(0, false), statement.place(1, false), statement.place(2, false)};
    if (statement.has("all")) out.action = vote<Vote::all>;
    if (statement.has("any")) out.action = vote<Vote::any>;
    if (statement.has("ballot")) out.action = vote<Vote::ballot>;
  } else if (opcode == "bar" || opcode == "barrier") {
    decode_barrier(statement, out);
  } else if (opcode == "membar" || opcode == "nanosleep") {
    // One warp runs at a time, so every write is seen at once.
    statement.allow({"cta", "gl"});
    out.action = nothing;
  } else if (opcode == "trap") {
    out.action = trap;
  }
}

}  // namespace emulator::ptx
