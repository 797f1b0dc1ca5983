#pragma once

#include <ucontext.h>

#include <chrono>
#include <cstddef>
#include <exception>
#include <functional>
#include <memory>

#include "backend.hpp"

namespace ktsvd {

/// Runs work in turns, on a stack of its own but on the caller's thread. Callbacks, the CUDA context and the
/// team of threads thus stay those of the caller, and nothing runs between two turns.
class Fiber final : private Turn {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Fiber(Backend& backend);
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;
  ~Fiber() override { abandon(); }

  [[nodiscard]] bool has_work() const { return work_ != nullptr; }
  /// It must have no work. The work begins with the first turn.
  void assign(std::function<void()> work);
  /// Returns whether the work has ended, and passes on what it throws.
  bool run_until(Clock::time_point deadline);
  /// Unwinds the work from where it waits.
  void abandon() noexcept;

 private:
  struct Stack {
    const void* bottom = nullptr;
    std::size_t size = 0;
  };

  [[nodiscard]] bool is_over() const override { return Clock::now() >= deadline_; }
  void wait_for_next() override;

  static void begin();
  void enter() noexcept;

  Backend& backend_;
  std::shared_ptr<void> stack_;
  Stack outer_stack_;
  ucontext_t own_{};
  ucontext_t outer_{};
  std::function<void()> work_;
  Clock::time_point deadline_;
  bool waiting_ = false;
  bool abandoned_ = false;
  std::exception_ptr failure_;
};

}  // namespace ktsvd
