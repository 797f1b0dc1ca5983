// Restoration of a cube (height x width x depth) of any value range.
#pragma once

#include <optional>

#include "ktsvd/dictionary.hpp"
#include "ktsvd/progress.hpp"
#include "ktsvd/training.hpp"

namespace ktsvd {

enum class Method {
  automatic,  ///< the best that this release has
  paper,      ///< sparse coding of overlapping patches, which are then averaged
};

struct RestoreOptions {
  Method method = Method::automatic;
  /// Default: from the data.
  std::optional<double> lambda{};
  /// Pixels between patches, at most their side. Default: 1 to denoise, a quarter of the side to complete.
  std::optional<Index> stride{};
  /// Frames between patches, at most their depth, which is the default.
  std::optional<Index> depth_stride{};
  /// How a dictionary is learned from the cube itself when none is given. The solver, tolerance and step
  /// limit of `training.coding` serve the restoration too.
  PatchOptions patches{};
  TrainingOptions training{};
  /// Reports both stages. Cancelling throws Cancelled.
  ProgressCallback progress{};
};

struct DenoiseOptions {
  RestoreOptions restore{};
  /// The noise's root mean square over all samples. Default: estimated.
  std::optional<double> sigma{};
  /// The share of the noisy cube in the result, from 0 to 1. Default: from the data.
  std::optional<double> blend{};
};

template <class T>
struct Restoration {
  Tensor<T> cube;
  /// The dictionary that was learned; it has no atoms if one was given or none was needed.
  Dictionary<T> learned;
  /// The values that were used; `sigma` and `blend` are for denoising alone.
  double lambda = 0;
  double sigma = 0;
  double blend = 0;
  Index patches = 0;
  Index unconverged = 0;
};

/// Fills the samples that are NaN or marked in `missing`, which has the cube's shape or depth 1. Live samples
/// come back bit for bit.
template <class T>
Restoration<T> complete(Context& context, TensorView<const T> cube, MaskView missing,
                        const RestoreOptions& options = {}, const Dictionary<T>* dictionary = nullptr);

/// Removes noise, whether it lies on every pixel or on some at unknown positions.
template <class T>
Restoration<T> denoise(Context& context, TensorView<const T> cube, const DenoiseOptions& options = {},
                       const Dictionary<T>* dictionary = nullptr);

}  // namespace ktsvd
