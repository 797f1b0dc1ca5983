// Checks a restoration's input, deals with the samples that it lacks, and chooses the method.

#include "restore/stages.hpp"

#include <algorithm>
#include <cmath>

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
  check_live(input);
  Restoration<T> result;
  if (input.missing_samples() == 0) {
    result.cube = packed_copy(backend, input.values());
  } else if (options.method == Method::paper) {
    result = complete_as_published(backend, input, options, dictionary_of(given));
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
                              const DenoiseOptions& options, PreparedDictionary<T>* given) {
  const auto as_published = [&](const Operand<T>& picture) {
    return denoise_as_published(backend, picture, options, dictionary_of(given));
  };
  Restoration<T> result =
      options.restore.method != Method::paper ? denoise_by_kind(backend, input, flags, options, given)
      : !options.restore.bayer
          ? as_published(input)
          : by_planes<T>(backend, input.values().shape(), [&](Index plane) {
              return as_published({backend, mosaic_plane(input.values(), plane), "the cube"});
            });
  check_finite_result(backend, result.cube);
  return result;
}

/// The caller gets its cube in the order of any other tensor.
template <class T>
Restoration<T> in_c_order(Backend& backend, Restoration<T> result) {
  if (result.cube.strides() != TensorView<const T>(nullptr, result.cube.shape()).strides())
    result.cube = packed_copy<T>(backend, result.cube);
  return result;
}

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
                            const DenoiseOptions& options, PreparedDictionary<T>* given) {
  check(options);
  const ProfileRange range(backend, "ktsvd: denoise");
  const Tensor<T> values = resident(backend, cube, "the cube");
  check(cube.shape(), options.restore, dictionary_of(given));
  if (missing == nullptr && !options.restore.missing) {
    const Operand<T> input(backend, values, "the cube", {}, Nan::missing);
    if (input.nans() == 0) return denoise_filled(backend, input, {}, options, given);
  }

  // The samples without data are filled only so that the work has no gaps to heed, and are then put back.
  Operations<T>& ops = backend.operations<T>();
  const Tensor<std::uint8_t> flags = flag_gaps<T>(backend, values, missing != nullptr ? *missing : MaskView(),
                                                  options.restore, missing == nullptr);
  const Index absent =
      backend.download(ops.damage->count_marks(flags.data(), flags.size(), damage::given_as_missing)).front();
  Restoration<T> result;
  if (absent == cube.size()) {
    result.cube = packed_copy<T>(backend, values);
    result.defects = HostMask({cube.rows(), cube.columns(), 1});
  } else {
    const bool masked = missing != nullptr && missing->shape() != Shape{};
    const Restoration<T> first =
        masked ? complete_with<T>(backend, values, flags, options.restore, given)
               : complete_with<T>(backend, values, flags,
                                  {.method = Method::fast, .bayer = options.restore.bayer}, nullptr);
    result = denoise_filled<T>(backend, {backend, first.cube, "the cube"}, flags, options, given);
    result.filled += first.filled - absent;
    ops.redundancy->keep_gaps(values, flags, result.cube.view());
  }
  result.findings.no_data = absent;
  return result;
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
  return in_c_order(context.backend(), denoise_with(context.backend(), cube, nullptr, options,
                                                    prepare(context.backend(), dictionary).get()));
}

template <class T>
Restoration<T> denoise(Context& context, TensorView<const T> cube, MaskView missing,
                       const DenoiseOptions& options, const Dictionary<T>* dictionary) {
  return in_c_order(context.backend(), denoise_with(context.backend(), cube, &missing, options,
                                                    prepare(context.backend(), dictionary).get()));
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
KTSVD_INSTANTIATE(complete);
template Restoration<float> denoise(Context&, TensorView<const float>, const DenoiseOptions&,
                                    const Dictionary<float>*);
template Restoration<double> denoise(Context&, TensorView<const double>, const DenoiseOptions&,
                                     const Dictionary<double>*);
template Restoration<float> denoise(Context&, TensorView<const float>, MaskView, const DenoiseOptions&,
                                    const Dictionary<float>*);
template Restoration<double> denoise(Context&, TensorView<const double>, MaskView, const DenoiseOptions&,
                                     const Dictionary<double>*);

}  // namespace ktsvd
