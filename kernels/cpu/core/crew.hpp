#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace ktsvd::cpu {

/// Threads that help one caller at a time. OpenMP cannot serve here, since it ends the process when a thread
/// does not start.
class Crew {
 public:
  /// Starts as many of the helpers as the system allows, which may be none.
  explicit Crew(int helpers);
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

  /// Calls work(0) on this thread, and meanwhile work(n) on each helper n, from 1, that arrives in time. It
  /// returns when all those calls have. The work must not throw.
  void run(const std::function<void(int)>& work);

  /// The number that `work` is given on this thread.
  [[nodiscard]] int own_number() const;
  /// Whether the helpers were left behind by a fork. The crew must then be neither used nor destroyed.
  [[nodiscard]] bool is_orphaned() const;

 private:
  void serve(int number);
  template <class Condition>
  void await(const Condition& holds);
  void wake_sleepers();

  std::vector<std::thread> helpers_;
  unsigned forks_;
  std::atomic<const std::function<void(int)>*> work_ = nullptr;
  std::atomic<std::uint64_t> round_ = 0;  ///< it changes with each work, and at the end
  std::atomic<bool> ending_ = false;
  std::atomic<int> active_ = 0;  ///< the helpers that are starting, or may be at the work
  std::atomic<int> sleepers_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
};

}  // namespace ktsvd::cpu
