#include "io/arrays/variables.hpp"

#include <algorithm>

#include "io/description.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

/// 3 for a cube, 2 for an image, and otherwise 0: MATLAB gives every number and vector two axes.
int rank_of(const std::vector<Index>& shape) {
  if (shape.size() >= 3) return 3;
  return shape.size() == 2 && std::ranges::min(shape) > 1 ? 2 : 0;
}

/// A field of a struct may be named as in MATLAB or as in HDF5.
bool answers_to(const Choice& choice, std::string wanted) {
  if (wanted.starts_with('/')) wanted.erase(0, 1);
  if (choice.standing == Choice::Standing::fallback && choice.name != wanted)
    std::ranges::replace(wanted, '/', '.');
  return choice.name == wanted;
}

}  // namespace

std::string choose(const std::vector<Choice>& choices, const std::string& wanted, const std::string& unit) {
  if (choices.empty()) throw InvalidData("it holds no array of real numbers");
  std::string listing;
  for (const Choice& choice : choices) {
    if (answers_to(choice, wanted)) return choice.name;
    listing += (listing.empty() ? "'" : ", '") + choice.name + "' (" + (unit.empty() ? "" : unit + ": ") +
               describe(choice.shape) + ")";
  }
  if (!wanted.empty()) throw InvalidData("there is no array '" + wanted + "', only " + listing);

  std::vector<Choice> best = choices;
  const auto rank = [](const Choice& choice) { return rank_of(choice.shape); };
  std::erase_if(best, [](const Choice& choice) { return choice.standing == Choice::Standing::named; });
  const int highest = best.empty() ? 0 : rank(std::ranges::max(best, {}, rank));
  std::erase_if(best, [&](const Choice& choice) { return rank(choice) < highest; });
  // A colour picture beside a cube in a struct may well be its preview.
  const bool settled = std::ranges::any_of(best, [](const Choice& choice) {
    return choice.standing == Choice::Standing::main && (choice.shape.size() != 3 || choice.shape[2] > 4);
  });
  if (settled)
    std::erase_if(best, [](const Choice& choice) { return choice.standing != Choice::Standing::main; });
  if (best.size() == 1) return best.front().name;
  throw InvalidData("name the variable to read, one of " + listing);
}

bool is_rival(const std::vector<Index>& other, const std::vector<Index>& written) {
  return rank_of(other) >= rank_of(written);
}

void Leftovers::report(const LossReport& lost) const {
  if (!rivals.empty()) lost("the output does not keep " + listed("the input's other array", rivals));
  if (!bound.empty())
    lost("the output does not keep " + listed("the input's object", bound) + ", which cannot be copied");
  if (!differing.empty())
    lost("the output keeps " + listed("its own value", differing) + ", and not the input's");
}

}  // namespace ktsvd::io
