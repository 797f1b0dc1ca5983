// Checks a restoration's input, and chooses its stages.

#include "restore/stages.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "restore/damage/defects.hpp"
#include "restore/fill/completion.hpp"
#include "restore/fill/linear_fill.hpp"
#include "restore/noise/gaussian.hpp"
#include "restore/noise/noise_levels.hpp"
#include "restore/options.hpp"
#include "restore/paper/paper.hpp"
#include "training/patches.hpp"

namespace ktsvd {
namespace {

/// The levels of the Gaussian noise in `scale` times the cube; none if it is to be left alone. Defects have
/// been filled.
template <class T>
std::vector<double> gaussian_levels(Backend& backend, const CubeSource<T>& cube, double defect_fraction,
                                    const DenoiseOptions& options) {
  if (options.noise == Noise::defects) return {};
  std::vector<double> levels(cube.values.depth(), options.sigma.value_or(0) * cube.scale);
  if (!options.sigma) {
    levels = estimate_levels(backend, cube.values, cube.scale, options.restore.training.seed);
    // A filled pixel has little fine detail.
    for (double& level : levels) level /= std::sqrt(1 - defect_fraction);
    if (options.noise == Noise::automatic && !is_noisy(backend, cube.values, cube.scale, levels)) return {};
  }
  if (std::ranges::max(levels) == 0) levels.clear();
  return levels;
}

template <class T>
Restoration<T> denoise_by_kind(Backend& backend, const Operand<T>& input, const DenoiseOptions& options,
                               PreparedDictionary<T>* dictionary) {
  const Shape& shape = input.values().shape();
  Restoration<T> result;
  result.cube = backend.tensor<T>(shape);
  if (options.noise == Noise::gaussian) {
    result.defects = HostMask({shape[0], shape[1], 1});
    backend.copy(input.values(), result.cube.view());
  } else {
    result.defects = find_defects(backend, input, result.cube.view());
  }
  result.filled =
      std::count(result.defects.data(), result.defects.data() + result.defects.size(), 1) * shape[2];
  if (result.filled > 0) check_finite_result(backend, result.cube);

  const CubeSource<T> source{result.filled > 0 ? result.cube : input.values(), {}, input.scale()};
  const std::vector<double> levels = gaussian_levels(
      backend, source, static_cast<double>(result.filled) / static_cast<double>(result.cube.size()), options);
  if (result.filled > 0) {
    // What the posterior mean adds to the filters would be lost in the noise.
    RestoreOptions filling = options.restore;
    if (!levels.empty()) filling.method = Method::fast;
    result.learned = fill_missing(backend, host_copy(backend, result.defects), input.scale(),
                                  result.cube.view(), filling, levels.empty() ? dictionary : nullptr);
  }
  if (levels.empty()) return result;
  remove_gaussian(backend, source, levels, options.restore, dictionary, result.cube.view());
  for (const double level : levels)
    result.band_sigmas.push_back(options.sigma.value_or(level / input.scale()));
  const double energy = std::inner_product(levels.begin(), levels.end(), levels.begin(), 0.0);
  result.sigma = options.sigma.value_or(std::sqrt(energy / static_cast<double>(shape[2])) / input.scale());
  return result;
}

}  // namespace

template <class T>
Restoration<T> complete_with(Backend& backend, const TensorView<const T>& cube, const MaskView& missing,
                             const RestoreOptions& options, PreparedDictionary<T>* given) {
  const ProfileRange range(backend, "ktsvd: complete");
  const Dictionary<T>* dictionary = dictionary_of(given);
  const Operand<T> input(backend, cube, "the cube", missing, Nan::missing);
  check(cube.shape(), options, dictionary);
  check_live(input);
  Restoration<T> result;
  if (input.missing_samples() == 0) {
    result.cube = packed_copy(backend, input.values());
  } else if (options.method == Method::paper) {
    result = complete_as_published(backend, input, options, dictionary);
  } else {
    result.cube = packed_copy(backend, input.values());
    result.learned = fill_missing(backend, planning_mask(backend, input, result.cube), input.scale(),
                                  result.cube.view(), options, given);
  }
  result.filled = input.missing_samples();
  check_finite_result(backend, result.cube);
  return result;
}

template <class T>
Restoration<T> denoise_with(Backend& backend, const TensorView<const T>& cube, const DenoiseOptions& options,
                            PreparedDictionary<T>* given) {
  check(options);
  const ProfileRange range(backend, "ktsvd: denoise");
  const Dictionary<T>* dictionary = dictionary_of(given);
  const Operand<T> input(backend, cube, "the cube");
  check(cube.shape(), options.restore, dictionary);
  Restoration<T> result = options.restore.method == Method::paper
                              ? denoise_as_published(backend, input, options, dictionary)
                              : denoise_by_kind(backend, input, options, given);
  check_finite_result(backend, result.cube);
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
  return denoise_with(context.backend(), cube, options, prepare(context.backend(), dictionary).get());
}

template <class T>
Restoration<T> denoise(Context& context, TensorView<const T> cube, MaskView missing,
                       const DenoiseOptions& options, const Dictionary<T>* dictionary) {
  check(options);
  const Restoration<T> first = missing.shape() == Shape{}
                                   ? complete(context, cube, {}, {.method = Method::fast})
                                   : complete(context, cube, missing, options.restore, dictionary);
  Restoration<T> result = denoise<T>(context, first.cube, options, dictionary);
  result.filled += first.filled;
  return result;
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
