#include "io/arrays/pixel_list.hpp"

#include <cmath>

#include "io/text.hpp"

namespace ktsvd::io {
namespace {

/// Without names, a third column may be a note, such as the time in dcraw's lists. More would be a matrix.
constexpr std::size_t most_unnamed = 3;

struct Columns {
  std::size_t x = 0;
  std::size_t y = 1;
  bool named = false;
};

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

std::optional<Columns> named_columns(const std::vector<std::string_view>& cells) {
  const auto place = [&](std::string_view names) {
    const auto found =
        std::ranges::find_if(cells, [&](std::string_view cell) { return is_among(lower(cell), names); });
    return static_cast<std::size_t>(found - cells.begin());
  };
  const Columns columns{place("x col cols column columns sample"), place("y row rows line"), true};
  return std::max(columns.x, columns.y) < cells.size() ? std::optional(columns) : std::nullopt;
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
  Columns columns;
  bool started = false;
  Index number = 0;
  for (std::size_t at = 0; at < all.size(); at = std::min(all.find('\n', at), all.size()) + 1) {
    const std::string_view line = trimmed(std::string_view(all).substr(at, all.find('\n', at) - at));
    const auto refusal = [&, place = ++number](const std::string& cause) {
      return InvalidData(text("line ", place, ", ", in_quotes(line), ", ", cause));
    };
    if (!started) {
      // The names may stand in a comment, where NumPy puts them.
      const std::vector<std::string_view> names = cells_of(trimmed(line, "# \t"));
      const std::optional<Columns> named = named_columns(names);
      if (named &&
          (!line.starts_with('#') || (names.size() <= most_unnamed && std::max(named->x, named->y) == 1))) {
        columns = *named;
        continue;
      }
      if (lower(line).starts_with("sep=")) continue;
    }
    const std::vector<std::string_view> cells =
        cells_of(line.substr(0, is_spreadsheet_error(line) ? line.size() : line.find('#')));
    if (cells.empty()) continue;
    started = true;
    if (cells.size() <= std::max(columns.x, columns.y) || (!columns.named && cells.size() > most_unnamed))
      throw refusal("is not a pixel's x and y");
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
