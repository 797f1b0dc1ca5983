/// @file
/// Restoration of a cube (height x width x depth) of any value range.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "ktsvd/dictionary.hpp"
#include "ktsvd/profile.hpp"
#include "ktsvd/progress.hpp"
#include "ktsvd/training.hpp"

namespace ktsvd {

/// The options of `complete`, which `denoise` shares.
struct RestoreOptions {
  /// Quality, speed, or the paper's recipe.
  Method method = Method::best;
  /// For `Method::paper` alone. Default: from the data.
  std::optional<double> lambda{};
  /// Pixels between patches, at most their side. Default: a third of the side for the best fill, 1 for the
  /// paper's denoiser, and otherwise a quarter.
  std::optional<Index> stride{};
  /// Frames between patches, at most their depth, which is the default.
  std::optional<Index> depth_stride{};
  /// How a dictionary is learned from the cube itself when none is given. With `Method::paper`, the solver,
  /// tolerance and step limit of `training.coding` serve the restoration too.
  PatchOptions patches{};
  TrainingOptions training{};  ///< see `patches`
  /// Reports both stages. Cancelling throws Cancelled.
  ProgressCallback progress{};
  /// Samples of this value have no data. `complete` fills them, and `denoise` leaves them as they are.
  std::optional<double> missing{};
  /// Whether the frames are a 2 x 2 mosaic, whose four planes are then restored each on its own. `denoise`
  /// also finds a mosaic by itself if its colours differ clearly.
  bool bayer = false;
  /// Widens the mask, and the defects that are found, by so many pixels on every side.
  Index grow = 0;
  /// Whether denoising learns a dictionary even if `patches` and `training` are at their defaults. Setting
  /// the option "atoms" by name sets this too.
  bool learn = false;
  /// Whether `Method::paper` refits the tubes that it has chosen to denoise a patch. The paper does not.
  bool refit = true;
};

/// What is looked for. `Method::paper` treats all noise alike.
enum class Noise {
  automatic,  ///< both of the others
  defects,    ///< defective pixels, dead lines, stripes and impulses
  gaussian,   ///< noise on every sample, whose level may follow the band, the brightness and the frequency
};

/// Whether denoising follows the camera.
enum class Motion {
  automatic,  ///< frames are shifted onto each other where that makes them more alike
  off,        ///< for a stack that is registered already
};

/// The options of `denoise`, `measure` and DenoisePlan. Those after `blend` are not for `Method::paper`.
struct DenoiseOptions {
  /// The method, and what it shares with `complete`.
  RestoreOptions restore{};
  /// What is looked for.
  Noise noise = Noise::automatic;
  /// The standard deviation of the noise, which is then taken as white; for `Method::paper`, the root mean
  /// square of all noise. Default: estimated.
  std::optional<double> sigma{};
  /// For `Method::paper` alone: the weight of the noisy cube in the result, from 0 to 1. Default: from the
  /// data.
  std::optional<double> blend{};
  /// A factor on the noise's standard deviation. 1 takes it as measured, and 0 changes no sample.
  double strength = 1;
  /// The same for the colour differences. Default: `strength`.
  std::optional<double> chroma_strength{};
  /// Whether the camera's motion is followed.
  Motion motion = Motion::automatic;
  /// The channels of each frame, which follow each other along the depth, and are restored together. Default:
  /// as in the profile; without one, 3 if the depth is 3, and otherwise 1.
  std::optional<Index> channels{};
  /// The marked samples come back bit for bit. It is empty, or has the cube's shape or depth 1.
  MaskView protect{};
  /// For `denoise`: the camera's profile, so that nothing is measured. Default: from `measure`.
  std::optional<SensorProfile> profile{};
};

/// What `denoise` has found, unless by `Method::paper`. Lines are counted once in each frame that has them.
struct KTSVD_API Findings {
  Index defects = 0;          ///< pixels that were replaced in every frame
  Index dead_lines = 0;       ///< rows and columns that were replaced
  Index stripes = 0;          ///< rows and columns that lost an offset
  Index impulses = 0;         ///< single samples that were replaced
  Index replaced = 0;         ///< those, and the samples of the dead lines
  Index no_data = 0;          ///< samples that were left as they are
  Index repeated_frames = 0;  ///< frames that equal an earlier one
  Index bar_pixels = 0;       ///< in constant bars at the borders, which were left as they are
  bool mosaic = false;        ///< whether the frames are a 2 x 2 mosaic
  double gain = 0;            ///< of Poisson noise: the variance for each level of brightness
  double correlation = 0;     ///< of the noise in neighbouring pixels
  double camera_speed = 0;    ///< the largest step from one frame to the next, rounded to whole pixels
  Index moving_tiles = 0;     ///< parts of the frame whose motion was followed

  /// Adds the counts, and keeps the larger of each measure.
  /// @param other the findings of another channel or part.
  /// @return this.
  Findings& operator+=(const Findings& other);
};

/// What `complete` and `denoise` give.
template <class T>
struct Restoration {
  /// The restored cube, in the input's shape and on the context's device.
  Tensor<T> cube;
  /// The dictionary that was learned for filling, or by `Method::paper`. It has no atoms if none was, as is
  /// usual for `Method::fast`.
  Dictionary<T> learned;
  /// The samples that were missing or defective.
  Index filled = 0;
  /// From `denoise`, unless by `Method::paper`: height x width x 1 on the host, with 1 at each defect. It
  /// suits `complete`.
  Tensor<std::uint8_t> defects;
  /// The root mean square of the noise that was removed, and its standard deviation in each band. 0 and empty
  /// if there was none.
  double sigma = 0;
  std::vector<double> band_sigmas;  ///< see `sigma`

  // The next four are set by `Method::paper` alone.
  double lambda = 0;      ///< the weight of sparsity that was used
  double blend = 0;       ///< the weight of the noisy cube in the result
  Index patches = 0;      ///< the patches that were coded
  Index unconverged = 0;  ///< those that did not converge; also 1 if `Method::tnn` did not

  /// What `denoise` has found.
  Findings findings{};
};

/// Inpainting: fills the samples that are NaN or marked. Observed samples come back bit for bit.
/// @param context gives the device and the stream.
/// @param cube height x width x depth, in host or device memory.
/// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or device
///   memory.
/// @param options the settings, which all have defaults.
/// @param dictionary a trained dictionary, or null to learn one from the cube.
/// @return the cube in its own shape, on the context's device, and the count of filled samples.
/// @throws InvalidData if the mask does not fit or leaves no sample, or a value is infinite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp complete
template <class T>
KTSVD_API Restoration<T> complete(Context& context, TensorView<const T> cube, MaskView missing,
                                  const RestoreOptions& options = {},
                                  const Dictionary<T>* dictionary = nullptr);

/// Measures the noise, the clipping levels and the defects of the camera that took these frames.
/// @param context gives the device and the stream.
/// @param frames height x width x depth, in host or device memory. NaN has no data.
/// @param options with `sigma` the noise is not measured, and with `Noise::gaussian` the defects are not.
/// @return the profile, in host memory.
/// @throws InvalidData if no sample has data, or one is infinite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp profile
template <class T>
KTSVD_API SensorProfile measure(Context& context, TensorView<const T> frames,
                                const DenoiseOptions& options = {});

/// Blind denoising: removes noise, impulses and defects at unknown positions. It measures a profile, applies
/// a DenoisePlan, and then fills the defects once more as `complete` would.
/// @param context gives the device and the stream.
/// @param cube height x width x depth, in host or device memory. NaN has no data, and stays.
/// @param options the settings, which all have defaults.
/// @param dictionary a trained dictionary, or null.
/// @return the cube in its own shape, on the context's device, and what was found.
/// @throws InvalidData if a value is infinite, or the profile does not fit.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp denoise
template <class T>
KTSVD_API Restoration<T> denoise(Context& context, TensorView<const T> cube,
                                 const DenoiseOptions& options = {},
                                 const Dictionary<T>* dictionary = nullptr);

/// Fills the samples that are NaN or marked, as `complete` does, and then removes noise.
/// @param context gives the device and the stream.
/// @param cube height x width x depth, in host or device memory.
/// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or device
///   memory. If it is empty, NaN is filled by `Method::fast`.
/// @param options the settings, which all have defaults.
/// @param dictionary a trained dictionary, or null.
/// @return the cube in its own shape, on the context's device, and what was found.
/// @throws InvalidData as `complete` and the other `denoise` do.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp denoise
template <class T>
KTSVD_API Restoration<T> denoise(Context& context, TensorView<const T> cube, MaskView missing,
                                 const DenoiseOptions& options, const Dictionary<T>* dictionary = nullptr);

/// `Method::fast` for one mask, planned once. The context must outlive the plan.
/// @snippet tour.cpp plan
template <class T>
class KTSVD_API RepairPlan {
 public:
  /// Designs the filters.
  /// @param context gives the device and the stream.
  /// @param missing height x width x depth, in host or device memory. With depth 1 it serves cubes of any
  ///   depth.
  /// @param dictionary a dictionary with variances, or null for a general model of images.
  /// @throws InvalidData if the mask leaves no sample, or the dictionary has no variances.
  /// @note Synchronises the context's stream.
  RepairPlan(Context& context, MaskView missing, const Dictionary<T>* dictionary = nullptr);

  /// Overwrites the missing samples. It reads only their neighbours, and checks no value.
  /// @param cube height x width x depth, in device memory.
  /// @throws InvalidData if the cube has another shape than the mask, or is not on the device.
  /// @note Asynchronous. It can be captured in a CUDA graph, which the plan must outlive.
  void apply(TensorView<T> cube) const;

 private:
  struct KTSVD_PRIVATE Filters;
  detail::Private<Filters> filters_;
};

/// Denoising for one camera and one shape of cube, planned once. The context must outlive the plan.
/// @snippet tour.cpp profile
template <class T>
class KTSVD_API DenoisePlan {
 public:
  /// Uploads the tables of a profile. The plan copies its arguments.
  /// @param context gives the device and the stream.
  /// @param shape height x width x depth of the cubes.
  /// @param profile is from `measure` or `io::load_profile`.
  /// @param options the settings, which all have defaults.
  /// @param dictionary a trained dictionary, or null.
  /// @throws InvalidData if the profile is damaged, or does not fit the shape.
  /// @throws InvalidOption if an option is out of range.
  /// @note Synchronises the context's stream.
  DenoisePlan(Context& context, Shape shape, const SensorProfile& profile, const DenoiseOptions& options = {},
              const Dictionary<T>* dictionary = nullptr);

  /// Denoises. It checks no value, so the samples must be finite. The first call allocates the scratch
  /// memory, and the plan keeps it.
  /// @param noisy height x width x depth, in device memory.
  /// @param clean receives the result, in device memory. It may be `noisy` itself.
  /// @throws InvalidData if a cube has another shape than the plan, or is not on the device.
  /// @note Without a dictionary, later calls are asynchronous and do not allocate. They can be captured in a
  ///   CUDA graph, which the plan must outlive.
  void apply(TensorView<const T> noisy, TensorView<T> clean) const;

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

}  // namespace ktsvd
