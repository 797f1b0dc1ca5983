// Each round fills the pixels that are flagged, and tests every pixel again by its prediction from the
// others.

#include "restore/damage/defects.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "common/restore/damage/features.hpp"
#include "restore/fill/linear_fill.hpp"
#include "restore/regions.hpp"

namespace ktsvd {
namespace {

/// The rounds after the first. Dense defects hide each other, and come out a few at a time.
constexpr Index most_rounds = 10;
/// A round that changes at most this fraction of the flags is the last.
constexpr double settled_fraction = 0.002;

/// Taps of the fill between rounds, which only has to keep a defect from spoiling its neighbours' features.
constexpr Index rough_width = 12;

/// A pixel's features read the measures within two pixels, each of which reads its neighbours.
constexpr Index feature_radius = 3;

template <class T>
Tensor<std::uint8_t> features_of(Backend& backend, const Operand<T>& cube, const TensorView<const T>& filled,
                                 const MaskView& flagged) {
  Tensor<std::uint8_t> all =
      backend.tensor<std::uint8_t>({filled.rows(), filled.columns(), features::fields});
  constexpr Index pixel_bytes = sizeof(features::Measures<T>) + features::fields + 1;
  for (const Region& region : split_frame(backend, filled.shape(), {pixel_bytes, feature_radius})) {
    const Tensor<std::uint8_t> flags =
        flagged.empty() ? HostMask() : resident(backend, region.outer(flagged), "the mask");
    Tensor<std::uint8_t> part = backend.tensor<std::uint8_t>(region.outer(all.view()).shape());
    backend.operations<T>().defects->extract_features(region.outer(cube.values()), region.outer(filled),
                                                      flags, cube.scale(), part.data());
    backend.copy(region.trimmed(part), region.core(all.view()));
  }
  return all;
}

/// The features stay on the device. One bit for each pixel comes to the host, which plans the fill.
template <class T>
HostMask detect(Backend& backend, const Operand<T>& cube, const TensorView<const T>& filled,
                const MaskView& flagged) {
  DefectOps<T>& ops = *backend.operations<T>().defects;
  const Tensor<std::uint8_t> all = features_of(backend, cube, filled, flagged);
  const std::vector<std::uint8_t> bits =
      backend.download(flagged.empty() ? ops.suspect_pixels(all) : ops.defective_pixels(all, filled.depth()));
  HostMask marks({filled.rows(), filled.columns(), 1});
  for (Index n = 0; n < marks.size(); ++n) marks.data()[n] = bits[n / 8] >> n % 8 & 1U;
  return marks;
}

}  // namespace

template <class T>
HostMask find_defects(Backend& backend, const Operand<T>& cube, const TensorView<T>& filled) {
  const ProfileRange range(backend, "ktsvd: find defects");
  HostMask flagged({filled.rows(), filled.columns(), 1});
  backend.copy(cube.values(), filled);
  if (std::min(filled.rows(), filled.columns()) < feature_radius) return flagged;
  Kriging model = general_kriging(Stencil::per_slice);
  model.width = rough_width;
  for (Index round = 0; round <= most_rounds; ++round) {
    HostMask next = detect<T>(backend, cube, filled, round == 0 ? MaskView() : flagged);
    std::uint8_t* const end = next.data() + next.size();
    const Index count = std::count(next.data(), end, 1);
    const auto changed = std::transform_reduce(next.data(), end, flagged.data(), Index{0}, std::plus<>(),
                                               std::not_equal_to<>());
    if (count == next.size() || (round > 0 && changed == 0)) break;
    if (round > 0) backend.copy(cube.values(), filled);
    fill_linearly(backend, next, model, cube.scale(), filled);
    std::replace(next.data(), end, coarse_mark, std::uint8_t{1});
    flagged = std::move(next);
    if (round > 0 && static_cast<double>(changed) <= settled_fraction * static_cast<double>(count)) break;
  }
  return flagged;
}

KTSVD_INSTANTIATE(find_defects);

}  // namespace ktsvd
