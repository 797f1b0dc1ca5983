#include "training/patches.hpp"

#include <algorithm>
#include <cmath>

#include "core/random.hpp"
#include "training/variances.hpp"

namespace ktsvd {
namespace {

/// The paper's patch.
constexpr Index default_size = 8;
constexpr Index default_depth = 10;

constexpr Index largest_size = 64;

/// Steps of the variances' fit. More fit the training patches closer, and fill others no better.
constexpr Index variance_steps = 8;

}  // namespace

PatchShape patch_shape(const PatchOptions& options, Index cube_depth, const Shape* atoms) {
  if (options.count) check_count("the number of patches", *options.count, 1, most_elements);
  if (options.size) check_count("the patch size", *options.size, 1, largest_size);
  if (options.depth) check_count("the patch depth", *options.depth, 1, longest_tube);
  if (atoms == nullptr) {
    return {options.size.value_or(default_size), options.depth.value_or(std::min(cube_depth, default_depth))};
  }
  const PatchShape shape{std::llround(std::sqrt(static_cast<double>((*atoms)[0]))), (*atoms)[2]};
  if (checked_size(*atoms) == 0 || shape.size * shape.size != (*atoms)[0]) {
    throw InvalidData(
        text("the dictionary is ", describe(*atoms), ", and its rows are not the pixels of a square patch"));
  }
  if (options.size.value_or(shape.size) != shape.size || options.depth.value_or(shape.depth) != shape.depth) {
    throw InvalidOption(text("the patch size or depth differs from the dictionary's, ",
                             describe({shape.size, shape.size, shape.depth})));
  }
  return shape;
}

template <class T>
TrainingSet<T> sample_patches(const Domain<T>& domain, const Operand<T>& cube, Index size, Index count,
                              std::uint64_t seed) {
  Backend& backend = domain.backend();
  const TensorView<const T>& values = cube.values();
  const PatchGrid grid{
      {values.rows(), size, 1}, {values.columns(), size, 1}, {values.depth(), domain.depth(), 1}};
  const Index columns = std::min(count, grid.count());
  TrainingSet<T> set{domain.spectrum(grid.pixels(), columns), {}, cube.gain(), size};
  if (cube.missing_samples() > 0) set.missing = PatchBuffer<T>::mask_tensor(backend, grid.pixels(), columns);

  const Array<Index> chosen =
      backend.upload(Random(seed, Random::Purpose::patches).sample(columns, grid.count()));
  for_tiles(backend, columns, domain.tile_columns(2 * grid.pixels()), [&](const Tile& tile) {
    const PatchBuffer<T> buffer(backend, grid, tile.count, false);
    Patches<T> patches = buffer.patches();
    if (!set.missing.empty()) patches.missing = set.missing.view().range(1, tile.first, tile.count);
    domain.ops().patches->extract({values, cube.missing(), set.gain}, {grid, tile.first, chosen.data}, false,
                                  patches);
    domain.plan().forward(patches.centred, {}, 1, Role::data, set.y.range(tile.first, tile.count));
  });
  return set;
}

template <class T>
TrainingResult<T> train_on_patches(Context& context, TensorView<const T> cube, const PatchOptions& patches,
                                   const TrainingOptions& options, MaskView missing,
                                   const Dictionary<T>* start) {
  check(options);
  const PatchShape shape =
      patch_shape(patches, cube.depth(), start != nullptr ? &start->atoms.shape() : nullptr);
  const Operand<T> input(context.backend(), cube, "the cube", missing, Nan::missing);
  check_live(input);
  const Domain<T> domain(context.backend(), start != nullptr ? start->transform : options.transform,
                         shape.depth);
  const TrainingSet<T> set =
      sample_patches(domain, input, shape.size, patches.count.value_or(default_patches), options.seed);
  TrainingResult<T> result = learn(domain, set, options, start);
  if (set.missing.empty() && shape.size <= largest_modelled_size) {
    result.dictionary.variances = fit_variances(domain, result.dictionary.atoms, set.y, variance_steps);
  }
  return result;
}

#define KTSVD_INSTANTIATE(T)                                                                                \
  template TrainingSet<T> sample_patches(const Domain<T>&, const Operand<T>&, Index, Index, std::uint64_t); \
  template TrainingResult<T> train_on_patches(Context&, TensorView<const T>, const PatchOptions&,           \
                                              const TrainingOptions&, MaskView, const Dictionary<T>*);
KTSVD_INSTANTIATE(float)
KTSVD_INSTANTIATE(double)
#undef KTSVD_INSTANTIATE

}  // namespace ktsvd
