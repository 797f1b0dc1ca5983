// What the parser hands to the three families of instructions.
#pragma once

#include <algorithm>
#include <functional>

#include "ptx/program.hpp"

namespace emulator::ptx {

enum class Type { pred, u8, s8, u16, s16, u32, s32, u64, s64, f32, f64 };

constexpr bool is_wide(Type type) { return type == Type::u64 || type == Type::s64 || type == Type::f64; }

/// One instruction's text, taken apart.
struct Statement {
  [[nodiscard]] bool has(std::string_view word) const {
    const auto found = std::ranges::find(modifiers, word);
    if (found != modifiers.end()) understood |= 1U << static_cast<unsigned>(found - modifiers.begin());
    return found != modifiers.end();
  }
  /// For modifiers that change nothing here.
  void allow(std::initializer_list<std::string_view> words) const {
    for (const std::string_view word : words) static_cast<void>(has(word));
  }
  [[nodiscard]] bool all_understood() const { return understood + 1 == 1U << modifiers.size(); }

  std::string_view opcode;
  std::vector<std::string_view> modifiers;  ///< all but the types
  std::vector<Type> types;
  /// The operands but for the address. A destination `d|p` gives two.
  std::vector<std::string_view> operands;
  bool paired = false;        ///< whether there is such a destination
  bool vector_first = false;  ///< whether the first operand is a list in braces
  /// The register of operand n. A constant gets one of the given width.
  std::function<Register(std::size_t n, bool wide)> place;
  /// Whether operand n is a 64-bit register. A constant counts as `otherwise`.
  std::function<bool(std::size_t n, bool otherwise)> wide;
  /// A modifier that no decoder asked for would be ignored in silence, so the parser refuses it.
  mutable unsigned understood = 0;
};

// Each sets the action and the operands, or leaves the action null if the statement is not of its family.
void decode_arithmetic(const Statement& statement, Instruction& out);
void decode_memory(const Statement& statement, Instruction& out);
void decode_collective(const Statement& statement, Instruction& out);

/// Sets each branch's `join` to its immediate post-dominator.
void find_joins(std::vector<Instruction>& code);

/// Calls visit with a zero of the type.
template <class Visit>
void with_type(Type type, const Visit& visit) {
  switch (type) {
    case Type::pred:
      return visit(bool{});
    case Type::u8:
      return visit(std::uint8_t{});
    case Type::s8:
      return visit(std::int8_t{});
    case Type::u16:
      return visit(std::uint16_t{});
    case Type::s16:
      return visit(std::int16_t{});
    case Type::u32:
      return visit(std::uint32_t{});
    case Type::s32:
      return visit(std::int32_t{});
    case Type::u64:
      return visit(std::uint64_t{});
    case Type::s64:
      return visit(std::int64_t{});
    case Type::f32:
      return visit(float{});
    case Type::f64:
      return visit(double{});
  }
}

}  // namespace emulator::ptx
