#pragma once

#include <array>
#include <chrono>
#include <deque>

#include "video/fiber.hpp"
#include "video/windows.hpp"

namespace ktsvd {

/// Spreads the work of each window over the calls that follow it. The frames come out `delay` calls later
/// than the windows give them, whatever the work's speed, so only the length of a call depends on the clock.
class Pacer {
 public:
  using Tallies = std::array<Tally, 3>;

  /// What the windows gave for one frame.
  struct Outcome {
    FrameQueue frames;
    Tallies tallies;
  };

  /// All that changes as frames pass. It is cheap to copy, and `restore` undoes the calls since the copy.
  struct State {
    FrameQueue waiting;  ///< the windows are at work on the first
    std::deque<Outcome> held;
    Windows::State windows;  ///< before the first waiting frame
    Tallies tallies;         ///< of the frames that have come out
  };

  /// The windows must outlive it. `guess` is the time that a frame takes, until that has been measured.
  Pacer(Backend& backend, Windows& windows, Index delay, std::chrono::nanoseconds guess);

  [[nodiscard]] const State& state() const { return state_; }
  void restore(State state) noexcept;

  /// These do what the methods of Windows do.
  FrameQueue push(const StoredFrame& frame);
  FrameQueue flush();

 private:
  using Clock = Fiber::Clock;

  /// Works on the first waiting frame, and returns whether it is done.
  bool work(Clock::time_point deadline);
  FrameQueue release(Index kept);

  Windows& windows_;
  Index delay_;
  State state_;
  Clock::duration share_;    ///< of a window's time, for each call
  Clock::duration spent_{};  ///< on the first waiting frame
  FrameQueue results_;
  Fiber fiber_;
};

}  // namespace ktsvd
