#include "io/arrays/variables.hpp"

#include <algorithm>

#include "io/shape.hpp"

namespace ktsvd::io {

std::string choose(const std::vector<Choice>& choices, const std::string& wanted, const std::string& unit) {
  if (choices.empty()) throw InvalidData("it holds no array of real numbers");
  std::string listing;
  for (const Choice& choice : choices) {
    if (choice.name == wanted || '/' + choice.name == wanted) return choice.name;
    listing += (listing.empty() ? "'" : ", '") + choice.name + "' (" + (unit.empty() ? "" : unit + ": ") +
               describe(choice.shape) + ")";
  }
  if (!wanted.empty()) throw InvalidData("there is no array '" + wanted + "', only " + listing);
  if (choices.size() == 1) return choices.front().name;

  // MATLAB gives every number and vector two axes.
  const auto rank = [](const Choice& choice) {
    if (choice.shape.size() >= 3) return 3;
    return choice.shape.size() == 2 && std::ranges::min(choice.shape) > 1 ? 2 : 0;
  };
  const Choice& best = *std::ranges::max_element(choices, {}, rank);
  if (rank(best) > 0 && std::ranges::count(choices, rank(best), rank) == 1) return best.name;
  throw InvalidData("name the variable to read, one of " + listing);
}

}  // namespace ktsvd::io
