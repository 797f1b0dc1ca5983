#include "restore/patch_model.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

namespace ktsvd {
namespace {

/// Patches that their typical norm is measured on.
constexpr Index norm_sample = 2048;

/// Tiles between two reports of progress: more keep many threads busy, and fewer keep the patches in the
/// cache.
constexpr Index batch_tiles = 128;

PatchGrid make_grid(const Shape& cube, const RestoreOptions& options, const Shape* atoms, Index overlap) {
  check(options.training);
  if (options.lambda) check_positive("lambda", *options.lambda);
  const PatchShape shape = patch_shape(options.patches, cube[2], atoms);
  const Index stride = options.stride.value_or(std::max<Index>(shape.size / overlap, 1));
  const Index depth_stride = options.depth_stride.value_or(shape.depth);
  check_count("the stride", stride, 1, shape.size);
  check_count("the depth stride", depth_stride, 1, shape.depth);
  return {{cube[0], shape.size, stride}, {cube[1], shape.size, stride}, {cube[2], shape.depth, depth_stride}};
}

}  // namespace

template <class T>
PatchModel<T>::PatchModel(Backend& backend, const Operand<T>& cube, const RestoreOptions& options,
                          const Dictionary<T>* given, Index overlap)
    : cube_(cube),
      options_(options),
      given_(given),
      grid_(make_grid(cube.values().shape(), options, given != nullptr ? &given->atoms.shape() : nullptr,
                      overlap)),
      domain_(backend, given != nullptr ? given->transform : options.training.transform, grid_.frames.size) {
  if (given != nullptr) check_atoms(given->atoms.shape());
}

template <class T>
double PatchModel<T>::patch_norm() const {
  return typical_norm(domain_,
                      sample_patches(domain_, cube_, grid_.rows.size, norm_sample, options_.training.seed));
}

template <class T>
void PatchModel<T>::prepare(double lambda, TrainingOptions training, Finish finish, Restoration<T>& report) {
  if (given_ == nullptr) {
    training.progress = [&](const Progress& progress) {
      const ProgressCallback& own = options_.training.progress;
      if (options_.progress && !options_.progress(progress)) throw Cancelled("cancelled while training");
      return !own || own(progress);
    };
    const TrainingSet<T> set =
        sample_patches(domain_, cube_, grid_.rows.size, options_.patches.count, training.seed);
    report.learned = learn<T>(domain_, set, training, nullptr).dictionary;
  }
  const Dictionary<T>& dictionary = given_ != nullptr ? *given_ : report.learned;
  const Operand<T> atoms(domain_.backend(), dictionary.atoms, "the dictionary");
  atoms_ = domain_.forward(atoms.values(), atoms.gain(), Role::factor);

  const Index slices = dictionary.transform.kind() == Transform::Kind::dft ? 1 : domain_.depth();
  const double energy = domain_.ops().tensors->sum_tubes(atoms.values(), atoms.gain()).squares;
  const double slice_norm = std::sqrt(energy / static_cast<double>(atoms_.columns * slices)) / atoms.gain();
  report.lambda = options_.lambda.value_or(lambda * slice_norm);

  const CodingOptions& solver = training.coding;
  const CodingOptions coding{report.lambda, {}, {}, solver.solver, solver.tolerance, solver.max_steps};
  coder_ = make_coder(domain_, atoms_, rescaled(coding, cube_.gain(), atoms.gain()), finish);
}

template <class T>
Tensor<T> PatchModel<T>::rebuild(const CubeSource<T>& cube, bool completing, Restoration<T>& report) const {
  Backend& backend = domain_.backend();
  PatchOps<T>& ops = *domain_.ops().patches;
  const Shape& shape = cube.values.shape();
  Tensor<T> sum = backend.as_tensor(backend.zeros<T>(cube.values.size()), shape);
  Tensor<T> cover = backend.as_tensor(backend.zeros<T>(cube.values.size()), shape);
  const Index total = grid_.count();
  const Index batch = std::min(batch_size(), total);
  const PatchBuffer<T> buffer(backend, grid_, batch, completing);
  std::atomic<Index> unconverged = 0;
  for (Index first = 0; first < total; first += batch) {
    const Index count = std::min(batch, total - first);
    for_tiles(backend, count, coder_->tile_columns(), [&](const Tile& tile) {
      unconverged +=
          fit(cube, first + tile.first, completing, buffer.patches().range(tile.first, tile.count));
    });
    ops.accumulate(buffer.patches().range(0, count), {grid_, first}, sum.view(), cover.view());
    if (options_.progress && !options_.progress({Progress::Stage::restoring, first + count, total, 0})) {
      throw Cancelled("cancelled while restoring");
    }
  }
  ops.average(cube, completing, cover, sum.view());
  report.patches += total;
  report.unconverged += unconverged;
  return sum;
}

template <class T>
Index PatchModel<T>::batch_size() const {
  const Index patch_bytes = grid_.pixels() * grid_.frames.size * static_cast<Index>(sizeof(T));
  const Index tile = coder_->tile_columns();
  const Index room = static_cast<Index>(domain_.backend().workspace() / 2) / (patch_bytes * tile);
  return tile * std::clamp<Index>(room, 1, batch_tiles);
}

template <class T>
Index PatchModel<T>::fit(const CubeSource<T>& cube, Index first, bool completing,
                         const Patches<T>& patches) const {
  domain_.ops().patches->extract(cube, {grid_, first}, completing, patches);
  const Spectrum<T> y = domain_.forward(patches.centred, 1, Role::data);
  const CodedTile<T> coded = coder_->code({y, patches.missing, {}});
  domain_.ops().sparse->synthesize(atoms_, coded.codes, y);
  domain_.plan().inverse(y, 1, Role::data, patches.centred);
  return coded.unconverged;
}

template class PatchModel<float>;
template class PatchModel<double>;

}  // namespace ktsvd
