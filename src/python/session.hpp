#pragma once

#include <chrono>
#include <mutex>

#include "python/arrays.hpp"

namespace ktsvd::python {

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
    try {
      const nb::gil_scoped_release released;
      const std::scoped_lock lock(mutex_);
      try {
        auto result = work();
        context.synchronize();
        return result;
      } catch (const Error&) {
        context.synchronize();
        throw;
      }
    } catch (const Cancelled&) {
      throw nb::python_error();
    }
  }

  /// Within `run`: a result goes where its input was.
  template <class T>
  Tensor<T> beside(const Borrowed& input, Tensor<T> result) {
    return input.on_gpu() || result.space() == MemorySpace::host ? std::move(result)
                                                                 : to_host<T>(context, result);
  }

  Context context;

 private:
  /// Taking the GIL more often would slow other threads.
  static constexpr std::chrono::milliseconds signal_interval{50};

  ContextOptions watched(ContextOptions options) {
    options.interrupted = [this] {
      const auto now = std::chrono::steady_clock::now();
      if (now - checked_ < signal_interval) return false;
      checked_ = now;
      const nb::gil_scoped_acquire held;
      return PyErr_Occurred() != nullptr || PyErr_CheckSignals() != 0;
    };
    return options;
  }

  std::mutex mutex_;
  std::chrono::steady_clock::time_point checked_;
};

}  // namespace ktsvd::python
