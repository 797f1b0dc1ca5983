#include "python/session.hpp"

#include <pthread.h>

#include <bit>

#include "python/parts.hpp"

namespace ktsvd::python {
namespace {

/// Taking the GIL more often would slow other threads.
constexpr std::chrono::milliseconds signal_interval{50};

/// The calls that have let go of the GIL, and do not yet have it back.
std::atomic<int> calls_under_way = 0;
/// The thread that is ending the interpreter, once one is.
std::atomic<std::thread::id> exiting_thread;

bool must_exit() {
  const std::thread::id exiting = exiting_thread;
  return exiting != std::thread::id() && exiting != std::this_thread::get_id();
}

void raise_pending() {
  if (must_exit()) PyErr_SetNone(PyExc_SystemExit);
  if (PyErr_Occurred() != nullptr) throw nb::python_error();
}

void end_other_calls() {
  exiting_thread = std::this_thread::get_id();
  while (calls_under_way > 0) {
    const nb::gil_scoped_release waiting;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

void run_released(const std::function<void()>& work) {
  raise_pending();
  std::exception_ptr failure;
  ++calls_under_way;
  try {
    const nb::gil_scoped_release working;
    work();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  --calls_under_way;
  raise_pending();
  if (failure) std::rethrow_exception(failure);
}

ContextOptions Session::watched(ContextOptions options) {
  options.interrupted = [this] {
    if (must_exit()) return true;
    const auto now = std::chrono::steady_clock::now();
    if (now - checked_ < signal_interval) return false;
    checked_ = now;
    const nb::gil_scoped_acquire held;
    return PyErr_Occurred() != nullptr || PyErr_CheckSignals() != 0;
  };
  return options;
}

void bind_session(nb::module_& module) {
  nb::module_::import_("atexit").attr("register")(nb::cpp_function(end_other_calls));
  // The threads that made those calls do not exist in a child.
  pthread_atfork(nullptr, nullptr, [] { calls_under_way = 0; });

  nb::class_<Session>(module, "Session")
      .def("__init__",
           [](Session* self, const nb::dict& keywords, std::uintptr_t stream) {
             new (self) Session(
                 Keywords(keywords).applied_to(ContextOptions{.stream = std::bit_cast<void*>(stream)}));
           })
      .def_prop_ro("description", [](const Session& self) { return self.context.description(); })
      .def_prop_ro("is_calling_back", &Session::is_calling_back)
      .def_prop_ro("gpu", [](const Session& self) {
        return self.context.device().kind == Device::Kind::cuda ? std::optional(self.gpu_index())
                                                                : std::nullopt;
      });
}

}  // namespace ktsvd::python
