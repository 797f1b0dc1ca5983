// Each region is scaled to noise of variance 1, and turned to the principal axes of its bands: a learned tube
// transform. The components above the noise lose their small coefficients. That is the pilot for Wiener gains
// on the same coefficients, whose result is in turn the pilot for the grouped Wiener filter.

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

/// More tubes than this for each band, or for ten, make the axes no better.
constexpr Index enough_tubes_per_band = 5000;

/// A component counts if its variance is this far above what noise alone reaches.
constexpr double edge_margin = 1.03;

/// A patch's squared error that is enough for a dictionary, over the noise's. Less keeps more detail, and
/// more noise.
constexpr double error_over_noise = 1.2;
/// The part of the first pilot that comes from a dictionary, if there is one. Its errors are not the DCT's.
constexpr double coded_in_pilot = 0.5;
constexpr Index training_patches = 5000;
constexpr Index training_iterations = 4;

/// Weaker components still hold detail in places, so `best` keeps this many more. In `fast`, the noise that
/// passes their thresholds would flicker.
constexpr Index extra_components = 2;

/// The Wiener gains add about 0.3 dB, and take longer than the thresholds. `fast` has time for them up to
/// this rank, and at any rank for components of so few samples that they take about a millisecond.
constexpr Index few_components = 3;
constexpr Index few_samples = Index{1} << 17;

/// The groups' first pilot has this part of the noisy cube in it, which brings back some lost detail.
constexpr double noisy_in_pilot = 0.15;
/// Pixels between references, in the pass that makes the last pilot and in the last pass.
constexpr Index pilot_stride = 6;
constexpr Index group_stride = 4;
constexpr Index group_passes = 2;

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
        given_(given != nullptr && !given->fills_alone() ? given : nullptr),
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
    const TensorView<const T> sample = every_nth_row(
        part, std::max<Index>(
                  part.rows() * part.columns() / (enough_tubes_per_band * std::max<Index>(bands, 10)), 1));
    BandStatistics statistics = band_statistics(backend_, sample, cube_.scale);
    std::vector<float> variances(bands);
    std::ranges::transform(levels, variances.begin(),
                           [](double level) { return static_cast<float>(level * level); });
    const Array<float> divisors = backend_.upload(variances);
    ops_.bands->whiten(divisors.data, 1, bands, statistics.covariance.data());
    const PrincipalAxes principal = principal_axes(backend_, statistics.covariance);
    const double edge = edge_margin * NoiseEdges(bands, sample.rows() * sample.columns()).upper;
    const Index rank =
        std::max<Index>(std::ranges::count_if(backend_.download(principal.variances),
                                              [&](double variance) { return variance > edge; }),
                        1);
    if (rank > most_components) {
      denoise(region, first, bands / 2, out);
      return denoise(region, first + bands / 2, bands - bands / 2, out);
    }

    std::vector<double> factors = levels;
    for (const double level : levels) factors.push_back(1 / level);
    const Array<double> on_device = backend_.upload(factors);
    const double* to_noisy = on_device.data;
    const double* to_white = on_device.data + bands;
    const Index count = std::min(bands, rank + (grouped_ ? extra_components : 0));
    const TensorView<const double> axes = principal.axes.range(0, 0, count);
    Tensor<T> noisy = backend_.tensor<T>({count, part.rows(), part.columns()});
    map_bands(backend_, part, {axes, statistics.means, {}, cube_.scale, 1, nullptr, to_white},
              as_cube(noisy));
    const TensorView<T> core = region.core(out).range(2, first, bands);
    Tensor<T> estimate = first_estimate(noisy, rank);
    reporter_.advance(core.size());
    if (grouped_) estimate = filter(noisy, std::move(estimate), core.size());

    BandMap back{BandMap::transposed(axes), {}, statistics.means, 1, cube_.scale, to_noisy};
    const Matrix identity = diagonal_matrix(std::vector<double>(bands, 1));
    if (count < bands) {
      // What the components leave out may hold objects that few pixels have.
      Tensor<T> white = backend_.tensor<T>({bands, part.rows(), part.columns()});
      Tensor<T> spanned = backend_.tensor<T>(white.shape());
      map_bands(backend_, part, {identity, statistics.means, {}, cube_.scale, 1, nullptr, to_white},
                as_cube(white));
      map_bands<T>(backend_, as_cube(estimate), {back.matrix}, as_cube(spanned));
      estimate = backend_.tensor<T>(white.shape());
      ops_.noise->restore_bursts(white, spanned, estimate.view());
      back.matrix = identity;
    }
    map_bands(backend_, region.trimmed<T>(as_cube(estimate)), back, core);
    for (const std::size_t axis : {0, 1})
      fade_in(region, axis, as_cube(estimate), back, out.range(2, first, bands));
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

  /// Here and below, components are packed as frames x rows x columns.
  [[nodiscard]] Tensor<T> first_estimate(Tensor<T>& noisy, Index rank) const {
    const ProfileRange range(backend_, "ktsvd: shrinkage");
    Tensor<T> pilot = backend_.tensor<T>(noisy.shape());
    ops_.noise->shrink_tubes(noisy, {}, pilot.view());
    const bool coded = given_ != nullptr || asks_for_dictionary(options_);
    if (!coded && !grouped_ && rank > few_components && noisy.size() > few_samples) return pilot;
    if (coded) {
      ops_.cubes->blend(code(as_cube(noisy).range(2, 0, rank)), static_cast<T>(coded_in_pilot),
                        as_cube(pilot).range(2, 0, rank));
    }
    Tensor<T> estimate = backend_.tensor<T>(noisy.shape());
    ops_.noise->shrink_tubes(noisy, pilot, estimate.view());
    return estimate;
  }

  /// Each component is a slice.
  [[nodiscard]] Tensor<T> code(const TensorView<const T>& components) const {
    const Index rank = components.depth();
    const Domain<T> domain(backend_, as_planes({rank, 0}));
    // The noise has variance 1 here, so the components need no scaling.
    const Operand<T> source(backend_, components, "the cube", SampleCheck::result);
    const CodingOptions coding{
        .error_bound = std::sqrt(error_over_noise * static_cast<double>((grid_.pixels() - 1) * rank))};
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
  [[nodiscard]] Tensor<T> filter(Tensor<T>& noisy, Tensor<T> pilot, Index pass_steps) {
    const ProfileRange range(backend_, "ktsvd: Wiener filter");
    ops_.cubes->blend(noisy, static_cast<T>(noisy_in_pilot), pilot.view());
    // A group's mean patch brings back what the pilot lost, with some noise that the last pass removes.
    pilot = wiener_filtered(backend_, noisy, pilot, pilot_stride, wiener::Centre::patch);
    reporter_.advance(pass_steps);
    pilot = wiener_filtered(backend_, noisy, pilot, group_stride, wiener::Centre::level);
    reporter_.advance(pass_steps);
    return pilot;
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
