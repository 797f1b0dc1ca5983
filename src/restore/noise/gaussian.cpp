// Each region is scaled to noise of variance 1, and turned to the principal axes of its bands: a learned tube
// transform. The components above the noise are coded to an error bound. That is the pilot for the grouped
// Wiener filter.

#include "restore/noise/gaussian.hpp"

#include <algorithm>
#include <cmath>

#include "coding/coder.hpp"
#include "restore/noise/bands.hpp"
#include "restore/noise/groups.hpp"
#include "restore/overlap_add.hpp"
#include "restore/regions.hpp"
#include "training/patches.hpp"

namespace ktsvd {
namespace {

/// A larger region has more to learn from, and a smaller one fewer materials and motions to span.
constexpr Index largest_region = 512;
constexpr Index region_halo = 12;
/// Each region has its own axes and dictionary, and so an error of its own. It fades in over this much of its
/// halo, or the step between two errors would show as a seam.
constexpr Index region_fade = 8;

/// Bands are taken together up to this many, and halved while more than `most_components` rise above the
/// noise.
constexpr Index most_bands = 256;
constexpr Index most_components = 16;

/// A component counts if its variance is this far above what noise alone reaches.
constexpr double edge_margin = 1.03;

/// A patch's squared error that is enough, over the noise's. Less keeps more detail, and more noise.
constexpr double error_over_noise = 1.1;
/// In a pilot, lost detail does more harm than noise.
constexpr double pilot_error_over_noise = 0.9;
/// For the same reason, the first pilot has this part of the noisy cube in it.
constexpr double noisy_in_pilot = 0.2;

/// The training of `best`. `fast` keeps the starting one, which loses about 0.2 dB.
constexpr Index training_patches = 5000;
constexpr Index training_iterations = 4;

/// Weaker components still hold detail in places, which groups can find: so many more, and at least so many
/// in all.
constexpr Index extra_components = 6;
constexpr Index least_grouped = 10;

/// Pixels between references, in the last pass and in those that only make its pilot.
constexpr Index group_stride = 3;
constexpr Index pilot_stride = 5;
constexpr Index group_passes = 3;

/// The least noise level of a band, as a fraction of the noisiest band's and of the peak. The second is about
/// the rounding of a float.
constexpr double least_over_worst = 1e-3;
constexpr double least_over_peak = 0x1p-20;
/// A higher noise level than this many peaks would change nothing, since only the mean is left.
constexpr double most_over_peak = 0x1p20;

template <class T>
class Denoiser {
 public:
  Denoiser(Backend& backend, const CubeSource<T>& cube, std::vector<double> levels,
           const RestoreOptions& options, PreparedDictionary<T>* given)
      : backend_(backend),
        ops_(backend.operations<T>()),
        cube_(cube),
        levels_(std::move(levels)),
        options_(options),
        given_(given),
        grouped_(options.method == Method::best),
        grid_(restoration_grid(cube.values.shape(), options, shape_of(dictionary_of(given)), usual_overlap)),
        reporter_(options.progress, cube.values.size() * (grouped_ ? 1 + group_passes : 1)) {
    const double least = std::max(least_over_worst * std::ranges::max(levels_), least_over_peak);
    for (double& level : levels_) level = std::min(std::max(level, least), most_over_peak);
  }

  void run(const TensorView<T>& out) {
    const Index depth = out.depth();
    const Index windows = divide_up(depth, most_bands);
    const Index bands = divide_up(depth, windows);
    const Index numbers = 3 * bands + 4 * std::min(bands, most_components + extra_components);
    for (const Region& region :
         split_frame(backend_, out.shape(),
                     {numbers * static_cast<Index>(sizeof(T)), region_halo, 1, largest_region})) {
      for (Index first = 0; first < depth; first += bands)
        denoise(region, first, std::min(bands, depth - first), out);
    }
  }

 private:
  void denoise(const Region& region, Index first, Index bands, const TensorView<T>& out) {
    const TensorView<const T> part = region.outer(cube_.values).range(2, first, bands);
    const std::vector<double> levels(levels_.begin() + first, levels_.begin() + first + bands);
    BandStatistics statistics = band_statistics(backend_, part, cube_.scale);
    std::vector<float> variances(bands);
    std::ranges::transform(levels, variances.begin(),
                           [](double level) { return static_cast<float>(level * level); });
    const Array<float> divisors = backend_.upload(variances);
    ops_.bands->whiten(divisors.data, 1, bands, statistics.covariance.data());
    const PrincipalAxes principal = principal_axes(backend_, statistics.covariance);
    const double edge = edge_margin * NoiseEdges(bands, part.rows() * part.columns()).upper;
    const Index rank =
        std::max<Index>(std::ranges::count_if(backend_.download(principal.variances),
                                              [&](double variance) { return variance > edge; }),
                        1);
    if (rank > most_components) {
      denoise(region, first, bands / 2, out);
      return denoise(region, first + bands / 2, bands - bands / 2, out);
    }

    std::vector<double> scales(bands);
    std::ranges::transform(levels, scales.begin(), [](double level) { return 1 / level; });
    const Tensor<T> white =
        mapped_bands(backend_, part, {diagonal_matrix(scales), statistics.means, {}, cube_.scale});
    const TensorView<T> core = region.core(out).range(2, first, bands);
    const TensorView<const double> strong = principal.axes.range(0, 0, rank);
    Tensor<T> estimate = with_bursts(white, code(mapped_bands<T>(backend_, white, {strong})), strong);
    reporter_.advance(core.size());
    if (grouped_) {
      const Index count = std::min(bands, std::max(rank + extra_components, least_grouped));
      estimate = filter(white, std::move(estimate), principal.axes.range(0, 0, count), core.size());
    }
    const Matrix unscaling = diagonal_matrix(levels);
    const BandMap back{unscaling, {}, statistics.means, 1, cube_.scale};
    map_bands(backend_, region.trimmed(estimate), back, core);
    for (const std::size_t axis : {0, 1}) fade_in(region, axis, estimate, back, out.range(2, first, bands));
  }

  /// Blends the estimate into what the region before it along this axis has written.
  void fade_in(Region region, std::size_t axis, const TensorView<const T>& estimate, const BandMap& back,
               const TensorView<T>& out) const {
    Region::Span& span = axis == 0 ? region.rows : region.columns;
    const Index width = std::min(region_fade, span.core_first - span.first);
    if (width == 0) return;
    span.core_first -= width;
    span.core_count = width;
    const Tensor<T> strip = mapped_bands(backend_, region.trimmed(estimate), back);
    for (Index n = 0; n < width; ++n) {
      ops_.cubes->blend(strip.range(axis, n, 1), static_cast<T>(n + 1) / static_cast<T>(width + 1),
                        region.core(out).range(axis, n, 1));
    }
  }

  /// The components turned back into bands, with what they leave of objects that few pixels have.
  [[nodiscard]] Tensor<T> with_bursts(const Tensor<T>& white, const TensorView<const T>& components,
                                      const TensorView<const double>& axes) const {
    Tensor<T> spanned = mapped_bands(backend_, components, {BandMap::transposed(axes)});
    if (axes.rows() == axes.columns()) return spanned;
    Tensor<T> result = backend_.tensor<T>(white.shape());
    ops_.noise->restore_bursts(white, spanned, result.view());
    return result;
  }

  /// Each component is a slice.
  [[nodiscard]] Tensor<T> code(const Tensor<T>& components) const {
    const Index rank = components.depth();
    const Domain<T> domain(backend_, as_planes({rank, 0}));
    // The noise has variance 1 here, so the components need no scaling.
    const Operand<T> source(backend_, components, "the cube", SampleCheck::result);
    const CodingOptions coding{.error_bound =
                                   std::sqrt((grouped_ ? pilot_error_over_noise : error_over_noise) *
                                             static_cast<double>((grid_.pixels() - 1) * rank))};
    Dictionary<T> learned;
    if (given_ == nullptr) {
      TrainingOptions training = options_.training;
      training.iterations = training.iterations.value_or(grouped_ ? training_iterations : 0);
      training.coding = coding;
      training.progress = {};
      const Index count = training.iterations == 0 && training.start != Start::data
                              ? 1
                              : options_.patches.count.value_or(training_patches);
      learned = learn_in_memory<T>(
                    domain, sample_patches(domain, source, grid_.rows.size, count, training.seed), training)
                    .dictionary;
    }
    const Tensor<T> planes = given_ != nullptr ? given_->for_components(rank)
                                               : resident<T>(backend_, learned.atoms, "the dictionary");
    const Spectrum<T> atoms = domain.forward(planes, 1, Scaling::none);
    const std::unique_ptr<Coder<T>> coder = make_coder(domain, atoms, rescaled(coding, source.scale(), 1));
    PatchGrid grid = grid_on(grid_, components.shape());
    grid.frames = {rank, rank, rank};
    const OverlapAdd<T> overlap_add{domain, grid, coder->tile_columns(), Keep::nothing};
    return overlap_add.run({components, {}, source.scale()}, nullptr,
                           [&](const Spectrum<T>& y, const MaskView& /*missing*/) {
                             ops_.sparse->synthesize(atoms, coder->code({y, {}, {}}).codes, y);
                           });
  }

  /// Each pass is the next one's pilot.
  [[nodiscard]] Tensor<T> filter(const Tensor<T>& white, Tensor<T> estimate,
                                 const TensorView<const double>& axes, Index pass_steps) {
    const ProfileRange range(backend_, "ktsvd: Wiener filter");
    const Shape shape{axes.rows(), white.rows(), white.columns()};
    Tensor<T> noisy = backend_.tensor<T>(shape);
    Tensor<T> pilot = backend_.tensor<T>(shape);
    map_bands(backend_, white, {axes}, as_cube(noisy));
    map_bands(backend_, std::exchange(estimate, {}), {axes}, as_cube(pilot));
    ops_.cubes->blend(noisy, static_cast<T>(noisy_in_pilot), pilot.view());
    for (Index pass = 1; pass <= group_passes; ++pass) {
      // A group's mean patch brings back what the pilot lost, with some noise that the last pass removes.
      pilot = pass < group_passes
                  ? wiener_filtered(backend_, noisy, pilot, pilot_stride, wiener::Centre::patch)
                  : wiener_filtered(backend_, noisy, pilot, group_stride, wiener::Centre::level);
      reporter_.advance(pass_steps);
    }
    return with_bursts(white, as_cube(pilot), axes);
  }

  Backend& backend_;
  Operations<T>& ops_;
  CubeSource<T> cube_;
  std::vector<double> levels_;
  const RestoreOptions& options_;
  PreparedDictionary<T>* given_;
  bool grouped_;
  PatchGrid grid_;
  ProgressReporter reporter_;
};

}  // namespace

template <class T>
void remove_gaussian(Backend& backend, const CubeSource<T>& cube, const std::vector<double>& levels,
                     const RestoreOptions& options, PreparedDictionary<T>* given, const TensorView<T>& out) {
  const ProfileRange range(backend, "ktsvd: Gaussian noise");
  Denoiser<T>(backend, cube, levels, options, given).run(out);
}

KTSVD_INSTANTIATE(remove_gaussian);

}  // namespace ktsvd
