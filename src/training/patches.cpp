#include "training/patches.hpp"

#include <algorithm>
#include <cmath>

#include "core/random.hpp"
#include "ktsvd/restore.hpp"
#include "training/checkpoint.hpp"

namespace ktsvd {
namespace {

PatchGrid every_position(const Shape& cube, const PatchShape& patch) {
  return {{cube[0], patch.size, 1}, {cube[1], patch.size, 1}, {cube[2], patch.depth, 1}};
}

template <class T>
TrainingSet<T> empty_set(const Domain<T>& domain, Index size, Index count, T scale, Index mask_depth) {
  return {domain.spectrum(size * size, count),
          PatchBuffer<T>::mask_tensor(domain.backend(), size * size, count, mask_depth), scale, size};
}

/// The patches at these positions become the set's columns from `first` on.
template <class T>
void extract_patches(const Domain<T>& domain, const Operand<T>& cube, const std::vector<Index>& positions,
                     TrainingSet<T>& set, Index first) {
  Backend& backend = domain.backend();
  const PatchGrid grid = every_position(cube.values().shape(), {set.patch_size, domain.depth()});
  const Array<Index> chosen = backend.upload(positions);
  for_tiles(backend, chosen.size, domain.tile_columns(2 * grid.pixels()), [&](const Tile& tile) {
    const PatchBuffer<T> buffer(backend, grid, tile.count, 0);
    Patches<T> patches = buffer.patches();
    if (!set.missing.empty()) patches.missing = set.missing.view().range(1, first + tile.first, tile.count);
    extract<T>(domain, {cube.values(), cube.missing(), set.scale}, {grid, tile.first, chosen.data}, false,
               patches);
    domain.plan().forward(patches.centred, {}, 1, Scaling::unitary,
                          set.y.range(first + tile.first, tile.count));
  });
}

/// A sample of the positions in a series of cubes, which are numbered from one cube into the next.
template <class T>
class SeriesPatches {
 public:
  SeriesPatches(Context& context, const Domain<T>& domain, const CubeSeries<T>& series,
                const PatchShape& shape, Index count, const TrainingOptions& options)
      : context_(context),
        fills_(options.purpose != Method::paper),
        whole_tubes_(options.whole_tubes),
        domain_(domain),
        series_(series),
        size_(shape.size),
        starts_(first_positions(series, shape)),
        sample_(count, starts_.back(), options.seed) {}

  [[nodiscard]] Index count() const { return sample_.size(); }
  [[nodiscard]] bool has_filled() const { return has_filled_; }

  SampleSummary summarise(Index first, Index count) {
    SampleSummary summary;
    for_cubes(first, count, [&](const Operand<T>& cube, Index /*from*/, Index /*end*/, Index /*origin*/) {
      summary.add(cube);
      if (!whole_tubes_)
        mask_depth_ = std::max(mask_depth_, patch_mask_depth(domain_.backend(), cube, domain_.depth()));
    });
    return summary;
  }

  TrainingSet<T> load(Index first, Index count, T scale, bool masked) {
    TrainingSet<T> set = empty_set(domain_, size_, count, scale, masked ? mask_depth_ : 0);
    for_cubes(first, count, [&](const Operand<T>& cube, Index from, Index end, Index origin) {
      extract_patches(domain_, cube, sample_.list(from, end, origin), set, from - first);
    });
    return set;
  }

 private:
  static std::vector<Index> first_positions(const CubeSeries<T>& series, const PatchShape& patch) {
    std::vector<Index> starts{0};
    for (const Shape& shape : series.shapes) {
      if (checked_size(shape) == 0) throw InvalidData("the cube is empty: " + describe(shape));
      starts.push_back(starts.back() + every_position(shape, patch).count());
    }
    return starts;
  }

  /// Calls visit(a cube, its first patch, the end of its patches, its first position).
  template <class Visit>
  void for_cubes(Index first, Index count, const Visit& visit) {
    for (Index from = first; from < first + count;) {
      const Index number = std::ranges::upper_bound(starts_, sample_[from]) - starts_.begin() - 1;
      const Index end = std::min(sample_.count_below(starts_[number + 1]), first + count);
      visit(cube(number), std::exchange(from, end), end, starts_[number]);
    }
  }

  const Operand<T>& cube(Index number) {
    if (!cube_ || number != held_) {
      cube_.reset();
      samples_ = {};
      samples_ = series_.read(number);
      if (samples_.values.shape() != series_.shapes[number])
        throw InvalidData(text("the series gave ", describe(samples_.values.shape()), " for ",
                               describe(series_.shapes[number])));
      cube_ = std::make_unique<Operand<T>>(domain_.backend(), samples_.values, "the cube", samples_.missing,
                                           Nan::missing);
      if (series_.shapes.size() == 1) check_observed(*cube_);
      if (fills_ && cube_->missing_samples() > 0) fill();
      held_ = number;
    }
    return *cube_;
  }

  /// Variances cannot be fitted to patches with holes. A cube with no live sample counts as zero.
  void fill() {
    const TensorView<const T>& values = cube_->values();
    Tensor<T> filled = cube_->missing_samples() == values.size()
                           ? Tensor<T>(context_, values.shape())
                           : complete(context_, values, cube_->mask(), {.method = Method::fast}).cube;
    cube_.reset();
    samples_ = {std::move(filled)};
    has_filled_ = true;
    cube_ = std::make_unique<Operand<T>>(domain_.backend(), samples_.values, "the cube");
  }

  Context& context_;
  bool fills_;
  bool whole_tubes_;
  bool has_filled_ = false;
  Index mask_depth_ = 1;
  const Domain<T>& domain_;
  const CubeSeries<T>& series_;
  Index size_;
  std::vector<Index> starts_;
  StratifiedSample sample_;
  Samples<T> samples_;
  std::unique_ptr<Operand<T>> cube_;
  Index held_ = 0;
};

}  // namespace

PatchShape patch_shape(const PatchOptions& options, Index cube_depth, const Shape* atoms) {
  check_ranges(options);
  if (atoms == nullptr) {
    return {options.size.value_or(default_patch_size),
            options.depth.value_or(std::min(cube_depth, default_patch_depth))};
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
  const StratifiedSample sample(count, every_position(cube.values().shape(), {size, domain.depth()}).count(),
                                seed);
  TrainingSet<T> set = empty_set(domain, size, sample.size(), cube.scale(),
                                 patch_mask_depth(domain.backend(), cube, domain.depth()));
  extract_patches(domain, cube, sample.list(0, sample.size()), set, 0);
  return set;
}

template <class T>
TrainingResult<T> train_on_patches(Context& context, const CubeSeries<T>& cubes, const PatchOptions& patches,
                                   const TrainingOptions& options, const TrainingRun& run,
                                   const Dictionary<T>* start) {
  check(options);
  if (cubes.shapes.empty() || !cubes.read)
    throw InvalidOption("the series has no cube, or no function to read by");
  const Index depth = std::ranges::min(cubes.shapes, {}, [](const Shape& shape) { return shape[2]; })[2];
  const PatchShape shape = patch_shape(patches, std::max<Index>(depth, 1), shape_of(start));
  const Domain<T> domain(context.backend(), start != nullptr ? start->transform : options.transform,
                         shape.depth);
  SeriesPatches<T> source(context, domain, cubes, shape, patches.count.value_or(default_patches), options);
  try {
    return learn<T>(domain,
                    {shape.size * shape.size, source.count(), shape.size,
                     std::bind_front(&SeriesPatches<T>::summarise, &source),
                     std::bind_front(&SeriesPatches<T>::load, &source)},
                    options, run, start);
  } catch (const ForeignCheckpoint&) {
    if (!options.whole_tubes)
      return train_on_patches(context, cubes, patches, as_released(options), run, start);
    // In the release that wrote format 1, the command filled a masked cube, but the library did not.
    if (!is_first_format(run.resume) || !source.has_filled()) throw;
    TrainingOptions unfilled = options;
    unfilled.purpose = Method::paper;
    return train_on_patches(context, cubes, patches, unfilled, run, start);
  }
}

template <class T>
TrainingResult<T> train_on_patches(Context& context, TensorView<const T> cube, const PatchOptions& patches,
                                   const TrainingOptions& options, MaskView missing,
                                   const Dictionary<T>* start) {
  const auto read = [&](Index /*number*/) { return Samples<T>{borrowed(cube), borrowed(missing)}; };
  return train_on_patches(context, CubeSeries<T>{{cube.shape()}, read}, patches, options, {}, start);
}

KTSVD_INSTANTIATE(sample_patches);
template TrainingResult<float> train_on_patches(Context&, const CubeSeries<float>&, const PatchOptions&,
                                                const TrainingOptions&, const TrainingRun&,
                                                const Dictionary<float>*);
template TrainingResult<double> train_on_patches(Context&, const CubeSeries<double>&, const PatchOptions&,
                                                 const TrainingOptions&, const TrainingRun&,
                                                 const Dictionary<double>*);
template TrainingResult<float> train_on_patches(Context&, TensorView<const float>, const PatchOptions&,
                                                const TrainingOptions&, MaskView, const Dictionary<float>*);
template TrainingResult<double> train_on_patches(Context&, TensorView<const double>, const PatchOptions&,
                                                 const TrainingOptions&, MaskView, const Dictionary<double>*);

}  // namespace ktsvd
