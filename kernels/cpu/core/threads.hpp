#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <vector>

#include "common/core/portable.hpp"

namespace ktsvd::cpu {

class Crew;

/// The threads of one context, which start with its first loop. A loop inside a task runs on that task's
/// thread.
class Threads {
 public:
  /// 0 takes every core that the process may use.
  Threads(int wanted, std::function<bool()> interrupted);

  [[nodiscard]] int count() const { return count_; }

  /// If tasks throw, the exception of the earliest is passed on.
  void for_each(Index count, const std::function<void(Index)>& task, bool interruptible = true);

  /// Within a task of `for_each`: returns once the tasks before it have ended.
  void wait_for_earlier_tasks() const;

  /// Calls body(first, last) on runs of items that cost `item_work` elements each. The runs do not depend on
  /// the number of threads.
  template <class Body>
  void for_runs(Index count, Index item_work, const Body& body, bool interruptible = true) {
    const Index run = run_length(item_work);
    if (count <= run) return body(Index{0}, count);
    for_each(
        divide_up(count, run), [&](Index task) { body(task * run, std::min(count, (task + 1) * run)); },
        interruptible);
  }

  /// The results of body(first, last) in order, for a reduction that does not depend on the threads.
  template <class Body>
  auto map_runs(Index count, Index item_work, const Body& body) {
    const Index run = run_length(item_work);
    std::vector<decltype(body(Index{}, Index{}))> results(std::max<Index>(divide_up(count, run), 1));
    for_runs(count, item_work, [&](Index first, Index last) { results[first / run] = body(first, last); });
    return results;
  }

 private:
  /// Elements in a run: more make handing it out cheaper, and fewer balance the threads better.
  static constexpr Index run_work = 32768;

  static Index run_length(Index item_work) { return divide_up(run_work, std::max<Index>(item_work, 1)); }

  struct EndCrew {
    void operator()(Crew* crew) const;
  };

  int count_;
  std::unique_ptr<Crew, EndCrew> crew_;
  std::function<bool()> interrupted_;
  bool busy_ = false;
  /// For each thread, a task before which it has none left to end.
  std::vector<std::atomic<Index>> reached_;
};

}  // namespace ktsvd::cpu
