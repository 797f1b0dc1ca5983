/// @file
/// Restoration of a cube that is larger than memory, in overlapping strips of rows.
#pragma once

#include <functional>
#include <optional>

#include "ktsvd/restore.hpp"

namespace ktsvd {

/// A cube that is read some rows at a time. Each function gives `count` rows from `first` on, in host memory.
/// Unless those are all of its rows, the restorer may overwrite them.
template <class T>
struct CubeRows {
  Shape shape{};  ///< height x width x depth
  /// The samples, as count x width x depth. NaN has no data.
  std::function<Tensor<T>(Index first, Index count)> samples{};
  /// The mask of the samples to fill, of that shape or of depth 1. Leave it empty if there is none.
  std::function<Tensor<std::uint8_t>(Index first, Index count)> missing{};
  /// The same for `DenoiseOptions::protect`, whose place it takes.
  std::function<Tensor<std::uint8_t>(Index first, Index count)> protect{};
};

/// The options of a StripRestorer.
struct StripOptions {
  /// Those of `denoise`, or in its member `restore` those of `complete`.
  DenoiseOptions denoising{};
  /// Whether the cube is denoised. Otherwise it is only completed.
  bool denoise = true;
  /// The rows of a strip with its overlap, which are raised to 48 or 64. Default: `strip_rows`.
  std::optional<Index> rows{};
  /// Processes that share the strips. Each reads the cube, and gets the whole result of a single process.
  Ranks ranks{};
};

/// What a StripRestorer has done.
template <class T>
struct StripSummary {
  Restoration<T> restoration;  ///< without a cube, and without a dictionary if there were several strips
  Index suspects = 0;          ///< the pixels that `ChannelProfile::suspects` would list
  bool cautious = false;       ///< see `SensorProfile::cautious`
};

/// The rows of a strip whose restoration fits the context's workspace.
/// @param context gives the size of the workspace.
/// @param shape is the cube's.
/// @param method is the restoration's. `paper` and `tnn` take the whole cube.
/// @return at most the cube's height, which means that it needs no strips.
template <class T>
KTSVD_API Index strip_rows(const Context& context, Shape shape, Method method);

/// Does what `denoise` or `complete` does, with memory that follows the workspace and not the cube. A cube of
/// one strip gets exactly their result. Otherwise the noise is measured once, on rows from all over the cube,
/// and each strip fades into the next. The context must outlive it.
/// @snippet tour.cpp strips
template <class T>
class KTSVD_API StripRestorer {
 public:
  /// Reads the rows that the noise is measured on, and to fill holes, the whole cube once.
  /// @param context gives the device and the stream.
  /// @param cube reads the samples and the masks.
  /// @param options the settings, which all have defaults.
  /// @param dictionary a trained dictionary, which is copied; or null.
  /// @throws Error as `denoise` and `complete` do.
  /// @note Synchronises the context's stream.
  StripRestorer(Context& context, CubeRows<T> cube, StripOptions options = {},
                const Dictionary<T>* dictionary = nullptr);

  /// Restores a strip. Every rank must call it until the end.
  /// @return the next rows of the result, in host memory; or an empty tensor after the last.
  /// @throws Error as `denoise` and `complete` do, on every rank.
  /// @note Synchronises the context's stream.
  Tensor<T> next();
  /// @return what has been found and done in the rows so far.
  [[nodiscard]] const StripSummary<T>& summary() const;

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

}  // namespace ktsvd
