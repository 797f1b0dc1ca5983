#include "cpu/core/threads.hpp"

#include <omp.h>

#include <atomic>
#include <exception>
#include <mutex>

#include "backend.hpp"

namespace ktsvd::cpu {

Threads::Threads(int wanted, std::function<bool()> interrupted)
    : count_(wanted > 0 ? wanted : omp_get_max_threads()), interrupted_(std::move(interrupted)) {}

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
  std::atomic<Index> failed_at = count;
  busy_ = true;
#pragma omp parallel for schedule(dynamic) num_threads(count_)
  for (Index i = 0; i < count; ++i) {
    if (i > failed_at) continue;
    try {
      if (interruptible && omp_get_thread_num() == 0) stop_if(interrupted_);
      task(i);
    } catch (...) {
      const std::scoped_lock lock(mutex);
      if (i < failed_at) {
        failed_at = i;
        failure = std::current_exception();
      }
    }
  }
  busy_ = false;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ktsvd::cpu
