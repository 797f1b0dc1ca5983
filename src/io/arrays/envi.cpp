#include "io/arrays/envi.hpp"

#include <algorithm>
#include <array>

#include "io/arrays/envi_fields.hpp"
#include "io/shape.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t longest_envi_header = std::size_t{64} << 20U;

constexpr std::array<std::pair<Index, Type>, 9> envi_types{{{1, Type::uint8},
                                                            {2, Type::int16},
                                                            {3, Type::int32},
                                                            {4, Type::float32},
                                                            {5, Type::float64},
                                                            {12, Type::uint16},
                                                            {13, Type::uint32},
                                                            {14, Type::int64},
                                                            {15, Type::uint64}}};

/// Keys are in lower case, with single spaces. A value in braces may span lines.
Fields parse_fields(std::string_view text) {
  Fields fields;
  while (!(text = trimmed(text)).empty()) {
    std::size_t end = text.find('\n');
    const std::size_t equals = text.substr(0, end).find('=');
    if (equals != std::string_view::npos && text.front() != ';' && text.front() != '#') {
      std::string key;
      for (const std::string_view word : split(text.substr(0, equals), " \t"))
        key += (key.empty() ? "" : " ") + lower(word);
      if (const std::size_t start = text.find_first_not_of(" \t\n", equals + 1);
          start != std::string_view::npos && text[start] == '{') {
        end = text.find('}', start);
        if (end == std::string_view::npos)
          throw InvalidData("the value of " + in_quotes(key) + " has no closing brace");
        end = text.find('\n', end);
      }
      fields[key] = trimmed(text.substr(0, end).substr(equals + 1));
    }
    text.remove_prefix(std::min(end, text.size()));
  }
  return fields;
}

Index whole_value(const Fields& fields, const std::string& key, Index least,
                  std::optional<Index> absent = {}) {
  const std::optional<std::string> word = bare_value(fields, key);
  const std::optional<Index> value = word ? to_number<Index>(*word) : absent;
  if (!value || *value < least) {
    throw InvalidData(word ? "'" + key + "' must be a whole number from " + std::to_string(least) + ", not " +
                                 in_quotes(*word)
                           : "the ENVI header has no '" + key + "'");
  }
  return *value;
}

/// Which of lines, samples and bands each axis in the file is.
std::vector<std::size_t> stored_axes(const std::string& interleave) {
  if (interleave == "bsq") return {2, 0, 1};
  if (interleave == "bil") return {0, 2, 1};
  if (interleave == "bip") return {0, 1, 2};
  throw InvalidData("the interleave must be bsq, bil or bip, not " + in_quotes(interleave));
}

/// How the data file was stored.
struct EnviOwn {
  std::string prefix;
  bool big_endian;
};

Type widened_for_envi(Type type) {
  if (type == Type::boolean) return Type::uint8;
  if (type == Type::int8) return Type::int16;
  return type == Type::float16 ? Type::float32 : type;
}

}  // namespace

bool starts_envi_header(std::string_view bytes) {
  const std::string text = plain_text(bytes);
  for (const std::string_view raw : split(text, "\n")) {
    const std::string_view line = trimmed(raw);
    if (!line.empty() && line.front() != ';' && line.front() != '#') return lower(line).starts_with("envi");
  }
  return false;
}

EnviHeader parse_envi_header(std::string_view bytes) {
  if (!starts_envi_header(bytes))
    throw InvalidData("an ENVI header begins with the word ENVI, and this does not");
  EnviHeader header{.stored = {},
                    .axes = {0, 0, 0},
                    .metadata = {.format = Format::envi, .fields = parse_fields(plain_text(bytes))}};
  const Fields& fields = header.metadata.fields;
  const std::array extents{whole_value(fields, "lines", 1), whole_value(fields, "samples", 1),
                           whole_value(fields, "bands", 1, 1)};
  for (const std::size_t axis : stored_axes(bare_value(fields, "interleave").value_or("bsq"))) {
    header.axes[axis] = header.stored.size();
    header.stored.push_back(extents[axis]);
  }
  const Index code = whole_value(fields, "data type", 1);
  const auto* type = std::ranges::find(envi_types, code, &std::pair<Index, Type>::first);
  if (type == envi_types.end()) throw InvalidData(text("data type ", code, " is not one of real numbers"));
  header.type = type->second;
  header.offset = whole_value(fields, "header offset", 0, 0);
  const Index order = whole_value(fields, "byte order", 0, 0);
  if (order > 1) throw InvalidData("the byte order must be 0 or 1");
  header.big_endian = order == 1;
  if (whole_value(fields, "file compression", 0, 0) != 0)
    throw InvalidData("the data file is compressed; unpack it first");
  for (const char* key : {"major frame offsets", "minor frame offsets"}) {
    if (bare_value(fields, key).value_or("").find_first_of("123456789") != std::string::npos)
      throw InvalidData(std::string(key) + " are not supported");
  }
  if (const std::optional<std::string> word = bare_value(fields, "data ignore value")) {
    header.metadata.missing_value = to_number<double>(*word);
    if (!header.metadata.missing_value)
      throw InvalidData("'data ignore value' must be a number, not " + in_quotes(*word));
  }
  return header;
}

Array read_envi(const fs::path& path, const Part& part, Description& description) {
  const auto [header_path, data_path] = envi_files_read(path);
  const EnviHeader header = parse_envi_header(InputFile(header_path).rest(longest_envi_header));
  const InputFile data(data_path);
  const std::uint64_t size = data.size().value_or(0);
  const std::uint64_t present = size - std::min<std::uint64_t>(size, header.offset);
  const std::uint64_t promised = promised_bytes(header.type, header.stored, present);
  if (present > promised) {
    description.unread.push_back(
        text(data_path.string(), " holds ", present - promised, " bytes beyond the ", promised,
             " that its header promises, which are not read; the header may be wrong"));
  }
  Array array =
      read_raw(data, header.offset, header.type, header.stored, part.along(header.axes.at(part.axis)));
  if (header.big_endian != big_endian_host) swap_bytes(array);
  array.metadata = header.metadata;
  describe_from_envi(header.metadata.fields, description);
  EnviOwn own{std::string(header.offset, '\0'), header.big_endian};
  data.read_at(0, own.prefix.data(), own.prefix.size());
  description.own = std::move(own);
  return array.permuted(header.axes);
}

void write_envi(const fs::path& path, const Array& array, const Parts& parts) {
  const auto [header_path, data_path] = envi_files_written(path);
  Fields fields = array.metadata.format == Format::envi ? array.metadata.fields : envi_fields_for(array);
  const std::optional<double> missing = array.metadata.missing_value;
  if (missing && to_number<double>(bare_value(fields, "data ignore value").value_or("")) != missing)
    fields["data ignore value"] = exactly(*missing);
  // A camera's own header before the samples says how they are stored, so it stays only with its file.
  const auto* own = own_part<EnviOwn>(array, Format::envi);
  if (own != nullptr && !same_file(files_read(array.metadata.description->source).main, data_path))
    own = nullptr;
  const bool big_endian = own != nullptr ? own->big_endian : big_endian_host;
  const std::string prefix = own != nullptr ? own->prefix : "";
  const std::string extension = extension_of(data_path);
  const std::string interleave = is_among(extension, ".bsq .bil .bip")
                                     ? extension.substr(1)
                                     : bare_value(fields, "interleave").value_or("bsq");
  std::vector<Index> shape = array.shape();
  shape.resize(3, 1);
  const Type type = widened_for_envi(array.type());
  const std::vector<std::size_t> axes = stored_axes(interleave);

  const Index code = std::ranges::find(envi_types, type, &std::pair<Index, Type>::second)->first;
  const std::vector<std::pair<std::string, std::string>> layout{
      {"samples", std::to_string(shape[1])}, {"lines", std::to_string(shape[0])},
      {"bands", std::to_string(shape[2])},   {"header offset", std::to_string(prefix.size())},
      {"data type", std::to_string(code)},   {"interleave", interleave},
      {"byte order", big_endian ? "1" : "0"}};
  fields.try_emplace("file type", "ENVI Standard");
  std::string text = "ENVI\n";
  const auto add = [&](const std::string& key, const std::string& value) {
    text += key + " = " + value + '\n';
  };
  for (const auto& [key, value] : layout) {
    add(key, value);
    fields.erase(key);
  }
  for (const auto& [key, value] : fields) add(key, value);

  OutputFile header(header_path);
  OutputFile data(data_path);
  header.write(text);
  data.write(prefix);
  parts.for_each([&](Index first, const Array& rows) {
    const Array stored = rows.converted(type).reshaped({rows.shape()[0], shape[1], shape[2]}).permuted(axes);
    write_raw(data, prefix.size(), shape[0], std::ranges::find(axes, 0) - axes.begin(), first,
              in_byte_order(stored, big_endian));
  });
  data.flush();
  header.flush();
  const auto lock = uninterrupted();
  data.commit();
  header.commit();
}

}  // namespace ktsvd::io
