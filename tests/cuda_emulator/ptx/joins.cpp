// Immediate post-dominators, by the iteration of Cooper, Harvey and Kennedy on the reversed flow graph. The
// node after the last instruction is the exit.

#include "ptx/decoder.hpp"

namespace emulator::ptx {
namespace {

using Graph = std::vector<std::vector<int>>;

Graph successors_of(const std::vector<Instruction>& code) {
  const auto exit = static_cast<int>(code.size());
  Graph successors(code.size() + 1);
  for (int at = 0; at < exit; ++at) {
    const Instruction& instruction = code[at];
    const bool jumps = instruction.control == Control::branch || instruction.control == Control::exit;
    if (jumps) successors[at].push_back(instruction.target);
    if (!jumps || instruction.guard != no_register) successors[at].push_back(at + 1);
  }
  return successors;
}

/// The nodes from which the exit can be reached, in the postorder of a search backwards from it.
std::vector<int> postorder_from_exit(const Graph& successors) {
  Graph predecessors(successors.size());
  for (int node = 0; node < std::ssize(successors); ++node) {
    for (const int next : successors[node]) predecessors[next].push_back(node);
  }
  std::vector<int> order;
  std::vector<bool> seen(successors.size());
  std::vector<int> path{static_cast<int>(successors.size()) - 1};
  while (!path.empty()) {
    std::vector<int>& left = predecessors[path.back()];
    if (left.empty()) {
      order.push_back(path.back());
      path.pop_back();
      continue;
    }
    const int node = left.back();
    left.pop_back();
    if (!seen[node]) path.push_back(node);
    seen[node] = true;
  }
  return order;
}

}  // namespace

void find_joins(std::vector<Instruction>& code) {
  constexpr int unknown = -1;
  const auto exit = static_cast<int>(code.size());
  const Graph successors = successors_of(code);
  const std::vector<int> order = postorder_from_exit(successors);
  std::vector<int> rank(successors.size());
  for (int n = 0; n < std::ssize(order); ++n) rank[order[n]] = n;
  std::vector<int> dominator(successors.size(), unknown);
  dominator[exit] = exit;
  const auto common = [&](int a, int b) {
    while (a != b) rank[a] < rank[b] ? a = dominator[a] : b = dominator[b];
    return a;
  };
  for (bool changed = true; changed;) {
    changed = false;
    for (auto node = order.rbegin() + 1; node != order.rend(); ++node) {
      int found = unknown;
      for (const int next : successors[*node]) {
        if (dominator[next] != unknown) found = found == unknown ? next : common(found, next);
      }
      changed = changed || found != dominator[*node];
      dominator[*node] = found;
    }
  }
  for (int at = 0; at < exit; ++at) code[at].join = dominator[at] == unknown ? exit : dominator[at];
}

}  // namespace emulator::ptx
