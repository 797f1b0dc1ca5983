// The operations of restoration that every back end implements.
#pragma once

#include <cstdint>

#include "common/core/strided.hpp"
#include "common/restore/fill/filters.hpp"
#include "common/restore/motion/blocks.hpp"
#include "common/restore/noise/stabiliser.hpp"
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
  /// The scaled cube's contrast, and then each frame's mean and deviation, all from a lattice of pixels. A
  /// deviation is 1.25 mean absolute ones, and the contrast is their root mean square.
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
  /// out = estimate + (noisy - estimate) times its burst gain. Here and below, frames are packed as frames x
  /// rows x columns.
  virtual void restore_bursts(const TensorView<const T>& noisy, const TensorView<const T>& estimate,
                              const TensorView<T>& out) = 0;
  /// One pass of common/restore/noise/shrinkage.hpp. The pilot may be empty.
  virtual void shrink_tubes(const TensorView<const T>& noisy, const TensorView<const T>& pilot,
                            const TensorView<T>& out) = 0;
  /// For each reference, the positions in a frame of its nearest patches' corners, in any fixed order.
  virtual Array<Index> match(const TensorView<const T>& frames, const PatchGrid& grid) = 0;
  /// Adds the filtered patches to `sum`, and their number over each pixel to `weight_sum`, in a fixed order.
  virtual void filter_groups(const Grouping<T>& job, const TensorView<T>& sum, T* weight_sum) = 0;
};

/// Small matrices across the bands of a cube. They are row-major, and on the device like everything here.
template <class T>
class BandOps {
 public:
  virtual ~BandOps() = default;

  /// The means and the covariance of `scale` times the tubes, from the cube's `band_products`.
  virtual void moments(const Array<double>& products, const TensorView<const T>& cube, T scale, double* means,
                       double* covariance) = 0;
  /// Divides each band by the root of its variance; those lie `stride` apart. A band of variance 0 gets the
  /// identity's row and column.
  virtual void whiten(const float* variances, Index stride, Index bands, double* covariance) = 0;
  /// From a covariance's principal axes, as rows, and their variances: the matrix whose row k takes from band
  /// k its prediction by the others.
  virtual void innovations(const double* axes, const double* variances, Index bands, double* out) = 0;
  /// A matrix of depth 1, packed and in the working precision. Its rows and columns are multiplied by the
  /// factors, unless those are null.
  virtual Array<T> rounded(const TensorView<const double>& matrix, const double* row_factors,
                           const double* column_factors) = 0;
};

/// Where the tubes of an aligned cube lie in the frames.
struct Path {
  Index top;  ///< the place of its first pixel, before the shifts
  Index left;
  const motion::Shift* shifts;  ///< one for each frame

  [[nodiscard]] KTSVD_PORTABLE Place place(Place at) const {
    return {top + at.i + shifts[at.k].down, left + at.j + shifts[at.k].across, at.k};
  }
};

/// Small blocks of a cube, on which its noise is measured.
template <class T>
struct Blocks {
  TensorView<T> samples;  ///< blocks x bands x pixels, each less its first pixel
  float* means;           ///< bands x blocks
  float* live;            ///< likewise: the fraction of the samples that have not been replaced
};

template <class T>
class NoiseModelOps {
 public:
  virtual ~NoiseModelOps() = default;

  /// The range's chosen patches, which follow the path and stay within the frames.
  virtual void sample_blocks(const CubeSource<T>& cube, const PatchRange& range, const Path& path,
                             const Blocks<T>& out) = 0;
  /// `coefficients` is coefficients x blocks x bands. For each band it returns the first decile and the
  /// median of the blocks' energies, and that median times the fraction of the samples that are live and in
  /// no blank block. Then come the median brightness and energy in each of so many groups of blocks, from the
  /// darkest to the brightest.
  virtual Array<float> block_quantiles(const TensorView<const T>& coefficients, const float* means,
                                       const float* live, Index groups) = 0;
  /// From the scaled cube to each band's stabilised values, or from those back. `out` may be the cube.
  virtual void stabilise(const CubeSource<T>& cube, const Stabiliser* curves, bool inverse,
                         const TensorView<T>& out) = 0;
  /// Takes `correlation` times the row above from each row, in place, or undoes that.
  virtual void decorrelate(const TensorView<T>& cube, T correlation, bool inverse) = 0;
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
  /// The lines at the top, bottom, left and right that are constant within each frame.
  virtual Array<Index> bars(const TensorView<const T>& cube) = 0;
  virtual Array<std::uint64_t> frame_hashes(const TensorView<const T>& cube) = 0;
  /// Sums of the absolute differences over one row, two rows, one column and two columns, on a sample of
  /// rows.
  virtual Array<std::uint64_t> steps(const TensorView<const T>& cube, T scale) = 0;
};

/// A cube that is being mended in place.
template <class T>
struct Damaged {
  TensorView<T> cube;
  TensorView<std::uint8_t> flags;  ///< those of damage/calibration.hpp
  T scale;
  const float* contrast;  ///< of the scaled cube
};

/// The tests of damage/calibration.hpp return how many items have each level, test by test.
template <class T>
class DamageOps {
 public:
  virtual ~DamageOps() = default;

  /// Flags the dead columns of each frame, and returns their number.
  virtual Array<Index> flag_dead_lines(const Damaged<T>& job) = 0;
  /// Flags the impulses that share a value.
  virtual void flag_rails(const Damaged<T>& job) = 0;
  /// Replaces the samples that are flagged as dead lines or impulses.
  virtual void impute(const Damaged<T>& job) = 0;
  /// Takes the offsets of striped columns away, and sets those to 1 in `striped`, which is 1 x columns x
  /// frames.
  virtual Array<Index> remove_stripes(const Damaged<T>& job, const TensorView<std::uint8_t>& striped) = 0;
  /// `defects` gets 1 for each defective pixel, and 0 for the others.
  virtual Array<Index> find_defects(const Damaged<T>& job, std::uint8_t* defects) = 0;
  /// Flags the hits in the pixels that are not defective.
  virtual Array<Index> flag_hits(const Damaged<T>& job, const std::uint8_t* defects) = 0;
  /// Flags every sample of these pixels as missing, unless it has a flag.
  virtual void flag_defects(const MaskView& defects, const TensorView<std::uint8_t>& flags) = 0;
  /// How many of the marks are 1, 2, and so on up to `kinds`. None may be higher.
  virtual Array<Index> count_marks(const std::uint8_t* marks, Index count, int kinds) = 0;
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
  /// For each frame, the mean root of the costs of the middle frame's blocks: at the nine shifts around its
  /// own, row by row, and then with no shift.
  virtual Array<int> camera_costs(const motion::Frames& frames, const Array<motion::Shift>& shifts) = 0;
  /// Runs `motion::follow` from the middle frame of each tile. `shifts` gets one run for each.
  virtual Array<int> follow_tiles(const motion::Frames& frames, const motion::Field& field,
                                  const PatchGrid& tiles, const motion::Shift* camera,
                                  motion::Shift* shifts) = 0;
  /// The scaled cube along a path. Where a tube leaves the frames, it takes the mean of its other samples.
  virtual void align(const CubeSource<T>& cube, const Path& path, const TensorView<T>& out) = 0;
  /// Blends what `align` made into the cube, and undoes its scale. The weight falls over `fade` pixels
  /// towards the rim. With no fade and a weight of 1, it must cover the cube.
  virtual void put_back(const CubeSource<T>& aligned, const Path& path, Index fade, T weight,
                        const TensorView<T>& cube) = 0;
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
