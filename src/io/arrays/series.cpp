#include "io/arrays/series.hpp"

#include <cctype>
#include <map>
#include <set>

#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr const char* decimal_digits = "0123456789";

/// A name as its numbers, and the text before each of them and after the last.
struct Numbered {
  std::string name;
  std::vector<std::string> texts{""};
  std::vector<std::string> words{};
  std::vector<long double> numbers{};

  /// The pattern has '#' for each number but the one that is spelled out.
  [[nodiscard]] std::string pattern(std::optional<std::size_t> spelled = {}) const {
    std::string result = texts.front();
    for (std::size_t n = 0; n < words.size(); ++n) result += (n == spelled ? words[n] : "#") + texts[n + 1];
    return result;
  }
};

/// A hyphen is a minus only where it cannot be what joins a word to its number.
Numbered numbered(const std::string& name, bool decimals) {
  Numbered result{name};
  const std::string all = lower(name);
  const auto is_digit = [&](std::size_t at) { return at < all.size() && all[at] >= '0' && all[at] <= '9'; };
  const auto after_digits = [&](std::size_t at) {
    return std::min(all.find_first_not_of(decimal_digits, at), all.size());
  };
  for (std::size_t at = 0; at < all.size();) {
    const bool minus = all[at] == '-' && is_digit(at + 1) &&
                       (at == 0 || std::isalnum(static_cast<unsigned char>(all[at - 1])) == 0);
    if (!minus && !is_digit(at)) {
      result.texts.back() += all[at++];
      continue;
    }
    std::size_t end = after_digits(at + 1);
    if (decimals && is_digit(end + 1) && all[end] == '.') end = after_digits(end + 1);
    result.words.push_back(all.substr(at, end - at));
    result.numbers.push_back(to_number<long double>(result.words.back()).value_or(0));
    result.texts.emplace_back();
    at = end;
  }
  return result;
}

/// Nobody writes the fractions 1.9 and 1.10, so there the point only parts two counters.
bool has_decimals(const std::vector<std::string>& names) {
  std::map<std::string, std::set<std::size_t>> widths;
  std::set<std::string> padded;
  for (const std::string& name : names) {
    const Numbered each = numbered(name, true);
    for (std::size_t n = 0; n < each.words.size(); ++n) {
      const std::size_t point = each.words[n].find('.');
      if (point == std::string::npos) continue;
      const std::string place = each.pattern() + std::to_string(n);
      widths[place].insert(each.words[n].size() - point);
      if (each.words[n].size() - point > 2 && each.words[n].ends_with('0')) padded.insert(place);
    }
  }
  return std::ranges::none_of(padded, [&](const std::string& place) { return widths[place].size() > 1; });
}

/// Which number counts channels: one that is labelled so, or the shorter side of a full grid of two.
std::optional<std::size_t> channel_number(const std::vector<Numbered>& series) {
  std::vector<std::pair<std::size_t, std::size_t>> varying;
  for (std::size_t n = 0; n < series.front().numbers.size(); ++n) {
    std::set<long double> values;
    for (const Numbered& each : series) values.insert(each.numbers[n]);
    if (values.size() > 1 && values.size() < series.size()) varying.emplace_back(values.size(), n);
  }
  for (const auto& [count, n] : varying) {
    const std::vector<std::string_view> labels = split(series.front().texts[n], "_-. ");
    if (!labels.empty() && is_among(labels.back(), "c ch chan channel w cam camera")) return n;
  }
  const bool grid = varying.size() == 2 && varying[0].first * varying[1].first == series.size();
  return grid ? std::optional(std::ranges::min(varying).second) : std::nullopt;
}

}  // namespace

std::vector<Series> series_among(const std::vector<std::string>& names) {
  std::map<std::string, std::vector<Numbered>> groups;
  const bool decimals = has_decimals(names);
  for (const std::string& name : names) {
    Numbered each = numbered(name, decimals);
    if (!each.numbers.empty() || names.size() == 1) groups[each.pattern()].push_back(std::move(each));
  }
  std::vector<Series> all;
  for (auto& [pattern, group] : groups) {
    std::ranges::sort(group, {}, [](const Numbered& each) { return std::tie(each.numbers, each.name); });
    const std::optional<std::size_t> channel = channel_number(group);
    std::map<std::string, std::vector<std::string>> channels;
    Series whole{pattern, {}, channel ? Choice::Standing::named : Choice::Standing::main};
    for (const Numbered& each : group) {
      whole.names.push_back(each.name);
      if (channel) channels[each.pattern(channel)].push_back(each.name);
    }
    for (const auto& [own_pattern, own_names] : channels) all.push_back({own_pattern, own_names});
    all.push_back(std::move(whole));
  }
  return all;
}

}  // namespace ktsvd::io
