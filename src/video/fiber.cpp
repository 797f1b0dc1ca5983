#include "video/fiber.hpp"

#include <sys/mman.h>

#include <csignal>
#include <utility>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

namespace ktsvd {
namespace {

/// As much as a thread has, since the caller's callbacks run on it. Only the pages that are touched count.
constexpr std::size_t stack_bytes = std::size_t{8} << 20U;
/// An overflow runs into this, which may not be touched.
constexpr std::size_t guard_bytes = std::size_t{64} << 10U;

/// The fiber that is about to begin on this thread, since `makecontext` can pass no pointer.
thread_local Fiber* beginning = nullptr;

// The address sanitizer must be told of each change of stack. With a null `saved`, the stack is left for
// good.
#ifdef __SANITIZE_ADDRESS__
void leaving(void** saved, const void* bottom, std::size_t size) {
  __sanitizer_start_switch_fiber(saved, bottom, size);
}
void arrived(void* saved, const void** bottom, std::size_t* size) {
  __sanitizer_finish_switch_fiber(saved, bottom, size);
}
#else
void leaving(void** /*saved*/, const void* /*bottom*/, std::size_t /*size*/) {}
void arrived(void* /*saved*/, const void** /*bottom*/, std::size_t* /*size*/) {}
#endif

/// What `swapcontext` does, which the sanitizer would warn of.
void switch_context(ucontext_t& from, const ucontext_t& to) {
  volatile bool returned = false;
  getcontext(&from);
  if (returned) return;
  returned = true;
  setcontext(&to);
}

}  // namespace

Fiber::Fiber(Backend& backend) : backend_(backend) {
  void* memory =
      mmap(nullptr, stack_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (memory == MAP_FAILED) throw OutOfMemory("out of memory: no room for the stream's stack");
  stack_.reset(memory, [](void* own) { munmap(own, stack_bytes); });
  mprotect(memory, guard_bytes, PROT_NONE);
}

void Fiber::assign(std::function<void()> work) {
  work_ = std::move(work);
  abandoned_ = false;
}

bool Fiber::run_until(Clock::time_point deadline) {
  deadline_ = deadline;
  enter();
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  return !has_work();
}

void Fiber::abandon() noexcept {
  abandoned_ = true;
  while (waiting_) enter();
  work_ = nullptr;
  failure_ = nullptr;
}

void Fiber::enter() noexcept {
  if (!waiting_) {
    getcontext(&own_);
    own_.uc_stack = {.ss_sp = stack_.get(), .ss_flags = 0, .ss_size = stack_bytes};
    own_.uc_link = nullptr;
    makecontext(&own_, begin, 0);
    beginning = this;
  }
  // The turn may be another thread's, whose blocked signals must stay as they are.
  pthread_sigmask(SIG_SETMASK, nullptr, &own_.uc_sigmask);
  backend_.set_turn(this);
  void* saved = nullptr;
  leaving(&saved, stack_.get(), stack_bytes);
  switch_context(outer_, own_);
  arrived(saved, nullptr, nullptr);
  backend_.set_turn(nullptr);
}

void Fiber::begin() {
  Fiber& self = *beginning;
  arrived(nullptr, &self.outer_stack_.bottom, &self.outer_stack_.size);
  try {
    self.work_();
  } catch (...) {
    self.failure_ = std::current_exception();
  }
  self.work_ = nullptr;
  leaving(nullptr, self.outer_stack_.bottom, self.outer_stack_.size);
  setcontext(&self.outer_);
}

void Fiber::wait_for_next() {
  waiting_ = true;
  void* saved = nullptr;
  leaving(&saved, outer_stack_.bottom, outer_stack_.size);
  switch_context(own_, outer_);
  arrived(saved, &outer_stack_.bottom, &outer_stack_.size);
  waiting_ = false;
  if (abandoned_) throw Cancelled("the work was abandoned");
}

}  // namespace ktsvd
