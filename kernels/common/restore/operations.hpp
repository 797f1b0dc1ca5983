// The operations of restoration that every back end implements.
#pragma once

#include <cstdint>

#include "common/restore/fill/filters.hpp"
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

/// In the notation of common/restore/fill/posterior.hpp.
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
  /// out = estimate + (noisy - estimate) times its burst gain. The cubes are packed.
  virtual void restore_bursts(const TensorView<const T>& noisy, const TensorView<const T>& estimate,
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
  /// Divides each band by the root of its variance. A band of variance 0 gets the identity's row and column.
  virtual void whiten(const double* variances, Index bands, double* covariance) = 0;
  /// From a covariance's principal axes, as rows, and their variances: the matrix whose row k takes from band
  /// k its prediction by the others.
  virtual void innovations(const double* axes, const double* variances, Index bands, double* out) = 0;
  /// For each band's run of energies, which it reorders: the median of those above `blank` times their mean,
  /// over `divisor`. It is 0 if there is none.
  virtual void median_energies(const Array<T>& energies, Index bands, double blank, double divisor,
                               double* out) = 0;
  /// A matrix of depth 1, packed and in the working precision.
  virtual Array<T> rounded(const TensorView<const double>& matrix) = 0;
};

/// Features are the bytes of damage/features.hpp, packed as height x width x fields. The tests of
/// damage/defect_rules.hpp return a bit for each pixel in C order, from the lowest bit of each byte.
template <class T>
class DefectOps {
 public:
  virtual ~DefectOps() = default;

  /// `filled` is the cube with its flagged pixels filled. `flagged` is empty in the first round.
  virtual void extract_features(const TensorView<const T>& cube, const TensorView<const T>& filled,
                                const MaskView& flagged, T scale, std::uint8_t* out) = 0;
  /// The first round's test, which is loose. Later rounds unflag the sound pixels that it flags.
  virtual Array<std::uint8_t> suspect_pixels(const MaskView& pixel_features) = 0;
  /// The test of the later rounds, for a cube of so many frames.
  virtual Array<std::uint8_t> defective_pixels(const MaskView& pixel_features, Index frames) = 0;
};

}  // namespace ktsvd
