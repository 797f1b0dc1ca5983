// Checks a restoration's input, deals with the samples that it lacks, and chooses the method.

#include "restore/stages.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/low_rank.hpp"
#include "common/restore/damage/calibration.hpp"
#include "restore/denoising.hpp"
#include "restore/fill/completion.hpp"
#include "restore/fill/linear_fill.hpp"
#include "restore/fill/masks.hpp"
#include "restore/options.hpp"
#include "restore/paper/paper.hpp"
#include "restore/views.hpp"
#include "training/patches.hpp"

namespace ktsvd {
namespace {

/// The flags of damage/calibration.hpp for the samples that a cube on the device lacks.
template <class T>
Tensor<std::uint8_t> flag_gaps(Backend& backend, const TensorView<const T>& cube, const MaskView& missing,
                               const RestoreOptions& options, bool keep_nan) {
  const Tensor<std::uint8_t> mask = resident_mask(backend, missing, cube.shape(), "the cube");
  Tensor<std::uint8_t> flags = backend.tensor<std::uint8_t>(cube.shape());
  backend.operations<T>().redundancy->flag_gaps(
      cube, mask.empty() ? MaskView() : in_all_frames<std::uint8_t>(mask, cube.depth()),
      options.missing.value_or(NAN), keep_nan, flags.view());
  return flags;
}

/// The samples without data, and last those that are to be filled, among some rows of those flags.
std::vector<Index> count_gaps(Backend& backend, const MaskView& flags) {
  return backend.download(
      backend.operations<float>().damage->count_marks(flags.data(), flags.size(), damage::given_as_missing));
}

/// Runs restore(plane's number) on each plane of a mosaic, and puts the results together.
template <class T, class Restore>
Restoration<T> by_planes(Backend& backend, const Shape& shape, const Restore& restore) {
  Restoration<T> result = restore(0);
  Tensor<T> whole = backend.tensor<T>(shape);
  backend.copy(result.cube, mosaic_plane(whole.view(), 0));
  for (Index plane = 1; plane < 4; ++plane) {
    if (mosaic_plane(whole.view(), plane).empty()) continue;
    const Restoration<T> part = restore(plane);
    backend.copy(part.cube, mosaic_plane(whole.view(), plane));
    result.filled += part.filled;
    result.patches += part.patches;
    result.unconverged += part.unconverged;
  }
  result.cube = std::move(whole);
  result.findings.mosaic = true;
  return result;
}

template <class T>
Restoration<T> complete_picture(Backend& backend, const TensorView<const T>& cube, const MaskView& missing,
                                const RestoreOptions& options, PreparedDictionary<T>* given) {
  const Operand<T> input(backend, cube, "the cube", missing, Nan::missing);
  check(cube.shape(), options, dictionary_of(given));
  check_observed(input);
  Restoration<T> result;
  if (input.missing_samples() == 0) {
    result.cube = packed_copy(backend, input.values());
  } else if (options.method == Method::paper) {
    result = complete_as_published(backend, input, options, dictionary_of(given));
  } else if (options.method == Method::tnn) {
    const LowRankOptions settings{.max_steps = options.training.coding.max_steps,
                                  .transform = options.training.transform,
                                  .progress = options.progress};
    LowRank<T> found = separate_low_rank(backend, input, settings, false);
    result.cube = std::move(found.low_rank);
    result.unconverged = found.converged ? 0 : 1;
  } else {
    result.cube = packed_copy(backend, input.values());
    result.learned = fill_missing(backend, planning_mask(backend, input, result.cube), input.scale(),
                                  result.cube.view(), options, given);
  }
  result.filled = input.missing_samples();
  check_finite_result(backend, result.cube);
  return result;
}

/// The input is finite. `flags` may be empty.
template <class T>
Restoration<T> denoise_filled(Backend& backend, const Operand<T>& input, const MaskView& flags,
                              const DenoiseOptions& options, PreparedDictionary<T>* given,
                              StripRole<T>* role) {
  const auto as_published = [&](const Operand<T>& picture) {
    return denoise_as_published(backend, picture, options, dictionary_of(given));
  };
  Restoration<T> result =
      options.restore.method != Method::paper
          ? denoise_by_profile(backend, input, flags, options, given, role)
      : !options.restore.bayer
          ? as_published(input)
          : by_planes<T>(backend, input.values().shape(), [&](Index plane) {
              return as_published({backend, mosaic_plane(input.values(), plane), "the cube"});
            });
  check_finite_result(backend, result.cube);
  return result;
}

/// A cube whose missing samples are filled, so that the work has no gaps to heed.
template <class T>
struct Gapless {
  /// `missing` is null if there is no mask. NaN then has no data.
  Gapless(Backend& backend, const TensorView<const T>& cube, const MaskView* missing,
          const RestoreOptions& options, PreparedDictionary<T>* given)
      : values(resident(backend, cube, "the cube")) {
    check(cube.shape(), options, dictionary_of(given));
    if (missing == nullptr && !options.missing &&
        input.emplace(backend, values, "the cube", MaskView(), Nan::missing).nans() == 0)
      return;
    flags = flag_gaps<T>(backend, values, missing != nullptr ? *missing : MaskView(), options,
                         missing == nullptr);
    const std::vector<Index> counts = count_gaps(backend, flags);
    absent = counts.front();
    input.reset();
    if (absent == cube.size()) return;
    const bool masked = missing != nullptr && missing->shape() != Shape{};
    first = masked ? complete_with<T>(backend, values, flags, options, given)
                   : complete_with<T>(backend, values, flags,
                                      {.method = Method::fast, .bayer = options.bayer}, nullptr);
    input.emplace(backend, first.cube, "the cube");
  }

  Tensor<T> values;            ///< as they were given
  Tensor<std::uint8_t> flags;  ///< empty if nothing is missing
  Index absent = 0;            ///< the samples without data
  Restoration<T> first;
  std::optional<Operand<T>> input;  ///< none if no sample has data
};

}  // namespace

template <class T>
Restoration<T> complete_with(Backend& backend, const TensorView<const T>& cube, const MaskView& missing,
                             const RestoreOptions& options, PreparedDictionary<T>* given) {
  const ProfileRange range(backend, "ktsvd: complete");
  if (!options.missing && options.grow == 0 && !options.bayer)
    return complete_picture(backend, cube, missing, options, given);
  const Tensor<T> values = resident(backend, cube, "the cube");
  check(cube.shape(), options, dictionary_of(given));
  HostMask mask = planning_mask(backend, flag_gaps<T>(backend, values, missing, options, false));
  grow(mask, options.grow);
  if (!options.bayer) return complete_picture<T>(backend, values, mask, options, given);
  return by_planes<T>(backend, cube.shape(), [&](Index plane) {
    return complete_picture<T>(backend, mosaic_plane(values, plane), mosaic_plane(mask, plane), options,
                               given);
  });
}

template <class T>
Restoration<T> denoise_with(Backend& backend, const TensorView<const T>& cube, const MaskView* missing,
                            const DenoiseOptions& options, PreparedDictionary<T>* given, StripRole<T>* role) {
  check(options);
  const ProfileRange range(backend, "ktsvd: denoise");
  Tensor<std::uint8_t> kept = resident_mask(backend, options.protect, cube.shape(), "the cube");
  const Gapless<T> filled(backend, cube, missing, options.restore, given);
  // What is kept is copied from the input at the end.
  if (role != nullptr && !(filled.flags.empty() && kept.empty())) role->spare = {};
  Restoration<T> result;
  if (filled.input) {
    result = denoise_filled<T>(backend, *filled.input, filled.flags, options, given, role);
  } else {
    result.cube = packed_copy<T>(backend, filled.values);
    result.defects = HostMask({cube.rows(), cube.columns(), 1});
  }
  RedundancyOps<T>& ops = *backend.operations<T>().redundancy;
  if (!filled.flags.empty() && filled.input) {
    result.filled += filled.first.filled - filled.absent;
    ops.keep_gaps(filled.values, filled.flags, result.cube.view());
  }
  result.findings.no_data = filled.absent;
  if (!filled.flags.empty() && role != nullptr && role->rows < cube.rows()) {
    const std::vector<Index> counts = count_gaps(backend, filled.flags.range(0, role->top, role->rows));
    result.findings.no_data = counts.front();
    if (filled.input) result.filled += counts.back() - (filled.first.filled - filled.absent);
  }
  if (!kept.empty()) {
    Tensor<std::uint8_t> flags = planar<std::uint8_t>(backend, cube.shape(), true);
    ops.flag_kept(in_all_frames<std::uint8_t>(kept, cube.depth()), flags.view());
    ops.keep_gaps(filled.values, flags, result.cube.view());
  }
  return result;
}

template <class T>
std::optional<SensorProfile> measure_with(Backend& backend, const TensorView<const T>& frames,
                                          const MaskView& missing, const DenoiseOptions& options) {
  if (!missing.empty()) {
    const std::vector<Index> gaps = count_gaps(
        backend,
        flag_gaps<T>(backend, resident(backend, frames, "the cube"), missing, options.restore, false));
    if (gaps.front() + gaps.back() == frames.size()) return std::nullopt;
  }
  const Gapless<T> filled(backend, frames, missing.empty() ? nullptr : &missing, options.restore, nullptr);
  if (!filled.input) return std::nullopt;
  return measure_cube(backend, filled.input->values(), filled.flags, options);
}

template <class T>
SensorProfile measure(Context& context, TensorView<const T> frames, const DenoiseOptions& options) {
  check(options);
  if (options.restore.method == Method::paper)
    throw InvalidOption("a profile is for the methods best and fast");
  std::optional<SensorProfile> profile = measure_with(context.backend(), frames, {}, options);
  if (!profile) throw InvalidData("no sample of the frames has data");
  return std::move(*profile);
}

template <class T>
Restoration<T> complete(Context& context, TensorView<const T> cube, MaskView missing,
                        const RestoreOptions& options, const Dictionary<T>* dictionary) {
  return complete_with(context.backend(), cube, missing, options,
                       prepare(context.backend(), dictionary).get());
}

template <class T>
Restoration<T> denoise(Context& context, TensorView<const T> cube, const DenoiseOptions& options,
                       const Dictionary<T>* dictionary) {
  return denoise_with<T>(context.backend(), cube, nullptr, options,
                         prepare(context.backend(), dictionary).get());
}

template <class T>
Restoration<T> denoise(Context& context, TensorView<const T> cube, MaskView missing,
                       const DenoiseOptions& options, const Dictionary<T>* dictionary) {
  return denoise_with<T>(context.backend(), cube, &missing, options,
                         prepare(context.backend(), dictionary).get());
}

Findings& Findings::operator+=(const Findings& other) {
  for (const auto count : {&Findings::defects, &Findings::dead_lines, &Findings::stripes, &Findings::impulses,
                           &Findings::replaced, &Findings::no_data, &Findings::repeated_frames,
                           &Findings::bar_pixels, &Findings::moving_tiles}) {
    this->*count += other.*count;
  }
  for (const auto measure : {&Findings::gain, &Findings::correlation, &Findings::camera_speed})
    this->*measure = std::max(this->*measure, other.*measure);
  mosaic = mosaic || other.mosaic;
  return *this;
}

KTSVD_INSTANTIATE(complete_with);
KTSVD_INSTANTIATE(denoise_with);
KTSVD_INSTANTIATE(measure_with);
KTSVD_INSTANTIATE(complete);
KTSVD_INSTANTIATE(measure);
template Restoration<float> denoise(Context&, TensorView<const float>, const DenoiseOptions&,
                                    const Dictionary<float>*);
template Restoration<double> denoise(Context&, TensorView<const double>, const DenoiseOptions&,
                                     const Dictionary<double>*);
template Restoration<float> denoise(Context&, TensorView<const float>, MaskView, const DenoiseOptions&,
                                    const Dictionary<float>*);
template Restoration<double> denoise(Context&, TensorView<const double>, MaskView, const DenoiseOptions&,
                                     const Dictionary<double>*);

}  // namespace ktsvd
