/// @file
/// What `ktsvd check` and `ktsvd bench` run: a device's parity with the CPU, and its throughput.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// Told on the caller's thread what is running, and how much of it is done.
using StageCallback = std::function<void(const std::string& stage, Index done, Index total)>;

/// The options of `check_parity`.
struct ParityOptions {
  std::string only{};        ///< runs only the cases whose name has this in it
  std::uint64_t seed = 0;    ///< the seed of the inputs
  StageCallback progress{};  ///< counts the cases
};

/// How one operation agrees with the CPU in double precision.
struct ParityCase {
  std::string name;  ///< the operation and its precision, as in "tprod, float"
  /// The largest difference of two elements, over the largest element. It is infinite after a failure.
  double error = 0;
  double tolerance = 0;  ///< the error that rounding and the solvers' stopping rules can explain
  std::string failure;   ///< the message of what the operation threw, or empty
};

/// Runs every public operation on generated inputs of awkward sizes, on the context's device and on the CPU.
/// A GPU runs them in float and in double, and the CPU in float.
/// @param context gives the device and the stream.
/// @param options the settings, which all have defaults.
/// @return the error of each operation. What an operation throws is listed there.
/// @throws InvalidOption if no case has the name that is asked for.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp diagnostics
KTSVD_API std::vector<ParityCase> check_parity(Context& context, const ParityOptions& options = {});

/// The options of `measure_throughput`.
struct ThroughputOptions {
  /// The patches of 8 x 8 x 10 that each stage of K-TSVD takes. Those that fill a quarter of the workspace
  /// are taken again and again, so memory does not follow this number.
  Index patches = 100000;
  Index frames = 14;         ///< the frames that each restoration is timed on; 0 leaves those out
  Index width = 1280;        ///< of a frame, which is grey and has 8 bits
  Index height = 720;        ///< of a frame
  std::uint64_t seed = 0;    ///< the seed of the inputs
  StageCallback progress{};  ///< counts the patches or frames of each stage
};

/// The speed of one stage.
struct StageRate {
  std::string name;       ///< such as "omp" or "denoise, fast"
  double per_second = 0;  ///< columns or frames, by the wall clock
};

/// What `measure_throughput` gives.
struct Throughput {
  std::vector<StageRate> stages;   ///< of K-TSVD, in columns a second
  std::vector<StageRate> streams;  ///< of a steady VideoStream, in frames a second
};

/// Times each stage in float, after a warm-up, with its inputs and results on the device. The patches and
/// their 256 atoms come from a generated scene, and are the same for every device.
/// @param context gives the device and the stream.
/// @param options the settings, which all have defaults.
/// @return the rate of each stage.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp diagnostics
KTSVD_API Throughput measure_throughput(Context& context, const ThroughputOptions& options = {});

/// What a report on this context should name.
/// @param context gives the device and the stream.
/// @return keys and values: the versions of ktsvd and its compiler, the processor, and on a GPU the driver
///   and NVIDIA's libraries.
/// @snippet tour.cpp diagnostics
KTSVD_API std::vector<std::pair<std::string, std::string>> describe_platform(Context& context);

}  // namespace ktsvd
