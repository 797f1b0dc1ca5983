/// @file
/// Devices, and the context that work runs in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "ktsvd/error.hpp"

namespace ktsvd {

class Backend;

namespace detail {

/// Holds the private state of a class, which can then be moved but not copied. Using the object after a move
/// throws InvalidOption.
template <class State>
class Private {
 public:
  explicit Private(std::unique_ptr<State> state) : state_(state.release(), [](State* own) { delete own; }) {}

  explicit operator bool() const { return state_ != nullptr; }
  State& operator*() const { return *operator->(); }
  State* operator->() const {
    if (!state_) throw InvalidOption("this object has been moved from, or has finished its work");
    return state_.get();
  }

 private:
  std::unique_ptr<State, void (*)(State*)> state_;
};

}  // namespace detail

/// @return the library's version, as "major.minor.patch".
KTSVD_API const char* version();

/// Where the work is done.
struct KTSVD_API Device {
  /// `automatic` is a GPU if one can be used, and otherwise the CPU. It is the GPU of the stream, or else
  /// that of the current CUDA context, or else that of `index`.
  enum class Kind { automatic, cpu, cuda };

  Kind kind = Kind::automatic;  ///< the CPU, a GPU, or whichever can be used
  int index = 0;                ///< the number of the GPU

  /// Reads the name of a device.
  /// @param name "auto", "cpu", "cuda" or "cuda:N".
  /// @return that device.
  /// @throws InvalidOption for any other name.
  static Device parse(const std::string& name);
};

/// A source of memory on the context's device. One context never makes two calls at once.
class KTSVD_API Allocator {
 public:
  virtual ~Allocator() = default;

  /// Allocates a block.
  /// @param bytes its size.
  /// @param stream the context's `cudaStream_t`.
  /// @return a device pointer that is aligned to 256 bytes and usable in the order of `stream`, or null if
  ///   there is no memory.
  virtual void* allocate(std::size_t bytes, void* stream) = 0;
  /// Takes back a block that `allocate` gave, once the work on `stream` is done with it.
  /// @param memory the block.
  /// @param bytes its size.
  /// @param stream the context's `cudaStream_t`.
  virtual void deallocate(void* memory, std::size_t bytes, void* stream) noexcept = 0;
};

/// The resources of a Context.
struct ContextOptions {
  /// Where the work is done.
  Device device{};
  /// CPU threads; 0 takes every core that the process may use. No result depends on it.
  int threads = 0;
  /// Bytes for tiles in flight and for memory kept between calls. Inputs and results come on top.
  std::size_t workspace = std::size_t{256} << 20U;
  /// A borrowed `cudaStream_t`, on which all device work is ordered. It must outlive the context's tensors.
  void* stream = nullptr;
  /// Null takes the device's own allocator. With one, the device cannot be automatic.
  std::shared_ptr<Allocator> allocator{};
  /// Lets a GPU round the factors of float products to 10 bits, which is faster from Ampere on. Duality gaps
  /// are then only as exact as those products.
  bool tf32 = false;
  /// Asked between tiles of any work, often, and on the caller's thread. True ends the call with Cancelled.
  std::function<bool()> interrupted{};
};

/// A device with its workspace. One context serves one thread at a time; many can run side by side.
/// What was made with a context goes with it when it is moved.
///
/// On a GPU it works in the CUDA context of its stream, or else in the one that is current when it is made if
/// that is on its device, or else in the device's primary one. That CUDA context must outlive its tensors. No
/// call changes which one is current.
/// On the CPU, a process may fork while no call is using the context, and go on with it on both sides.
/// @snippet tour.cpp context
class KTSVD_API Context {
 public:
  /// Opens the device.
  /// @param options the settings, which all have defaults.
  /// @throws DeviceError if it cannot be used.
  /// @throws InvalidOption if an option is out of range.
  explicit Context(const ContextOptions& options = {});

  /// @return the device in use, never `automatic`.
  [[nodiscard]] Device device() const;
  /// @return one line for a person, such as "cpu (AVX2, 2 threads)".
  [[nodiscard]] std::string description() const;
  /// @return in bytes. It is that of the options, but at most 2^48.
  [[nodiscard]] std::int64_t workspace() const;
  /// Waits for all work that was enqueued through this context.
  /// @throws InvalidData if an asynchronous call met a value that is not finite.
  void synchronize();

  /// @return the back end, which is for the library's own use.
  [[nodiscard]] Backend& backend();

 private:
  detail::Private<Backend> backend_;
};

}  // namespace ktsvd
