#pragma once

#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>
#include <type_traits>

#include "python/arrays.hpp"

namespace ktsvd::python {

/// Runs the work without the GIL. An error that a signal's handler or a callback has left is raised
/// afterwards.
///
/// An interpreter that exits ends any other thread that asks for the GIL, which C++ frames do not survive. So
/// before that, the work of other threads is cancelled and waited for, and raises SystemExit in them.
void run_released(const std::function<void()>& work);

/// The same for work that has a result.
template <class Work>
auto released(const Work& work) {
  if constexpr (std::is_void_v<decltype(work())>) {
    run_released(work);
  } else {
    std::vector<decltype(work())> result;
    run_released([&] { result.push_back(work()); });
    return std::move(result.front());
  }
}

/// A context that Python threads may share, and whose work stops on a signal.
class Session {
 public:
  explicit Session(ContextOptions options) : context(watched(std::move(options))) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  /// Runs the work without the GIL. It is complete on return, so inputs can go, and any stream can read the
  /// results.
  template <class Work>
  auto run(const Work& work) {
    if (is_calling_back()) throw InvalidOption("a callback cannot use the context that is calling it");
    return released([&] {
      const Lease lease(*this);
      try {
        if constexpr (std::is_void_v<decltype(work())>) {
          work();
          context.synchronize();
        } else {
          auto result = work();
          context.synchronize();
          return result;
        }
      } catch (const Error&) {
        context.synchronize();
        throw;
      }
    });
  }

  /// Within `run`: a result goes where its input was.
  template <class T>
  Tensor<T> beside(bool input_on_gpu, Tensor<T> result) {
    return input_on_gpu || result.space() == MemorySpace::host ? std::move(result)
                                                               : to_host<T>(context, result);
  }

  /// Runs work that makes one tensor, and gives that where the input was.
  template <class Work>
  nb::object give_result(bool input_on_gpu, const Work& work) {
    return give(run([&] { return beside(input_on_gpu, work()); }), gpu_index());
  }

  [[nodiscard]] int gpu_index() const { return context.device().index; }
  /// Whether this thread is within `run`.
  [[nodiscard]] bool is_calling_back() const { return user_ == std::this_thread::get_id(); }

  Context context;

 private:
  /// The use of the context by one thread.
  class Lease {
   public:
    explicit Lease(Session& session) : session_(session), lock_(session.mutex_) {
      session_.user_ = std::this_thread::get_id();
    }
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease() { session_.user_ = std::thread::id(); }

   private:
    Session& session_;
    std::scoped_lock<std::mutex> lock_;
  };

  ContextOptions watched(ContextOptions options);

  std::mutex mutex_;
  std::atomic<std::thread::id> user_;
  std::chrono::steady_clock::time_point checked_;
};

}  // namespace ktsvd::python
