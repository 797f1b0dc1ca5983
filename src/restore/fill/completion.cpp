#include "restore/fill/completion.hpp"

#include <algorithm>

#include "restore/fill/best_fill.hpp"
#include "restore/fill/guided.hpp"
#include "restore/fill/linear_fill.hpp"
#include "restore/fill/outliers.hpp"
#include "restore/fill/prior.hpp"
#include "restore/fill/scattered.hpp"
#include "restore/overlap_add.hpp"
#include "training/patches.hpp"
#include "training/variances.hpp"

namespace ktsvd {
namespace {

/// The patches and iterations for learning from the damaged cube itself. More only learns the first fill's
/// own errors.
struct Effort {
  Index patches;
  Index iterations;
  Index variance_steps;
};
constexpr Effort best_effort{default_patches, 4, 5};
constexpr Effort fast_effort{2000, 0, 3};

/// Shallow patches are cheap, so their covariance is taken over this many more, divided by their depth.
constexpr Index covariance_tubes = 20000;
/// With fewer patches for each of their pixels, the covariance is too rough, and the DCT's variances do
/// better.
constexpr Index patches_per_pixel = 8;

}  // namespace

template <class T>
Dictionary<T> learn_from_filled(Backend& backend, const TensorView<const T>& cube,
                                const RestoreOptions& options, const Dictionary<T>* given) {
  const PatchShape shape = patch_shape(options.patches, cube.depth(), shape_of(given));
  const Effort& effort = options.method == Method::best ? best_effort : fast_effort;
  const Tensor<T> tame = without_outliers(backend, cube);
  const Operand<T> filled(backend, tame, "the cube");
  const Domain<T> domain(backend, given != nullptr ? given->transform : options.training.transform,
                         shape.depth);
  TrainingOptions training = options.training;
  training.iterations = training.iterations.value_or(effort.iterations);
  training.progress = training_progress(options);
  const TrainingSet<T> set = sample_patches(domain, filled, shape.size,
                                            options.patches.count.value_or(effort.patches), training.seed);
  Dictionary<T> learned;
  if (given == nullptr) learned = learn_in_memory(domain, set, training).dictionary;
  learned.variances = fit_variances(domain, (given != nullptr ? *given : learned).atoms,
                                    scatter_planes(domain, set.y), effort.variance_steps);
  return learned;
}

template <class T>
std::optional<Kriging> empirical_kriging(Backend& backend, const TensorView<const T>& filled,
                                         const RestoreOptions& options, Stencil kind) {
  if (options.method != Method::fast || options.training.iterations) return std::nullopt;
  const PatchShape shape = patch_shape(options.patches, filled.depth(), nullptr);
  const TransformSpec transform = specify(options.training.transform, shape.depth);
  const Domain<T> domain(backend, transform);
  const Tensor<T> tame = without_outliers(backend, filled);
  const TrainingSet<T> set =
      sample_patches(domain, Operand<T>(backend, tame, "the cube"), shape.size,
                     options.patches.count.value_or(covariance_tubes / shape.depth + fast_effort.patches),
                     options.training.seed);
  if (set.y.columns < patches_per_pixel * set.y.rows) return std::nullopt;
  return learned_kriging(floored_covariance(scatter_planes(domain, set.y), domain.slices()), transform, kind);
}

template <class T>
Dictionary<T> fill_missing(Backend& backend, HostMask mask, T scale, const TensorView<T>& cube,
                           const RestoreOptions& options, PreparedDictionary<T>* prepared) {
  const Dictionary<T>* given = dictionary_of(prepared);
  const bool best = options.method == Method::best;
  if (mask.depth() > 1) {
    fill_by_other_bands<T>(
        backend, mask, scale, cube, best && has_scattered_samples(mask),
        [&](HostMask own, const TensorView<T>& bands) {
          // What was chosen for the whole depth may not suit a part of it.
          const bool fits =
              patch_shape(options.patches, cube.depth(), shape_of(given)).depth <= bands.depth();
          RestoreOptions part = options;
          if (!fits)
            part = {options.method,         {},
                    options.stride,         {},
                    {options.patches.size}, {.seed = options.training.seed},
                    options.progress};
          fill_missing<T>(backend, std::move(own), scale, bands, part, fits ? prepared : nullptr);
        });
    if (marked(mask) == 0) return {};
  }
  if (best && has_scattered_samples(mask)) {
    const HostMask holes = host_copy<std::uint8_t>(backend, mask);
    fill_linearly(backend, mask, general_kriging(stencil_for(mask)), scale, cube);
    check_finite_result<T>(backend, cube);
    fill_scattered(backend, holes, scale, cube, options.progress);
    return {};
  }
  Dictionary<T> learned;
  if (given == nullptr || given->variances.empty()) {
    HostMask planned = host_copy<std::uint8_t>(backend, mask);
    fill_linearly(backend, planned, general_kriging(stencil_for(mask)), scale, cube);
    check_finite_result<T>(backend, cube);
    if (const std::optional<Kriging> model =
            given == nullptr ? empirical_kriging<T>(backend, cube, options, stencil_for(mask))
                             : std::nullopt) {
      fill_linearly(backend, mask, *model, scale, cube);
      return {};
    }
    learned = learn_from_filled<T>(backend, cube, options, given);
  }
  std::optional<Prior<T>> fitted;
  const Prior<T>& prior =
      learned.variances.empty()
          ? prepared->prior()
          : fitted.emplace(backend, given != nullptr ? *given : learned, learned.variances);
  if (best) {
    BestFill<T>(prior, (given != nullptr ? *given : learned).atoms.shape(), std::move(mask), cube.shape(),
                options)
        .apply(scale, false, cube, options.progress);
  } else {
    fill_linearly(backend, mask, prior.kriging(stencil_for(mask)), scale, cube);
  }
  return given != nullptr ? Dictionary<T>() : std::move(learned);
}

KTSVD_INSTANTIATE(learn_from_filled);
KTSVD_INSTANTIATE(empirical_kriging);
KTSVD_INSTANTIATE(fill_missing);

}  // namespace ktsvd
