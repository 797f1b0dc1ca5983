// The batched operations that every back end implements. Views and handles are on the back end's device.
// An argument named `out` is overwritten, and overlaps no input.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "common/admm.hpp"
#include "common/faults.hpp"
#include "common/lasso.hpp"
#include "common/pursuit.hpp"
#include "common/samples.hpp"
#include "common/slice_swap.hpp"
#include "restore_operations.hpp"
#include "storage.hpp"

namespace ktsvd {

/// Of the samples that are not masked.
struct Survey {
  double peak = 0;  ///< the largest finite magnitude
  Index nans = 0;
  Index infinities = 0;
  Index masked = 0;
};

struct TubeSums {
  double squares = 0;
  double lengths = 0;
  Index nonzero = 0;
};

/// Means of powers.
struct Moments {
  double second = 0;
  double fourth = 0;
};

struct TransformSpec {
  enum class Kind {
    fourier,  ///< the half spectrum of the DFT
    matrix,   ///< an orthogonal matrix
    planes,   ///< none: the tensor holds the planes themselves
  };

  Kind kind = Kind::fourier;
  Slices slices{};
  std::vector<double> matrix{};  ///< row-major
};

/// For the DFT, data is scaled by sqrt(planes / n3) in each slice, so that tubes keep their length. A left
/// factor is not scaled, so its product with data is data. For an orthogonal matrix the two are the same.
enum class Role { data, factor };

template <class T>
class TubePlan {
 public:
  virtual ~TubePlan() = default;

  [[nodiscard]] virtual Slices slices() const = 0;
  /// out = transform(gain a). A tube marked in `missing` (rows x columns x 1) becomes zero, whatever it
  /// holds.
  virtual void forward(const TensorView<const T>& a, const MaskView& missing, T gain, Role role,
                       const Spectrum<T>& out) const = 0;
  virtual void inverse(const Spectrum<T>& a, T gain, Role role, const TensorView<T>& out) const = 0;
};

template <class T>
struct SliceSvd {
  Spectrum<T> u;
  Array<T> values;  ///< slice by slice, min(rows, columns) each, descending
  Spectrum<T> v;
};

template <class T>
struct SliceQr {
  Spectrum<T> q;
  Spectrum<T> r;
};

/// Where a coder leaves a tile's results if the host is not to wait for them.
template <class T>
struct DenseCodes {
  Spectrum<T> codes;
  double* totals;  ///< the objective, and the number of unconverged columns
};

/// A tile of columns to be coded.
template <class T>
struct CodingTile {
  Spectrum<T> y;  ///< zero in missing rows
  MaskView missing;
  SparseSpectrum<T> start;  ///< may be empty
  /// With this, descent and pursuit return nothing.
  const DenseCodes<T>* dense = nullptr;
};

/// The forms of one dictionary that descent and pursuit read.
template <class T>
struct GramDictionary {
  Spectrum<T> atoms;
  Spectrum<T> adjoint;
  Spectrum<T> gram;
};

template <class T>
struct CodedTile {
  SparseSpectrum<T> codes;
  double objective = 0;
  Index unconverged = 0;
};

/// In the notation of common/admm.hpp. Operations leave finished columns alone.
template <class T>
struct AdmmState {
  Spectrum<T> z, c;        ///< K rows
  Spectrum<T> y, q, w, t;  ///< min(d, K) rows; y is U^H y
  Array<T> singular_values;
  Array<admm::Column<T>> columns;
  Array<std::uint8_t> finished;
  /// The column of the tile that each holds; empty until `narrow` has moved any.
  Array<Index> origins{};

  /// The same state, of which operations take only the leading columns.
  [[nodiscard]] AdmmState leading(Index count) const {
    AdmmState part = *this;
    for (Spectrum<T>* spectrum : {&part.z, &part.c, &part.y, &part.q, &part.w, &part.t})
      *spectrum = spectrum->range(0, count);
    return part;
  }
};

struct AdmmStatus {
  Index running = 0;
  double objective = 0;
};

/// A cube whose samples are read times `gain`. A sample is missing if it is NaN or marked in `missing`, which
/// is empty or has the cube's shape.
template <class T>
struct CubeSource {
  TensorView<const T> values;
  MaskView missing;
  T gain = 1;
};

/// Patches of a grid: `first`, `first + 1`, ..., or, if there is a list, `chosen[first]`, ...
struct PatchRange {
  PatchGrid grid;
  Index first = 0;
  const Index* chosen = nullptr;
};

template <class T>
struct Patches {
  TensorView<T> centred;  ///< pixels x n x n3; zero at missing pixels
  TensorView<T> means;    ///< 1 x n x n3, over the live pixels
  TensorView<T> weights;  ///< 1 x n x 1: the share of live pixels, or 0 for a patch that is skipped
  TensorView<std::uint8_t> missing;  ///< pixels x n x 1: those that miss a sample in any frame; may be empty

  [[nodiscard]] Patches range(Index first, Index count) const {
    return {centred.range(1, first, count), means.range(1, first, count), weights.range(1, first, count),
            missing.empty() ? missing : missing.range(1, first, count)};
  }
};

/// Tensors in the original domain. A mask here is empty or has the tensor's shape.
template <class T>
class TensorOps {
 public:
  virtual ~TensorOps() = default;

  virtual Survey survey(const TensorView<const T>& a, const MaskView& missing) = 0;
  /// Throws if the samples that are not masked break the rule, now or when the host next waits.
  virtual void watch(const TensorView<const T>& a, const MaskView& missing, Watch rule) = 0;
  /// Over the tubes of gain a.
  virtual TubeSums sum_tubes(const TensorView<const T>& a, T gain) = 0;
  /// Soft-thresholds each tube; lengths are compared after scaling by `gain`.
  virtual void threshold_tubes(const TensorView<const T>& a, T gain, double threshold,
                               const TensorView<T>& out) = 0;
  /// out (rows x columns x 1) = whether the tube has a sample that is NaN or marked.
  virtual void mark_tubes(const TensorView<const T>& a, const MaskView& missing,
                          const TensorView<std::uint8_t>& out) = 0;
  /// From and to a frame (height x width x 1) of levels.
  virtual void unpack(const SamplePlane& plane, const TensorView<T>& out) = 0;
  virtual void pack(const TensorView<const T>& values, const SamplePlane& out) = 0;
};

/// Spectra, slice by slice.
template <class T>
class SpectrumOps {
 public:
  virtual ~SpectrumOps() = default;

  /// Uninitialised.
  virtual Spectrum<T> spectrum(Index rows, Index columns, Slices slices) = 0;
  virtual std::unique_ptr<TubePlan<T>> plan(const TransformSpec& spec) = 0;
  virtual Spectrum<T> adjoint(const Spectrum<T>& a) = 0;
  /// The factor may share the storage of `a`, which must not change while the factor is in use.
  virtual Factor<T> prepare(const Spectrum<T>& a) = 0;
  /// out = a b, or out += a b. Columns flagged in `skip` (which may be null) need not be computed.
  virtual void multiply(const Factor<T>& a, const Spectrum<T>& b, const Spectrum<T>& out, bool add,
                        const std::uint8_t* skip) = 0;
  /// out = a b, for a b with mostly zero tubes.
  virtual void combine(const Spectrum<T>& a, const Spectrum<T>& b, const Spectrum<T>& out,
                       const std::uint8_t* skip) = 0;
  /// fit = y - fit, and zero in missing rows.
  virtual void subtract_from(const Spectrum<T>& y, const MaskView& missing, const Spectrum<T>& fit) = 0;
  /// The squared norm of each column.
  virtual Array<T> column_energies(const Spectrum<T>& a) = 0;
  /// Re(a_j^H b_j), slice by slice and within that column by column.
  virtual Array<T> column_products(const Spectrum<T>& a, const Spectrum<T>& b) = 0;
  /// Each slice of each column times its weight, which lie like those products.
  virtual Spectrum<T> scale_columns(const Spectrum<T>& a, const Array<T>& weights) = 0;
  /// The size x size f-diagonal spectrum of `values`, which are laid out like those of an SVD.
  virtual Spectrum<T> diagonal(const Array<T>& values, Index size, Slices slices) = 0;
};

/// Factorisations of each slice. A real slice has real factors, and any slice has valid ones. An SVD or QR
/// that fails may throw only when the host next waits.
template <class T>
class FactorOps {
 public:
  virtual ~FactorOps() = default;

  virtual SliceSvd<T> svd(const Spectrum<T>& a, bool full) = 0;
  virtual SliceQr<T> qr(const Spectrum<T>& a) = 0;
  /// The inverse of Hermitian slices, by Cholesky; none if one of them is not positive definite.
  virtual std::optional<Spectrum<T>> invert_positive(const Spectrum<T>& a) = 0;
};

/// Sparse spectra.
template <class T>
class SparseOps {
 public:
  virtual ~SparseOps() = default;

  virtual SparseSpectrum<T> compress(const Spectrum<T>& a) = 0;
  /// An empty `a` gives zeros.
  virtual void expand(const SparseSpectrum<T>& a, const Spectrum<T>& out) = 0;
  virtual SparseSpectrum<T> join(const std::vector<SparseSpectrum<T>>& parts) = 0;
  /// out = atoms codes.
  virtual void synthesize(const Spectrum<T>& atoms, const SparseSpectrum<T>& codes,
                          const Spectrum<T>& out) = 0;
  /// Whether offsets rise from 0 to the number of atoms listed, and each column's atoms rise within [0,
  /// rows).
  virtual bool well_formed(const Array<Index>& offsets, const Array<Index>& atoms, Index rows) = 0;
  /// Writes tubes (entries x 1 x n3) to their places in `dense`, and leaves the rest of it.
  virtual void scatter(const Array<Index>& offsets, const Array<Index>& atoms,
                       const TensorView<const T>& tubes, const TensorView<T>& dense) = 0;
};

/// The coders that take a column from start to end. `correlations` is atoms^H y.
template <class T>
class CoderOps {
 public:
  virtual ~CoderOps() = default;

  virtual CodedTile<T> descend(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                               const Spectrum<T>& correlations, const LassoProblem& problem) = 0;
  virtual CodedTile<T> pursue(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                              const Spectrum<T>& correlations, const PursuitProblem& problem) = 0;
};

/// The parts of an ADMM step that are not products.
template <class T>
class AdmmOps {
 public:
  virtual ~AdmmOps() = default;

  /// Sets rho, and the c that goes with z, from the correlations of z's residual.
  virtual void start(const AdmmState<T>& state, const Spectrum<T>& correlations, double lambda) = 0;
  /// Finds t and the next w. With `impute`, y becomes P x.
  virtual void solve(const AdmmState<T>& state, bool impute) = 0;
  /// c += relaxation (z - c + step), z = the soft threshold of c, and the residual norms.
  virtual void shrink(const AdmmState<T>& state, const Spectrum<T>& step, double lambda) = 0;
  /// Finishes the columns whose gap is small enough. With `rebalance`, the others' rho is adjusted.
  virtual AdmmStatus check(const AdmmState<T>& state, const Spectrum<T>& residual,
                           const Spectrum<T>& correlations, const LassoProblem& problem, bool rebalance) = 0;
  /// fit = the tile's y - fit, and zero in missing rows.
  virtual void subtract_from(const AdmmState<T>& state, const CodingTile<T>& tile,
                             const Spectrum<T>& fit) = 0;
  /// A back end whose products cannot skip a column moves the running ones to the front, where that pays.
  /// Returns how many leading columns hold all that run.
  virtual Index narrow(AdmmState<T>& state, Index running) = 0;
  /// z, in the order of the tile. It may overwrite the rest of the state.
  virtual SparseSpectrum<T> codes(const AdmmState<T>& state) = 0;
};

/// What an update of the atoms needs to know of any number of columns, with R = Y - D X. They are in double
/// precision, so that the order in which columns are added hardly shows in the atoms.
struct CodeSums {
  Spectrum<double> gram;   ///< X X^H
  Spectrum<double> cross;  ///< R X^H
};

/// Training. Lists are on the host, and their length follows the dictionary, not the data.
template <class T>
class AtomOps {
 public:
  virtual ~AtomOps() = default;

  /// For each atom in turn, replaces it and its row of the codes by a rank-1 fit to the error without it, on
  /// the columns that use it, and keeps `residual` = y - atoms codes.
  virtual void update_atoms(const Spectrum<T>& atoms, const SparseSpectrum<T>& codes,
                            const Spectrum<T>& residual, bool exact) = 0;
  /// Adds these columns to the sums, one after another.
  virtual void add_sums(const SparseSpectrum<T>& codes, const Spectrum<T>& residual,
                        const CodeSums& sums) = 0;
  /// For each atom in turn, so many times over, gives each slice the unit vector that fits best with the
  /// codes held fixed. With `follow`, the sums become those of the new atoms' residual.
  virtual void fit_atoms(const Spectrum<T>& atoms, const CodeSums& sums, Index sweeps, bool follow) = 0;
  /// The atoms, ascending, that are not listed in `used` or that duplicate an earlier one which is.
  virtual std::vector<Index> redundant_atoms(const Spectrum<T>& gram, const Array<Index>& used) = 0;
  /// Adds these columns to the terms of common/slice_swap.hpp.
  virtual void add_swap_terms(const SparseSpectrum<T>& codes, Index atoms, const Array<double>& terms) = 0;
  /// For each slice, and within it each atom, the best exchange with an earlier atom.
  virtual std::vector<SliceSwap> best_swaps(const Array<double>& terms, Index atoms) = 0;
  virtual void swap_slices(const Spectrum<T>& atoms, Index slice, Index first, Index second) = 0;
  /// The positions of the `count` largest positive values, or of all there are; descending, and ties by
  /// position.
  /// Those flagged in `skip`, which may be null, are passed over.
  virtual std::vector<Index> largest(const Array<T>& values, const std::uint8_t* skip, Index count) = 0;
  /// Atom targets[i] becomes column columns[i] of `source`, with the norm and phase of common/atoms.hpp.
  /// Where that column has a negligible slice, the atom keeps its own. `source` may be `atoms` if the lists
  /// are the same.
  virtual void set_atoms(const Spectrum<T>& source, const std::vector<Index>& columns,
                         const Spectrum<T>& atoms, const std::vector<Index>& targets) = 0;
};

/// The samples that an average of patches takes from the cube instead.
enum class Keep { nothing, live, live_or_uncovered };

/// Patches and cubes.
template <class T>
class PatchOps {
 public:
  virtual ~PatchOps() = default;

  /// With `damaged_only`, a patch that misses nothing is skipped: it is all zero, with weight 0.
  virtual void extract(const CubeSource<T>& cube, const PatchRange& range, bool damaged_only,
                       const Patches<T>& out) = 0;
  /// Adds weight (centred + means) of consecutive patches to `sum`, and weight to `cover`, in the patches'
  /// order.
  virtual void accumulate(const Patches<T>& patches, const PatchRange& range, const TensorView<T>& sum,
                          const TensorView<T>& cover) = 0;
  /// Turns `sum` into sum / cover / gain, or NaN where nothing covers.
  virtual void average(const CubeSource<T>& cube, Keep keep, const TensorView<const T>& cover,
                       const TensorView<T>& sum) = 0;
  /// estimate += share (cube - estimate).
  virtual void blend(const TensorView<const T>& cube, T share, const TensorView<T>& estimate) = 0;
  /// Of gain (a - b).
  virtual Moments difference(const TensorView<const T>& a, const TensorView<const T>& b, T gain) = 0;
  /// Of gain times the cube under the filter of common/roughness.hpp.
  virtual Moments roughness(const TensorView<const T>& cube, T gain) = 0;
};

template <class T>
struct Operations {
  std::unique_ptr<TensorOps<T>> tensors;
  std::unique_ptr<SpectrumOps<T>> spectra;
  std::unique_ptr<FactorOps<T>> factors;
  std::unique_ptr<SparseOps<T>> sparse;
  std::unique_ptr<CoderOps<T>> coders;
  std::unique_ptr<AdmmOps<T>> admm;
  std::unique_ptr<AtomOps<T>> atoms;
  std::unique_ptr<PatchOps<T>> patches;
  std::unique_ptr<FillOps<T>> fills;
  std::unique_ptr<NoiseOps<T>> noise;
  std::unique_ptr<BandOps<T>> bands;
  std::unique_ptr<DefectOps> defects;
};

}  // namespace ktsvd
