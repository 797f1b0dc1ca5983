// The operations of restoration that every back end implements.
#pragma once

#include <cstdint>
#include <vector>

#include "common/core/strided.hpp"
#include "common/restore/fill/filters.hpp"
#include "common/restore/motion/blocks.hpp"
#include "common/restore/noise/noise_table.hpp"
#include "common/restore/noise/shrinkage.hpp"
#include "common/restore/noise/wiener.hpp"
#include "common/training/operations.hpp"
#include "common/video/operations.hpp"

namespace ktsvd {

/// The samples that an average of patches takes from the cube instead.
enum class Keep { nothing, live, live_or_uncovered };

/// The mean square and the mean fourth power of some samples.
struct Moments {
  double second = 0;
  double fourth = 0;
};

template <class T>
class CubeOps {
 public:
  virtual ~CubeOps() = default;

  /// Turns `sum` into sum / weight_sum / the cube's scale, or into NaN where no patch has any weight.
  virtual void average(const CubeSource<T>& cube, Keep keep, const TensorView<const T>& weight_sum,
                       const TensorView<T>& sum) = 0;
  /// estimate += fraction (cube - estimate).
  virtual void blend(const TensorView<const T>& cube, T fraction, const TensorView<T>& estimate) = 0;
  /// The moments of scale (a - b).
  virtual Moments difference(const TensorView<const T>& a, const TensorView<const T>& b, T scale) = 0;
  /// The moments of the scaled cube after the high-pass filter of paper/roughness.hpp.
  virtual Moments roughness(const TensorView<const T>& cube, T scale) = 0;
  virtual void clamp(const TensorView<const T>& cube, T low, T high, const TensorView<T>& out) = 0;
  /// The mean and the deviation of each scaled frame, from a lattice of pixels. A deviation is 1.25 mean
  /// absolute ones.
  virtual Array<float> frame_moments(const TensorView<const T>& cube, T scale) = 0;
  /// One step towards an estimate that has the cube's live samples. With r their error, and 0 elsewhere,
  /// `dual` becomes memory dual + r, `target` estimate + dual, and `pilot` estimate + r. All are at the
  /// cube's scale.
  virtual void reinsert(const CubeSource<T>& cube, const TensorView<const T>& estimate, T memory,
                        const TensorView<T>& dual, const TensorView<T>& target,
                        const TensorView<T>& pilot) = 0;
  /// Takes so many steps towards the fill of fill/diffusion.hpp at these pixels, which are numbered in C
  /// order.
  virtual void diffuse(const Array<Index>& pixels, Index steps, T scale, const TensorView<T>& cube) = 0;
};

/// Missing samples, each with the filter of common/restore/fill/filters.hpp that fills it. No site is a tap.
template <class T>
struct FilterPass {
  Array<Index> sites;    ///< positions in the mask, in C order and ascending
  Array<Index> filters;  ///< one for each site
  Array<std::uint8_t> neighbourhoods;
  Array<T> weights;
  Array<Index> stencil;
  Array<T> basis;  ///< row p makes plane p from a window of frames
  Slices slices;
  Shape mask_shape;  ///< with depth 1 a site is a whole tube; otherwise the slices have depth 1
  Index width;
  Index spacing;

  [[nodiscard]] filters::Layout layout() const {
    return {stencil.data, spacing, width, mask_shape[1], mask_shape[2]};
  }
};

/// The notation is that of common/restore/fill/posterior.hpp.
template <class T>
struct PatchPrior {
  Spectrum<T> atoms;       ///< B
  Spectrum<T> covariance;  ///< B B^H
  Array<T> white;          ///< s, for each slice
  Array<T> fractions;      ///< each atom's part of the variance; they sum to 1
};

/// One pass of common/restore/fill/posterior.hpp over a tile.
template <class T>
struct PosteriorPass {
  Spectrum<T> y;
  MaskView missing;
  Spectrum<T> correlations;  ///< B^H a of the pass before; no columns in the first
  T* weights;                ///< W for each column, which is kept from pass to pass
  bool mean;                 ///< whether y becomes the posterior mean, and a is dropped
  Spectrum<T> duals;         ///< gets a
  std::uint8_t* idle;  ///< flags the columns with no live or no missing row, for which nothing is written
};

template <class T>
class FillOps {
 public:
  virtual ~FillOps() = default;

  /// The weights for each neighbourhood under each slice's covariance matrix.
  virtual Array<T> design_filters(const Array<double>& covariances, const Array<std::uint8_t>& neighbourhoods,
                                  Index width) = 0;
  /// The sums are taken of samples times `scale`, so that they cannot overflow.
  virtual void apply_filters(const FilterPass<T>& pass, T scale, const TensorView<T>& cube) = 0;
  /// The same in a video plane, for a mask and filters of depth 1.
  virtual void filter_plane(const FilterPass<T>& pass, const SamplePlane& plane) = 0;
  virtual void posterior_pass(const PatchPrior<T>& prior, const PosteriorPass<T>& job) = 0;
};

/// One pass of common/restore/noise/wiener.hpp. Frames are packed, as frames x rows x columns.
template <class T>
struct Grouping {
  TensorView<const T> noisy;
  TensorView<const T> pilot;
  PatchGrid grid;  ///< the references, of the full side unless the frame is smaller; its depth is 1
  Array<Index> groups;
  wiener::Centre centre;
  /// The noise's variance in each cell of noise/noise_table.hpp, packed like the frames. Without it, it is 1.
  TensorView<const T> variances{};
  /// The covariance of a full patch's noise at variance 1, with rows `wiener::covariance_pitch` apart. It is
  /// null for white noise.
  const T* covariance = nullptr;
  /// On the device: the number of leading frames that are filtered. If it is null, all are.
  const int* filtered_frames = nullptr;
};

/// One pass of common/restore/noise/shrinkage.hpp. Frames are packed, as frames x rows x columns.
template <class T>
struct Shrinkage {
  TensorView<const T> noisy;
  TensorView<const T> pilot;  ///< without it, coefficients are thresholded; with it, they get Wiener gains
  TensorView<const T> variances;  ///< the noise's in each cell of noise/noise_table.hpp
  shrinkage::Precisions<T> precisions;
  bool keeps_level;  ///< whether the patches of the first frame keep their means
};

/// Takes a tube x to (matrix (in_scale x - origin) + shift) / out_scale.
template <class T>
struct BandMix {
  Array<T> matrix;  ///< row-major
  Array<T> origin;
  Array<T> shift;
  T in_scale;
  T out_scale;
};

template <class T>
class NoiseOps {
 public:
  virtual ~NoiseOps() = default;

  /// The sum over the tubes of v v^T, row-major. v is `scale` times the tube less the first tube, and then a
  /// 1.
  virtual Array<double> band_products(const TensorView<const T>& cube, T scale) = 0;
  virtual void mix_bands(const TensorView<const T>& cube, const BandMix<T>& mix,
                         const TensorView<T>& out) = 0;
  virtual void shrink_tubes(const Shrinkage<T>& job, const TensorView<T>& out) = 0;
  /// For each reference, the positions in a frame of its nearest patches' corners, in any fixed order. The
  /// frames are packed, as frames x rows x columns.
  virtual Array<Index> match(const TensorView<const T>& frames, const PatchGrid& grid) = 0;
  /// Adds the filtered patches to `sum`, and their number over each pixel to `weight_sum`, in a fixed order.
  virtual void filter_groups(const Grouping<T>& job, const TensorView<T>& sum, T* weight_sum) = 0;
};

/// A cube's bands as the components along some axes, and back.
template <class T>
struct TubeTransform {
  BandMix<T> forward;
  BandMix<T> back;
  BandMix<T>
      variances;      ///< from the variances of the bands' noise to those that the components are filtered by
  Array<int> strong;  ///< one number: the leading components that rise clearly above the noise
  Array<std::uint8_t> repeats;  ///< 1 for each band that equals an earlier one
};

/// What a TubeTransform is designed from.
struct TubeStatistics {
  Index bands;
  const double* means;
  const float* noise;        ///< each band's mean variance
  const double* covariance;  ///< of the bands, each divided by the root of its noise
  const double* axes;        ///< orthonormal rows, for the bands so divided
  double noise_edge;         ///< the variance that noise alone reaches along such an axis
  /// Whether the axes are fixed ones, for the bands as they are. They then share one mean and one scale.
  bool fixed;
};

/// Small matrices across the bands of a cube. They are row-major, and on the device like everything here.
template <class T>
class BandOps {
 public:
  virtual ~BandOps() = default;

  /// The means and the covariance of `scale` times the tubes, from the cube's `band_products`.
  virtual void moments(const Array<double>& products, const TensorView<const T>& cube, T scale, double* means,
                       double* covariance) = 0;
  /// Divides each band by the root of its variance, which is positive.
  virtual void whiten(const float* variances, Index bands, double* covariance) = 0;
  /// The transform to the first `count` axes.
  virtual TubeTransform<T> design_transform(const TubeStatistics& statistics, Index count) = 0;
  /// A matrix of depth 1, packed and in the working precision.
  virtual Array<T> rounded(const TensorView<const double>& matrix) = 0;
};

/// Frames whose channels follow each other along the depth. Their planes lie on a Canvas.
template <class T>
struct ChannelFrames {
  TensorView<const T> samples;  ///< planar
  MaskView flags;               ///< those of damage/calibration.hpp, laid out alike
  Index channels;
  const motion::Shift* shifts;  ///< one for each frame
  T origin;                     ///< a sample enters the planes as scale (sample - origin)
  T scale;
};

/// The way from restored planes back to some of the frames' pixels.
template <class T>
struct PlaneOutput {
  const T* colours;             ///< row c makes channel c from the planes
  const Clipping<T>* clipping;  ///< for each channel
  Index first_channel;          ///< the earlier ones, and their planes, are left out
  Index top;                    ///< the place of the output's first pixel in the frames
  Index left;
  Index faded_rows;  ///< over so many, the result fades in from what the output holds
  Index faded_columns;
};

/// The planes of denoising, which are planar cubes. Cells are those of noise/noise_table.hpp.
template <class T>
class PlaneOps {
 public:
  virtual ~PlaneOps() = default;

  /// Row p of `colours` makes plane p from the channels. `out` holds all frames of a plane, and then the
  /// next. Where a frame does not reach, it takes the mean of those that do.
  virtual void to_planes(const ChannelFrames<T>& frames, const T* colours, const TensorView<T>& out) = 0;
  /// Samples that have no data, or are too far from the origin to be worked on, are taken from the frames.
  virtual void from_planes(const ChannelFrames<T>& frames, const TensorView<const T>& planes,
                           const PlaneOutput<T>& way, const TensorView<T>& out) = 0;
  /// The noise's variance in each cell of the plane, at the brightness of the luma. Cells that a frame
  /// does not reach have one too, since a group's reference may lie there.
  virtual void cell_variances(const TensorView<const T>& luma, const TensorView<const T>& plane,
                              const NoiseTable<T>& table, const TensorView<T>& out) = 0;
  /// Where only some frames reach, the others repeat their mean, and with it their noise. This raises the
  /// cells of the first component, which is about the mean of the frames, for that.
  virtual void count_repeated_noise(const motion::Canvas& canvas, Index frames,
                                    const TensorView<T>& cells) = 0;
  /// Raises the variances of the cells around which a component has no more energy than its noise.
  virtual void raise_quiet_cells(const TensorView<const T>& components, const Quietness& rule,
                                 const TensorView<T>& cells) = 0;
  /// A positive mean of each frame's cells, from a lattice of them.
  virtual Array<float> mean_variances(const TensorView<const T>& cells) = 0;
  /// The tubes of every `step`th row, with single wild samples limited. `noise` has each band's variance.
  virtual void sample_tubes(const TensorView<const T>& plane, Index step, const float* noise,
                            const TensorView<T>& out) = 0;
  /// The sums of two neighbours, along each side on which `out` is shorter than the cube, by one.
  virtual void box_sums(const TensorView<const T>& cube, const TensorView<T>& out) = 0;
  /// out = factor a + out_factor out. `out` may hold anything if its factor is 0.
  virtual void add_scaled(const TensorView<const T>& a, T factor, T out_factor, const TensorView<T>& out) = 0;
  /// Replaces the leading frames of the estimate by the averages of the groups' patches. `count` is on the
  /// device, or is null for all.
  virtual void average_groups(const TensorView<const T>& sum, const T* weight_sum, const int* count,
                              const TensorView<T>& estimate) = 0;
  /// The noise's standard deviation in each of the patches from `first` on, frame by frame, or its inverse.
  virtual Array<T> patch_deviations(const TensorView<const T>& cells, const PatchRange& range, Index count,
                                    bool inverse) = 0;
  /// Scales each frame of the estimate, which is not negative, to the total of that frame of the counts.
  virtual void keep_totals(const TensorView<const T>& counts, const MaskView& flags,
                           const TensorView<T>& estimate) = 0;
  /// Blocks of the raw channels along the shifts, as blocks x depth x (pixels + 1). The last number is the
  /// fraction of the block's samples that have no flag.
  virtual void sample_blocks(const ChannelFrames<T>& frames, const PatchRange& range,
                             const TensorView<T>& out) = 0;
};

/// Samples without data, and parts of a cube that repeat. Flags are those of damage/calibration.hpp.
template <class T>
class RedundancyOps {
 public:
  virtual ~RedundancyOps() = default;

  /// Samples of this value have no data, and so has NaN if it is to be kept. Other NaN is missing.
  virtual void flag_gaps(const TensorView<const T>& cube, const MaskView& missing, double value,
                         bool keep_nan, const TensorView<std::uint8_t>& out) = 0;
  /// Copies the samples that have no data into the result.
  virtual void keep_gaps(const TensorView<const T>& cube, const MaskView& flags,
                         const TensorView<T>& result) = 0;
  /// Flags the samples that the mask marks as having no data.
  virtual void flag_kept(const MaskView& kept, const TensorView<std::uint8_t>& flags) = 0;
  /// Flags the bars at the borders likewise: two or more lines that are constant within each frame. Returns
  /// their widths at the top, bottom, left and right.
  virtual Array<Index> flag_bars(const TensorView<const T>& cube, const TensorView<std::uint8_t>& flags) = 0;
};

/// A cube that is being mended in place.
template <class T>
struct Damaged {
  TensorView<T> cube;
  TensorView<std::uint8_t> flags;  ///< those of damage/calibration.hpp
  T scale;
  // These are in the scaled cube.
  float floor = 0;        ///< the least background that an error is compared with
  float least_error = 0;  ///< a smaller one is none
  float peak = 0;         ///< the highest sample, for `find_defects`
  float step = 0;         ///< between the levels that a sample can have
};

/// What denoising has done to one channel so far. The names are those of Findings.
struct FindingCounts {
  Index impulses;
  Index replaced;
  Index dead_lines;
  Index stripes;
  Index no_data;
  Index bar_pixels;
  Index repeated_frames;
  Index moving_tiles;
  Index squared_speed;
};

/// What is added to a FindingCounts. All is on the device, and whatever is null or empty adds nothing.
struct CountingStep {
  const FindingCounts* before = nullptr;
  const Index* flags = nullptr;  ///< `count_marks` of the flags
  const Index* gaps = nullptr;   ///< the same for flags in which only samples without data are `no_data`
  MaskView row_marks{};          ///< a damage::Line for each line and frame
  MaskView column_marks{};
  Array<std::uint8_t> repeats{};  ///< 1 for each frame that repeats
  Array<Index> steps{};           ///< the camera's `largest_step` in each region
  const Index* bars = nullptr;    ///< their widths at the top, bottom, left and right
  Place extents{};                ///< of the cube that has those bars
  Index top = 0;                  ///< the rows in which they are counted
  Index rows = 0;
};

/// The tests of damage/calibration.hpp return how many items have each level, test by test.
template <class T>
class DamageOps {
 public:
  virtual ~DamageOps() = default;

  /// Flags the dead columns of each frame, and marks them in `lines`, which is 1 x columns x frames.
  virtual void flag_dead_lines(const Damaged<T>& job, const TensorView<std::uint8_t>& lines) = 0;
  /// Flags the impulses that share a value.
  virtual void flag_salt_and_pepper(const Damaged<T>& job) = 0;
  /// Replaces the samples whose flag is `least` or higher.
  virtual void impute(const Damaged<T>& job, std::uint8_t least) = 0;
  /// Subtracts the offsets of striped columns, and marks those in `lines`. The parts that all frames share
  /// are added to `shared` instead, unless it is null.
  virtual Array<Index> remove_stripes(const Damaged<T>& job, const TensorView<std::uint8_t>& lines,
                                      T* shared) = 0;
  /// Subtracts a known offset from each column, and marks those that have one in `lines`.
  virtual void subtract_offsets(const Damaged<T>& job, const T* offsets,
                                const TensorView<std::uint8_t>& lines) = 0;
  /// Fits a plane wave to each frame's difference from the mean of the frames, and subtracts it.
  virtual void remove_wave(const Damaged<T>& job, double down, double across) = 0;
  /// `verdicts` gets a damage::Verdict for each pixel.
  virtual Array<Index> find_defects(const Damaged<T>& job, std::uint8_t* verdicts) = 0;
  /// Flags the hits among the samples that have no flag.
  virtual Array<Index> flag_impulses(const Damaged<T>& job) = 0;
  /// Flags the samples of the pixels whose verdict is a defect, unless they have a flag.
  virtual void flag_defects(const MaskView& verdicts, const TensorView<std::uint8_t>& flags) = 0;
  /// Takes those flags away again.
  virtual void clear_defects(const TensorView<std::uint8_t>& flags) = 0;
  /// How many of the marks are 1, 2, and so on up to `kinds`. None may be higher.
  virtual Array<Index> count_marks(const std::uint8_t* marks, Index count, int kinds) = 0;
  virtual void count_findings(const CountingStep& step, FindingCounts* out) = 0;
};

template <class T>
class MotionOps {
 public:
  virtual ~MotionOps() = default;

  /// The frames of motion/blocks.hpp, each scaled by its `frame_moments`. Missing samples become holes.
  virtual Array<std::uint8_t> to_bytes(const CubeSource<T>& cube, const float* moments) = 0;
  virtual Array<std::uint8_t> halve(const motion::Frames& frames, Index depth) = 0;
  virtual Array<motion::Vector> match_blocks(const motion::Frames& frames, Index depth,
                                             const motion::Field& coarse) = 0;
  /// Where each frame shows what the picture nearest to the middle does. A frame without a picture gets no
  /// shift. The pyramid starts at the full size.
  virtual Array<motion::Shift> follow_camera(const std::vector<motion::Frames>& pyramid, Index depth) = 0;
  /// Writes `motion::largest_step` of those shifts.
  virtual void largest_step(const Array<motion::Shift>& shifts, Index* out) = 0;
  /// Each scaled sample as `motion::traced` finds it, and the sample less that. The error is 0 where it finds
  /// none.
  virtual void trace(const CubeSource<T>& cube, const motion::Field& field, const TensorView<T>& traces,
                     const TensorView<T>& errors) = 0;
  /// The cube, with each missing sample moved towards its trace plus its error, as far as those are trusted.
  virtual void blend_traces(const CubeSource<T>& cube, const MaskView& large_holes,
                            const TensorView<const T>& traces, const TensorView<const T>& errors,
                            const TensorView<T>& out) = 0;
};

}  // namespace ktsvd
