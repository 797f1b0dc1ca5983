#include "cpu/core/threads.hpp"

#include <sched.h>

#include <atomic>
#include <cstdlib>
#include <exception>
#include <limits>
#include <mutex>
#include <thread>

#include "backend.hpp"
#include "cpu/core/crew.hpp"

namespace ktsvd::cpu {
namespace {

/// Schedulers and Python's process pools limit numerical libraries by OpenMP's variable.
int usual_thread_count() {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing here sets the environment.
  const char* const limit = std::getenv("OMP_NUM_THREADS");
  constexpr long most_threads = 4096;
  if (const long count = limit != nullptr ? std::strtol(limit, nullptr, 10) : 0; count > 0)
    return static_cast<int>(std::min(count, most_threads));
  if (cpu_set_t cores; sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
  return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
}

constexpr Index no_task = std::numeric_limits<Index>::max();

}  // namespace

Threads::Threads(int wanted, std::function<bool()> interrupted)
    : count_(wanted > 0 ? wanted : usual_thread_count()),
      interrupted_(std::move(interrupted)),
      reached_(count_) {
  for (std::atomic<Index>& task : reached_) task = no_task;
}

void Threads::EndCrew::operator()(Crew* crew) const {
  if (!crew->is_orphaned()) std::default_delete<Crew>()(crew);
}

void Threads::for_each(Index count, const std::function<void(Index)>& task, bool interruptible) {
  if (busy_ || count_ == 1 || count <= 1) {
    for (Index i = 0; i < count; ++i) {
      if (interruptible && !busy_) stop_if(interrupted_);
      task(i);
    }
    return;
  }
  std::mutex mutex;
  std::exception_ptr failure;
  Index failed_at = count;
  // Tasks are handed out in order, so all those before one that fails are run.
  std::atomic<Index> next = 0;
  std::atomic<bool> stopped = false;
  const std::function<void(int)> work = [&](int thread) {
    std::atomic<Index>& reached = reached_[thread];
    reached = 0;
    for (Index i = 0; !stopped && (i = next++) < count;) {
      reached.store(i, std::memory_order_release);
      try {
        if (interruptible && thread == 0) stop_if(interrupted_);
        task(i);
      } catch (...) {
        const std::scoped_lock lock(mutex);
        stopped = true;
        if (i < failed_at) {
          failed_at = i;
          failure = std::current_exception();
        }
      }
    }
    reached = no_task;
  };
  if (!crew_ || crew_->is_orphaned()) crew_.reset(std::make_unique<Crew>(count_ - 1).release());
  busy_ = true;
  crew_->run(work);
  busy_ = false;
  if (failure) std::rethrow_exception(failure);
}

void Threads::wait_for_earlier_tasks() const {
  if (!busy_) return;
  const Index own = reached_[crew_->own_number()];
  for (const std::atomic<Index>& other : reached_) {
    while (other < own) std::this_thread::yield();
  }
}

}  // namespace ktsvd::cpu
