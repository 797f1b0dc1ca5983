#include "io/arrays/pixel_list.hpp"

#include <cmath>

#include "io/text.hpp"

namespace ktsvd::io {
namespace {

struct Columns {
  std::size_t x = 0;
  std::size_t y = 1;
  std::size_t count = 0;  ///< 0 if they have no names
  bool by_band = false;   ///< whether another column names a band or a frame
};

constexpr std::string_view x_names = "x col cols column columns sample";
constexpr std::string_view y_names = "y row rows line";

/// Words between commas or semicolons may be empty, or hold spaces.
std::vector<std::string_view> cells_of(std::string_view line) {
  line = trimmed(line, " \t()[]");
  const std::size_t first = line.find_first_of(",;\t|");
  if (first == std::string_view::npos) return split(line, " \"'");
  const char separator = line.find(';') != std::string_view::npos ? ';' : line[first];
  std::vector<std::string_view> cells;
  for (std::size_t at = 0; at <= line.size();) {
    const std::size_t end = std::min(line.find(separator, at), line.size());
    const std::string_view cell = trimmed(line.substr(at, end - at), " \t\"'()[]");
    if (!cell.empty() || separator != '\t') cells.push_back(cell);
    at = end + 1;
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

/// A name may be followed by a remark in brackets, such as its unit.
std::optional<Columns> named_columns(std::string_view line) {
  std::string bare;
  int depth = 0;
  for (const char c : line.substr(line.starts_with('(') || line.starts_with('[') ? 1 : 0)) {
    depth += c == '(' || c == '[' ? 1 : 0;
    if (depth == 0) bare += c;
    depth -= depth > 0 && (c == ')' || c == ']') ? 1 : 0;
  }
  const std::vector<std::string_view> cells = cells_of(bare);
  const auto place = [&](std::string_view names) {
    const auto found =
        std::ranges::find_if(cells, [&](std::string_view cell) { return is_among(lower(cell), names); });
    return static_cast<std::size_t>(found - cells.begin());
  };
  const Columns columns{place(x_names), place(y_names), cells.size(),
                        place("band channel frame slice z") < cells.size()};
  return std::max(columns.x, columns.y) < cells.size() ? std::optional(columns) : std::nullopt;
}

/// What the lines before the first pixel say.
class Preamble {
 public:
  void add_comment(std::string_view comment) {
    // The names may stand in a comment, where NumPy puts them.
    if (const std::optional<Columns> named = named_columns(comment)) commented_ = named;
    note_origin(comment);
    const std::string prose = lower(comment);
    const std::vector<std::string_view> words = split(prose, " \t,;:()[]/=-.\"'");
    const auto first = [&](std::string_view names) {
      return std::ranges::find_if(words, [&](std::string_view word) { return is_among(word, names); });
    };
    if (std::max(first(x_names), first(y_names)) != words.end())
      rows_first_ = first(y_names) < first(x_names);
  }

  /// False if the line is not one of names.
  bool add_names(std::string_view line) {
    const std::optional<Columns> named = named_columns(line);
    if (named) named_ = named;
    if (named) note_origin(line);
    return named.has_value();
  }

  /// Chooses the columns for a list whose first pixel has so many cells.
  [[nodiscard]] Columns columns(std::size_t cells) const {
    if (from_one_) throw InvalidData("the list says that it counts from 1, but x and y must count from 0");
    const bool commented = commented_ && commented_->count == cells;
    if (!named_ && !commented && rows_first_)
      throw InvalidData(
          "a comment suggests that rows come first; name the columns in a first line, such as y,x");
    const Columns result = named_.value_or(commented ? commented_.value_or(Columns()) : Columns());
    if (result.by_band) {
      throw InvalidData(
          "the list has a column of bands or frames, but a list marks its pixels in all of them; remove "
          "that column, or give the mask as an array");
    }
    return result;
  }

 private:
  void note_origin(std::string_view line) {
    const std::string prose = lower(line) + ' ';
    for (const char* words : {"1-based", "1 based", "one-based", "1-indexed", "one-indexed", "from 1 ",
                              "from 1)", "starting at 1 "})
      from_one_ = from_one_ || prose.find(words) != std::string::npos;
  }

  std::optional<Columns> named_;
  std::optional<Columns> commented_;
  bool rows_first_ = false;
  bool from_one_ = false;
};

/// Without names, a third cell is a remark, or as in dcraw's lists the time of death: 0, or seconds since
/// 1970. Any other number may as well be the y after an index or a band.
bool is_remark(std::string_view cell) {
  constexpr double earliest_time = 1e8;
  const double number = to_number<double>(cell).value_or(0);
  return number == 0 || number >= earliest_time;
}

/// What "1.000" or "1,000" is if that groups thousands.
std::optional<Index> as_thousands(std::string_view cell) {
  const std::size_t point = cell.find_first_of(".,");
  if (point > 3 || cell.size() != point + 4 || cell.starts_with('0')) return std::nullopt;
  return to_number<Index>(std::string(cell).erase(point, 1));
}

/// Two numbers with three decimals each are NumPy's, unless both could be thousands.
bool may_group_thousands(std::string_view x, std::string_view y, Index height, Index width) {
  const std::optional<Index> column = as_thousands(x);
  const std::optional<Index> row = as_thousands(y);
  if (column && row) return *column < width && *row < height;
  return (column || row) && (column ? y : x).find_first_of(".,") == std::string_view::npos;
}

/// It looks like a comment, but stands where a pixel was.
bool is_spreadsheet_error(std::string_view line) {
  return is_among(line.substr(0, line.find_first_of(",;\t")),
                  "#N/A #DIV/0! #NAME? #NULL! #NUM! #REF! #VALUE!");
}

/// "12.0" and "1.2e+01" are how NumPy and spreadsheets write 12, and "12,0" how some of them do.
std::optional<double> coordinate(std::string_view cell) {
  std::string word(cell);
  std::ranges::replace(word, ',', '.');
  const std::optional<double> value = to_number<double>(word);
  return value && *value == std::floor(*value) ? value : std::nullopt;
}

}  // namespace

Array parse_pixel_list(std::string_view bytes, Index height, Index width) {
  const std::string all = plain_text(bytes);
  Array mask(Type::uint8, {height, width});
  Preamble preamble;
  Columns columns;
  bool started = false;
  Index number = 0;
  for (std::size_t at = 0; at < all.size(); at = std::min(all.find('\n', at), all.size()) + 1) {
    const std::string_view line = trimmed(std::string_view(all).substr(at, all.find('\n', at) - at));
    const auto refusal = [&, place = ++number](const std::string& cause) {
      return InvalidData(text("line ", place, ", ", in_quotes(line), ", ", cause));
    };
    if (!started && line.starts_with('#')) preamble.add_comment(trimmed(line, "# \t"));
    if (!started && !line.starts_with('#') && (lower(line).starts_with("sep=") || preamble.add_names(line)))
      continue;
    const std::vector<std::string_view> cells =
        cells_of(line.substr(0, is_spreadsheet_error(line) ? line.size() : line.find('#')));
    if (cells.empty()) continue;
    if (!started) columns = preamble.columns(cells.size());
    started = true;
    if (cells.size() <= std::max(columns.x, columns.y)) throw refusal("is not a pixel's x and y");
    if (cells.size() > std::max<std::size_t>(columns.count, 2) &&
        (columns.count > 0 || cells.size() > 3 || !is_remark(cells[2])))
      throw refusal("is not a pixel's x and y alone; name all columns in a first line, such as id,x,y");
    if (may_group_thousands(cells[columns.x], cells[columns.y], height, width))
      throw refusal("may or may not group thousands; write whole numbers with digits alone");
    const std::optional<double> x = coordinate(cells[columns.x]);
    const std::optional<double> y = coordinate(cells[columns.y]);
    if (!x || !y) throw refusal("is not a pixel's x and y, in whole numbers");
    if (*x < 0 || *y < 0 || *x >= static_cast<double>(width) || *y >= static_cast<double>(height)) {
      throw refusal(text("lies outside the frame: x, the column, is from 0 to ", width - 1,
                         ", and y, the row, from 0 to ", height - 1));
    }
    static_cast<std::uint8_t*>(mask.data())[static_cast<Index>(*y) * width + static_cast<Index>(*x)] = 1;
  }
  mask.metadata.format = Format::list;
  return mask;
}

std::string pixel_list(const Array& image) {
  const Tensor<std::uint8_t> marks = image.mask();
  std::string text = "x,y\n";
  for (Index n = 0; n < marks.size(); ++n) {
    if (marks.data()[n] != 0)
      text += std::to_string(n % marks.columns()) + ',' + std::to_string(n / marks.columns()) + '\n';
  }
  return text;
}

}  // namespace ktsvd::io
