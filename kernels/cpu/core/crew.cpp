#include "cpu/core/crew.hpp"

#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <exception>

namespace ktsvd::cpu {
namespace {

/// A thread polls for so long before it sleeps. The next loop mostly comes sooner, and waking takes longer
/// than a short loop.
constexpr std::chrono::microseconds polling_time{500};

/// The stacks of the helpers leave this much of a limited address space to the work.
constexpr std::size_t spared_bytes = std::size_t{8} << 20U;

/// The forks that lie between the first process and this one.
unsigned fork_count() {
  static std::atomic<unsigned> count = 0;
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, [] { ++count; });
  return count;
}

}  // namespace

template <class Condition>
void Crew::await(const Condition& holds) {
  const auto start = std::chrono::steady_clock::now();
  while (std::chrono::steady_clock::now() - start < polling_time) {
    if (holds()) return;
    std::this_thread::yield();
  }
  std::unique_lock lock(mutex_);
  ++sleepers_;
  changed_.wait(lock, holds);
  --sleepers_;
}

void Crew::wake_sleepers() {
  if (sleepers_ == 0) return;
  const std::scoped_lock lock(mutex_);
  changed_.notify_all();
}

Crew::Crew(int helpers) : forks_(fork_count()) {
  helpers_.reserve(helpers);
  std::unique_lock gate(mutex_);
  void* const spared = mmap(nullptr, spared_bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (spared == MAP_FAILED) return;
  for (int number = 1; number <= helpers; ++number) {
    try {
      helpers_.emplace_back(&Crew::serve, this, number);
    } catch (const std::exception&) {
      break;
    }
  }
  munmap(spared, spared_bytes);
  active_ = static_cast<int>(helpers_.size());
  gate.unlock();
  await([&] { return active_ == 0; });
}

Crew::~Crew() {
  ending_ = true;
  ++round_;
  wake_sleepers();
  for (std::thread& helper : helpers_) helper.join();
}

void Crew::serve(int number) {
  {
    // The C library aborts if it finds no memory for a thread's first exception. So that memory is taken
    // now, once the constructor has released what it spared.
    const std::scoped_lock gate(mutex_);
    [[maybe_unused]] const volatile int thrown = std::uncaught_exceptions();
  }
  for (std::uint64_t seen = 0;;) {
    if (--active_ == 0) wake_sleepers();
    await([&] { return round_ != seen; });
    seen = round_;
    if (ending_) return;
    ++active_;
    if (const auto* work = work_.load()) (*work)(number);
  }
}

void Crew::run(const std::function<void(int)>& work) {
  work_ = &work;
  ++round_;
  wake_sleepers();
  work(0);
  work_ = nullptr;
  await([&] { return active_ == 0; });
}

int Crew::own_number() const {
  const auto own = std::ranges::find(helpers_, std::this_thread::get_id(), &std::thread::get_id);
  return own != helpers_.end() ? static_cast<int>(own - helpers_.begin()) + 1 : 0;
}

bool Crew::is_orphaned() const { return forks_ != fork_count(); }

}  // namespace ktsvd::cpu
