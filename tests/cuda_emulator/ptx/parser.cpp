// From a kernel's text to its program. Whatever is not understood is a fault, never a guess.

#include <charconv>
#include <unordered_map>

#include "ptx/decoder.hpp"
#include "ptx/module.hpp"

namespace emulator::ptx {
namespace {

using Text = std::string_view;

/// Bytes between two shared variables, in which an overrun shows.
constexpr std::uint32_t shared_gap = 128;

std::vector<Text> words_of(Text text, Text separators) {
  std::vector<Text> words;
  for (std::size_t at = 0; (at = text.find_first_not_of(separators, at)) != Text::npos;) {
    words.push_back(text.substr(at, text.find_first_of(separators, at) - at));
    at += words.back().size();
  }
  return words;
}

std::optional<Type> type_named(Text name) {
  static const std::map<Text, Type> types{
      {"pred", Type::pred}, {"b8", Type::u8},   {"u8", Type::u8},   {"s8", Type::s8},   {"b16", Type::u16},
      {"u16", Type::u16},   {"s16", Type::s16}, {"b32", Type::u32}, {"u32", Type::u32}, {"s32", Type::s32},
      {"b64", Type::u64},   {"u64", Type::u64}, {"s64", Type::s64}, {"f32", Type::f32}, {"f64", Type::f64}};
  const auto found = types.find(name);
  return found != types.end() ? std::optional(found->second) : std::nullopt;
}

/// A whole number, or the bits of a float that is written as 0f or 0d and its hexadecimal digits.
std::optional<std::uint64_t> number_in(Text text) {
  const bool negative = text.starts_with('-');
  if (negative) text.remove_prefix(1);
  if (text.ends_with('U')) text.remove_suffix(1);
  const bool hexadecimal = text.size() > 2 && text[0] == '0' && Text("xXfFdD").find(text[1]) != Text::npos;
  if (hexadecimal) text.remove_prefix(2);
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value, hexadecimal ? 16 : 10);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return negative ? 0 - value : value;
}

std::uint32_t aligned(std::uint32_t offset, std::uint32_t alignment) {
  return (offset + alignment - 1) / alignment * alignment;
}

/// A declaration such as `.shared .align 4 .b8 name[128]`.
struct Variable {
  explicit Variable(Text text) : unsized(text.find("[]") != Text::npos) {
    const std::vector<Text> words = words_of(text, " \t\n[]");
    for (std::size_t n = 0; n < words.size(); ++n) {
      if (words[n] == ".align") {
        alignment = std::max(alignment, static_cast<std::uint32_t>(number_in(words[++n]).value()));
      } else if (const std::optional<Type> type = type_named(words[n].substr(1));
                 type && words[n][0] == '.') {
        with_type(*type, [&](auto zero) { bytes = sizeof zero; });
        alignment = std::max(alignment, bytes);
      } else if (const std::optional<std::uint64_t> count = number_in(words[n])) {
        bytes *= static_cast<std::uint32_t>(*count);
      } else if (words[n][0] != '.') {
        name = words[n];
      }
    }
  }

  Text name;
  std::uint32_t alignment = 1;
  std::uint32_t bytes = 0;
  bool unsized;
};

class Parser {
 public:
  Parser(Text entry, const std::vector<Text>& variables) {
    for (const Text text : variables) shared_.emplace(Variable(text).name, text);
    const std::size_t open = entry.find('(');
    const std::size_t close = entry.find(')');
    const std::size_t body = entry.find('{');
    program_.name = demangled(std::string(entry.substr(0, open)));
    program_.from_library = from_library(program_.name);
    for (const Text text : words_of(entry.substr(open + 1, close - open - 1), ",\n")) add_parameter(text);
    const std::vector<Text> directives = words_of(entry.substr(close + 1, body - close - 1), " ,\n");
    if (!directives.empty() && directives[0] == ".maxntid")
      program_.most_threads = static_cast<std::uint32_t>(number_in(directives.at(1)).value());
    read_body(entry.substr(body));
  }

  Program finish() && {
    for (const auto& [at, label] : jumps_) {
      if (!labels_.contains(label)) refuse(program_.code[at].text);
      program_.code[at].target = labels_[label];
    }
    for (Instruction& instruction : program_.code) {
      if (instruction.control == Control::exit) instruction.target = static_cast<int>(program_.code.size());
    }
    find_joins(program_.code);
    return std::move(program_);
  }

 private:
  struct Place {
    Register at;
    bool wide;
  };

  [[noreturn]] void refuse(Text text) const {
    fault(std::string("unknown PTX '").append(text) + "' in " + program_.name);
  }

  void add_parameter(Text text) {
    const Variable parameter(text);
    const std::uint32_t offset = aligned(program_.parameter_bytes, parameter.alignment);
    symbols_[parameter.name] = offset;
    program_.parameters.push_back({offset, parameter.bytes});
    program_.parameter_bytes = offset + parameter.bytes;
  }

  /// Braces between statements only open and close the scopes of inline assembly.
  void read_body(Text body) {
    for (std::size_t at = 0; (at = body.find_first_not_of(" \t\n{}", at)) != Text::npos;) {
      const bool comment = body.substr(at).starts_with("//");
      const std::size_t word_end = body.find_first_of(" \t\n;", at);
      const bool label = !comment && body[word_end - 1] == ':';
      const std::size_t end = label ? word_end - 1 : body.find(comment ? '\n' : ';', at);
      const Text text = body.substr(at, end - at);
      at = end + 1;
      if (label) {
        labels_[text] = static_cast<int>(program_.code.size());
      } else if (!comment) {
        text.starts_with('.') ? declare(text) : add_instruction(text);
      }
    }
  }

  void declare(Text text) {
    if (text.starts_with(".reg")) {
      const std::vector<Text> words = words_of(text, " \t,.");
      const std::optional<Type> type = type_named(words.at(1));
      if (!type) refuse(text);
      for (std::size_t n = 2; n < words.size(); ++n) {
        // A family such as %r<9> gets its registers as they are used. A single name starts a new one.
        const std::size_t count = words[n].find('<');
        families_[words[n].substr(0, count)] = is_wide(*type);
        if (count == Text::npos) registers_[words[n]] = add_register(is_wide(*type));
      }
    } else if (text.starts_with(".shared")) {
      shared_[Variable(text).name] = text;
    } else if (text.starts_with(".local")) {
      const Variable variable(text);
      symbols_[variable.name] = program_.local_bytes;
      program_.local_bytes += aligned(variable.bytes, 16);
    } else if (!text.starts_with(".pragma")) {
      refuse(text);
    }
  }

  Place add_register(bool wide) {
    const Place place{program_.register_bytes, wide};
    program_.register_bytes += warp_size * (wide ? 8 : 4);
    return place;
  }

  std::optional<Place> find_register(Text name) {
    static const std::map<Text, Special> specials{{"%tid", Special::tid},
                                                  {"%ntid", Special::ntid},
                                                  {"%ctaid", Special::ctaid},
                                                  {"%nctaid", Special::nctaid},
                                                  {"%laneid", Special::laneid},
                                                  {"%lanemask_lt", Special::lanemask_lt},
                                                  {"%lanemask_le", Special::lanemask_le},
                                                  {"%lanemask_gt", Special::lanemask_gt},
                                                  {"%lanemask_ge", Special::lanemask_ge}};
    if (const auto known = registers_.find(name); known != registers_.end()) return known->second;
    if (const auto special = specials.find(name.substr(0, name.find('.'))); special != specials.end()) {
      const Place place = registers_[name] = add_register(false);
      program_.specials.push_back(
          {place.at, special->second, name == special->first ? 0 : name.back() - 'x'});
      return place;
    }
    const auto family = families_.find(name.substr(0, name.find_first_of("0123456789")));
    if (family == families_.end()) return std::nullopt;
    return registers_[name] = add_register(family->second);
  }

  /// A shared variable gets its place when it is first named.
  std::uint64_t value_of(Text name) {
    if (const std::optional<std::uint64_t> number = number_in(name)) return *number;
    if (symbols_.contains(name)) return symbols_[name];
    if (!shared_.contains(name)) refuse(name);
    const Variable variable(shared_[name]);
    if (variable.unsized) return symbols_[name] = dynamic_shared_start;
    std::vector<Program::Extent>& all = program_.shared_variables;
    const std::uint32_t start = all.empty() ? 0 : all.back().offset + all.back().bytes;
    all.push_back({aligned(start + shared_gap, shared_gap), variable.bytes});
    return symbols_[name] = all.back().offset;
  }

  Register place_of(Text name, bool wide) {
    if (const std::optional<Place> place = find_register(name)) return place->at;
    if (name == "_") return add_register(wide).at;
    const std::uint64_t value = value_of(name);
    const auto [known, added] = constants_.try_emplace({value, wide});
    if (added) program_.constants.push_back({known->second = add_register(wide).at, wide, value});
    return known->second;
  }

  /// `[base]` or `[base+offset]`.
  void set_address(Text text, Instruction& out) {
    const std::vector<Text> parts = words_of(text, "[]+");
    const std::optional<Place> base = find_register(parts.at(0));
    out.address = base ? base->at : place_of(parts[0], true);
    out.narrow_address = base && !base->wide;
    if (parts.size() > 1) out.offset = static_cast<std::int64_t>(value_of(parts[1]));
  }

  void add_instruction(Text text) {
    Instruction out{.text = text};
    std::vector<Text> words = words_of(text, " \t\n,{}|");
    if (words[0].starts_with('@')) {
      out.guard_negated = words[0][1] == '!';
      out.guard = place_of(words[0].substr(out.guard_negated ? 2 : 1), false);
      words.erase(words.begin());
    }
    const Statement statement = take_apart(text, words, out);
    if (statement.opcode == "bra") {
      statement.allow({"uni"});
      out.control = Control::branch;
      jumps_.emplace_back(program_.code.size(), statement.operands.at(0));
    } else if (statement.opcode == "ret" || statement.opcode == "exit") {
      out.control = Control::exit;
    } else if (statement.opcode == "griddepcontrol") {
      program_.waits_for_grid = program_.waits_for_grid || statement.has("wait");
      return;
    } else {
      for (const auto decode : {decode_memory, decode_collective, decode_arithmetic}) {
        if (out.action == nullptr) decode(statement, out);
      }
      if (out.action == nullptr) refuse(text);
    }
    if (!statement.all_understood()) refuse(text);
    program_.code.push_back(out);
  }

  Statement take_apart(Text text, const std::vector<Text>& words, Instruction& out) {
    const std::vector<Text> parts = words_of(words[0], ".");
    Statement statement;
    statement.opcode = parts[0];
    for (std::size_t n = 1; n < parts.size(); ++n) {
      const std::optional<Type> type = type_named(parts[n]);
      type ? statement.types.push_back(*type) : statement.modifiers.push_back(parts[n]);
    }
    for (std::size_t n = 1; n < words.size(); ++n)
      words[n].starts_with('[') ? set_address(words[n], out) : statement.operands.push_back(words[n]);
    statement.paired = text.find('|') != Text::npos;
    statement.vector_first = text.find('{') < text.find(',');
    statement.place = [this, names = statement.operands](std::size_t n, bool wide) {
      return place_of(names.at(n), wide);
    };
    statement.wide = [this, names = statement.operands](std::size_t n, bool otherwise) {
      return find_register(names.at(n)).value_or(Place{no_register, otherwise}).wide;
    };
    return statement;
  }

  Program program_;
  std::unordered_map<Text, Place> registers_;
  std::unordered_map<Text, bool> families_;  ///< whether each is wide
  std::map<std::pair<std::uint64_t, bool>, Register> constants_;
  std::unordered_map<Text, std::uint64_t> symbols_;
  std::unordered_map<Text, Text> shared_;
  std::unordered_map<Text, int> labels_;
  std::vector<std::pair<std::size_t, Text>> jumps_;
};

}  // namespace

Program parse(std::string_view entry, const std::vector<std::string_view>& variables) {
  return Parser(entry, variables).finish();
}

}  // namespace emulator::ptx
