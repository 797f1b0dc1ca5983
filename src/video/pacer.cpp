#include "video/pacer.hpp"

#include <utility>

namespace ktsvd {

Pacer::Pacer(Backend& backend, Windows& windows, Index delay, std::chrono::nanoseconds guess)
    : windows_(windows), delay_(delay), share_(guess), fiber_(backend) {}

void Pacer::restore(State state) noexcept {
  fiber_.abandon();
  state_ = std::move(state);
}

FrameQueue Pacer::push(const StoredFrame& frame) {
  windows_.check(frame);
  state_.waiting.push_back(frame);
  const Clock::time_point deadline = Clock::now() + share_;
  while (std::ssize(state_.waiting) > delay_) work(Clock::time_point::max());
  while (!state_.waiting.empty() && Clock::now() < deadline && work(deadline)) {
  }
  return release(delay_);
}

FrameQueue Pacer::flush() {
  while (!state_.waiting.empty()) work(Clock::time_point::max());
  FrameQueue ready = release(0);
  windows_.state = state_.windows;
  const FrameQueue last = windows_.flush();
  ready.insert(ready.end(), last.begin(), last.end());
  state_.windows = windows_.state;
  state_.tallies = windows_.state.tallies;
  return ready;
}

bool Pacer::work(Clock::time_point deadline) {
  const Clock::time_point start = Clock::now();
  if (!fiber_.has_work()) {
    windows_.state = state_.windows;
    spent_ = {};
    fiber_.assign([this, frame = state_.waiting.front()] { results_ = windows_.push(frame); });
  }
  const bool done = fiber_.run_until(deadline);
  spent_ += Clock::now() - start;
  if (!done) return false;
  // The share is a little more than is needed, so that a slower window does not all fall to the last call.
  if (!results_.empty()) share_ = spent_ * 9 / 8 / (delay_ + 1);
  state_.windows = windows_.state;
  state_.held.push_back({std::exchange(results_, {}), windows_.state.tallies});
  state_.waiting.pop_front();
  return true;
}

FrameQueue Pacer::release(Index kept) {
  FrameQueue ready;
  for (; std::ssize(state_.held) + std::ssize(state_.waiting) > kept; state_.held.pop_front()) {
    const Outcome& next = state_.held.front();
    ready.insert(ready.end(), next.frames.begin(), next.frames.end());
    state_.tallies = next.tallies;
  }
  return ready;
}

}  // namespace ktsvd
