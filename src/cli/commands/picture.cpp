#include "cli/commands/picture.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <map>
#include <string_view>

#include "cli/report.hpp"

namespace ktsvd::cli {
namespace {

constexpr Index margin = 8;
constexpr Index letter_rows = 5;
constexpr Index letter_columns = 5;
constexpr Index dot = 2;
constexpr Index caption_height = letter_rows * dot + 2 * margin;
constexpr Index least_height = 256;
constexpr double paper_white = 255;

std::string_view letter_shape(char letter) {
  // Each letter's pixels are listed row after row.
  static const std::map<char, std::string_view> shapes{
      {'A', ".###.#...#######...##...#"}, {'C', ".#####....#....#.....####"},
      {'D', "####.#...##...##...#####."}, {'E', "######....####.#....#####"},
      {'G', ".#####....#..###...#.###."}, {'L', "#....#....#....#....#####"},
      {'M', "#...###.###.#.##...##...#"}, {'N', "#...###..##.#.##..###...#"},
      {'O', ".###.#...##...##...#.###."}, {'R', "####.#...#####.#..#.#...#"},
      {'S', ".#####.....###.....#####."}, {'T', "#####..#....#....#....#.."},
      {'B', "####.#...#####.#...#####."}, {'F', "######....####.#....#...."},
      {'H', "#...##...#######...##...#"}, {'I', ".###...#....#....#...###."},
      {'P', "####.#...#####.#....#...."}, {'Q', ".###.#...##.#.##..#..##.#"},
      {'U', "#...##...##...##...#.###."}, {'Y', "#...#.#.#...#....#....#.."},
      {'0', ".###.#..###.#.###..#.###."}, {'1', "..#...##....#....#...###."},
      {'2', "####.....#.###.#....#####"}, {'3', "####.....#.###.....#####."},
      {'4', "#..#.#..#.#####...#....#."}, {'5', "######....####.....#####."},
      {'6', ".###.#....####.#...#.###."}, {'7', "#####...#...#...#....#..."},
      {'8', ".###.#...#.###.#...#.###."}, {'9', ".###.#...#.####....#.###."},
      {'.', "......................#.."}, {',', ".................#...#..."},
      {'-', "...........###..........."}, {'+', ".......#...###...#......."},
      {' ', "........................."}};
  return shapes.at(static_cast<char>(std::toupper(letter)));
}

void draw_caption(const std::string& caption, Index top, Index left, Tensor<double>& canvas) {
  for (const char letter : caption) {
    const std::string_view shape = letter_shape(letter);
    for (Index i = 0; i < letter_rows * dot; ++i) {
      for (Index j = 0; j < letter_columns * dot; ++j) {
        if (shape[i / dot * letter_columns + j / dot] == '#') canvas(top + i, left + j, 0) = 0;
      }
    }
    left += (letter_columns + 1) * dot;
  }
}

io::Array as_image(Tensor<double> canvas) {
  const std::vector<Index> shape{canvas.rows(), canvas.columns()};
  return io::Array(std::move(canvas)).converted(io::Type::uint8).reshaped(shape);
}

}  // namespace

io::Array compose(const std::vector<Panel>& panels) {
  Index tallest = least_height;
  for (const Panel& panel : panels) tallest = std::max(tallest, panel.image.rows());
  std::vector<Index> zooms;
  std::vector<Index> lefts{margin};
  Index height = 0;
  for (const Panel& panel : panels) {
    const Index extent = std::max(panel.image.rows(), panel.image.columns() / 2);
    zooms.push_back(std::max<Index>((tallest + extent / 2) / extent, 1));
    const Index caption_width = std::ssize(panel.caption) * (letter_columns + 1) * dot;
    lefts.push_back(lefts.back() + std::max(zooms.back() * panel.image.columns(), caption_width) + margin);
    height = std::max(height, zooms.back() * panel.image.rows());
  }

  Tensor<double> canvas({caption_height + height + margin, lefts.back(), 1});
  std::fill_n(canvas.data(), canvas.size(), paper_white);
  for (std::size_t n = 0; n < panels.size(); ++n) {
    const Panel& panel = panels[n];
    draw_caption(panel.caption, margin, lefts[n], canvas);
    for (Index i = 0; i < zooms[n] * panel.image.rows(); ++i) {
      for (Index j = 0; j < zooms[n] * panel.image.columns(); ++j) {
        const double level =
            (panel.image(i / zooms[n], j / zooms[n], 0) - panel.black) / (panel.white - panel.black);
        canvas(caption_height + i, lefts[n] + j, 0) = paper_white * level;
      }
    }
  }
  return as_image(std::move(canvas));
}

io::Array bar_chart(const std::vector<Bar>& bars) {
  constexpr Index longest_bar = 480;
  constexpr Index value_letters = 12;
  constexpr Index letter_width = (letter_columns + 1) * dot;
  constexpr Index pitch = letter_rows * dot + margin;
  // The scale is logarithmic, and starts at 0.1.
  const auto decades = [](const Bar& bar) { return std::log10(1 + 10 * bar.value); };
  double most = 1;
  Index left = 0;
  for (const Bar& bar : bars) {
    most = std::max(most, decades(bar));
    if (bar.value > 0) left = std::max(left, std::ssize(bar.label) * letter_width + 2 * margin);
  }
  Tensor<double> canvas(
      {std::ssize(bars) * pitch + margin, left + longest_bar + value_letters * letter_width, 1});
  std::fill_n(canvas.data(), canvas.size(), paper_white);
  for (Index top = margin; const Bar& bar : bars) {
    draw_caption(bar.label, top, margin, canvas);
    const Index length = std::llround(longest_bar * decades(bar) / most);
    for (Index i = 0; i < letter_rows * dot; ++i) std::fill_n(&canvas(top + i, left, 0), length, bar.shade);
    if (bar.value > 0) draw_caption(rounded(bar.value), top, left + length + margin, canvas);
    top += pitch;
  }
  return as_image(std::move(canvas));
}

}  // namespace ktsvd::cli
