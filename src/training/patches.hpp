#pragma once

#include "core/operand.hpp"
#include "core/option_table.hpp"
#include "training/learn.hpp"

namespace ktsvd {

/// The shape of the atoms, or null if there is no dictionary.
template <class T>
const Shape* shape_of(const Dictionary<T>* dictionary) {
  return dictionary != nullptr ? &dictionary->atoms.shape() : nullptr;
}

/// Owns the memory of some patches.
template <class T>
class PatchBuffer {
 public:
  /// The mask's depth is 0 if there is none.
  PatchBuffer(Backend& backend, const PatchGrid& grid, Index count, Index mask_depth)
      : centred_(backend.array<T>(checked_size({grid.pixels(), count, grid.frames.size}))),
        means_(backend.tensor<T>({1, count, grid.frames.size})),
        weights_(backend.tensor<T>({1, count, 1})),
        missing_(mask_tensor(backend, grid.pixels(), count, mask_depth)),
        patches_{{centred_.data,
                  {grid.pixels(), count, grid.frames.size},
                  {grid.frames.size, grid.pixels() * grid.frames.size, 1},
                  backend.space()},
                 means_.view(),
                 weights_.view(),
                 missing_.view()} {}

  [[nodiscard]] const Patches<T>& patches() const { return patches_; }

  /// pixels x count x depth, with each patch's entries together; or empty.
  static Tensor<std::uint8_t> mask_tensor(Backend& backend, Index pixels, Index count, Index depth) {
    if (depth == 0) return {};
    const Array<std::uint8_t> flags = backend.array<std::uint8_t>(pixels * count * depth);
    return {{flags.data, {pixels, count, depth}, {depth, pixels * depth, 1}, backend.space()}, flags.owner};
  }

 private:
  Array<T> centred_;
  Tensor<T> means_;
  Tensor<T> weights_;
  Tensor<std::uint8_t> missing_;
  Patches<T> patches_;
};

/// The depth of the mask that patches of this depth need for a cube: 0, 1 for whole tubes, or their own.
template <class T>
Index patch_mask_depth(Backend& backend, const Operand<T>& cube, Index depth) {
  const Index marked = column_mask(backend, cube).depth();
  return marked > 1 ? depth : marked;
}

/// PatchOps::extract, or the same by single entries if that is what the patches' mask is for.
template <class T>
void extract(const Domain<T>& domain, const CubeSource<T>& cube, const PatchRange& range, bool damaged_only,
             const Patches<T>& out) {
  marks_entries(out.missing) ? domain.ops().entries->extract_entries(cube, range, damaged_only, out)
                             : domain.ops().patches->extract(cube, range, damaged_only, out);
}

/// Random patches of a cube. The domain's depth is the patches'.
template <class T>
TrainingSet<T> sample_patches(const Domain<T>& domain, const Operand<T>& cube, Index size, Index count,
                              std::uint64_t seed);

/// Throws if no sample of the cube is live.
template <class T>
void check_observed(const Operand<T>& cube) {
  if (cube.missing_samples() == cube.values().size()) {
    throw InvalidData(cube.mask().empty() ? "every sample of the cube is NaN"
                                          : "the mask leaves no live pixel");
  }
}

}  // namespace ktsvd
