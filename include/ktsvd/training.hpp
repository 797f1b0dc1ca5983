/// @file
/// K-TSVD: Algorithm 2 of Zhang and Aeron, and a form of it for sets of any size.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "ktsvd/coding.hpp"
#include "ktsvd/dictionary.hpp"
#include "ktsvd/progress.hpp"

namespace ktsvd {

/// How a cube is restored, and so what a dictionary is trained for.
enum class Method {
  best,   ///< fills by the posterior mean; denoises as `fast` does, and then over groups of similar patches
  fast,   ///< fills by one linear filter for each missing sample; denoises by shrinking tubes
  paper,  ///< sparse coding of overlapping patches, which are then averaged
  tnn,    ///< for `complete` alone: the cube of least tensor nuclear norm, as in low_rank.hpp
};

/// The first atoms of a training.
enum class Start {
  automatic,  ///< the DCT for patches, and the data for columns
  dct,        ///< the overcomplete DCT, the same in every slice
  data,       ///< columns drawn at random
};

/// Algorithm 2 updates each atom together with its codes, so it holds all columns in one process's memory.
enum class AtomUpdate {
  automatic,    ///< `sums`; but in one process `approximate` for `Method::paper`, within a restoration, and
                ///< where the sums would exceed 1 GiB
  approximate,  ///< Algorithm 2, by a power step from the present atom
  exact,        ///< Algorithm 2, by the leading singular pair
  sums,         ///< from X X^H and Y X^H, which add up over tiles and ranks
};

/// The options of `train`, `train_on_patches` and OnlineTrainer.
struct TrainingOptions {
  /// K, the number of atoms.
  Index atoms = 256;
  /// The most iterations; 0 returns the starting dictionary. Default: 10, or fewer within a restoration.
  std::optional<Index> iterations{};
  /// Training stops when three iterations in a row each change the objective by less than this fraction.
  double tolerance = 1e-4;
  /// With no lambda, sparsity or error bound, lambda comes from the data.
  CodingOptions coding{};
  /// The first atoms.
  Start start = Start::automatic;
  /// How the atoms are fitted to the codes.
  AtomUpdate update = AtomUpdate::automatic;
  /// Whether unused and duplicate atoms give way to the worst-fitted of the columns that miss no row, and
  /// whether atoms that hold each other's slice exchange them.
  bool replace_atoms = true;
  /// The transform of the t-product.
  Transform transform{};
  /// The seed of everything random.
  std::uint64_t seed = 0;
  /// Cancelling returns the dictionary as it stands.
  ProgressCallback progress{};
  /// The method that the dictionary is for. A restoration that learns its own dictionary ignores this.
  Method purpose = Method::best;
  /// Whether a missing sample takes its whole tube with it. That is quicker, and suits few such samples.
  bool whole_tubes = false;
};

/// The patches that a cube is sampled for. Each loses the mean of each of its frames.
struct PatchOptions {
  /// The side, in pixels. Default: that of the starting dictionary, or 8.
  std::optional<Index> size{};
  /// The frames or bands. Default: those of the starting dictionary, or the cube's, up to 10.
  std::optional<Index> depth{};
  /// Drawn without repeats; a cube that has fewer gives all that it has. Default: 10000, or fewer within a
  /// restoration.
  std::optional<Index> count{};
};

/// A patch of size x size x depth.
struct PatchShape {
  Index size;   ///< the side, in pixels
  Index depth;  ///< the frames or bands
};

/// The patch that a training would take.
/// @param options may name the side and the depth.
/// @param cube_depth the frames or bands of the cube.
/// @param atoms the shape of a dictionary's atoms, whose patch it then is; or null.
/// @return its side and depth.
/// @throws InvalidOption if the options disagree with the atoms.
KTSVD_API PatchShape patch_shape(const PatchOptions& options, Index cube_depth, const Shape* atoms = nullptr);

/// Why a training ended.
enum class Stop { converged, iteration_limit, cancelled };

/// What a training gives.
template <class T>
struct TrainingResult {
  /// The dictionary, on the host.
  Dictionary<T> dictionary;
  /// The objective after the coding stage of each iteration.
  std::vector<double> objective;
  /// Why it ended.
  Stop stop = Stop::iteration_limit;
  /// The weight that was used; none for OMP.
  std::optional<double> lambda;
  /// The columns or patches that it learned from.
  Index columns = 0;
  /// Columns that did not converge in the last coding stage.
  Index unconverged = 0;
  /// Atoms replaced, over all iterations.
  Index replaced = 0;
  /// The update that was used, so never `automatic`.
  AtomUpdate update = AtomUpdate::sums;
};

/// K-TSVD on the columns of a tensor.
/// @param context gives the device and the stream.
/// @param y d x n x n3, in host or device memory. NaN is missing.
/// @param options the settings, which all have defaults.
/// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or device
///   memory.
/// @param start a dictionary to start from, which overrides the options `atoms`, `start` and `transform`; or
///   null.
/// @return the dictionary, in host memory, and how the training went.
/// @throws InvalidData if the shapes do not fit, or a value is infinite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp train
template <class T>
KTSVD_API TrainingResult<T> train(Context& context, TensorView<const T> y,
                                  const TrainingOptions& options = {}, MaskView missing = {},
                                  const Dictionary<T>* start = nullptr);

/// K-TSVD on random patches of a cube. For `Method::paper`, missing samples are left out of each patch's
/// error. For the other methods the cube is filled first, and the dictionary gets variances if the patch side
/// is at most 16.
/// @param context gives the device and the stream.
/// @param cube height x width x depth, in host or device memory. NaN is missing.
/// @param patches their size and number.
/// @param options the settings, which all have defaults.
/// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or device
///   memory.
/// @param start a dictionary to start from, which overrides the options `atoms`, `start` and `transform`; or
///   null.
/// @return the dictionary of size^2 x K x patch depth, in host memory, and how the training went.
/// @throws InvalidData if the shapes do not fit, or a value is infinite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp patches
template <class T>
KTSVD_API TrainingResult<T> train_on_patches(Context& context, TensorView<const T> cube,
                                             const PatchOptions& patches = {},
                                             const TrainingOptions& options = {}, MaskView missing = {},
                                             const Dictionary<T>* start = nullptr);

/// Values on the host or the device, and their mask, as `train` or `train_on_patches` takes them. A tensor
/// with a null owner lends memory that outlives the training.
template <class T>
struct Samples {
  Tensor<T> values;                ///< columns or a cube
  Tensor<std::uint8_t> missing{};  ///< empty, or nonzero at what is missing
};

/// Columns that are read a part at a time. Parts are asked for in rising order, in several passes.
template <class T>
struct ColumnSource {
  Shape shape;                                               ///< d, n and n3
  std::function<Samples<T>(Index first, Index count)> read;  ///< gives d x count x n3
};

/// Cubes that are read one at a time, in rising order and in several passes.
template <class T>
struct CubeSeries {
  std::vector<Shape> shapes;                     ///< the height, width and depth of each
  std::function<Samples<T>(Index number)> read;  ///< gives that cube
};

/// Processes that train together. All pass the same source and options, each reads only its own share of the
/// columns, and all get the same result. If reading or coding fails on one, all throw its message.
struct Ranks {
  int rank = 0;   ///< this process's number, from 0
  int count = 1;  ///< the number of processes
  /// Replaces the values by their sums over all ranks: an all-reduce in place. A training calls it twice at
  /// the start, and once in each iteration.
  std::function<void(std::span<double>)> sum{};
};

/// A training run between two iterations. It is on the host, and `io::save_checkpoint` stores it.
struct Checkpoint {
  std::vector<double> signature;  ///< identifies the data and the options
  std::vector<double> objective;  ///< for each iteration so far, at the working scale
  std::vector<Index> replaced;    ///< the atoms replaced, up to each iteration
  Index unconverged = 0;          ///< the columns that did not converge in the last iteration
  Tensor<double> atoms;           ///< in the transform domain, like the next two
  Tensor<double> next;            ///< the atoms after replacement
  Codes<double> codes;            ///< Algorithm 2's warm start, or empty
};

/// How a training is shared among processes, and saved.
struct TrainingRun {
  /// The processes; by default, this one alone.
  Ranks ranks{};
  /// Called on rank 0 after each iteration.
  std::function<void(const Checkpoint&)> save{};
  /// Goes on from here, to the same bits as a run without a break. Only the iterations may have changed; a
  /// checkpoint of other data or options is an InvalidData.
  const Checkpoint* resume = nullptr;
};

/// K-TSVD on columns that are read a part at a time. With `AtomUpdate::sums`, memory is that of the workspace
/// and the sums, whatever the number of columns.
/// @param context gives the device and the stream.
/// @param columns gives d x n x n3, in ranges of columns.
/// @param options the settings, which all have defaults.
/// @param run the ranks and the checkpoints.
/// @param start a dictionary to start from, which overrides the options `atoms`, `start` and `transform`; or
///   null.
/// @return the dictionary, in host memory, and how the training went.
/// @throws InvalidData if a part or the checkpoint does not fit.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp sources
template <class T>
KTSVD_API TrainingResult<T> train(Context& context, const ColumnSource<T>& columns,
                                  const TrainingOptions& options = {}, const TrainingRun& run = {},
                                  const Dictionary<T>* start = nullptr);

/// K-TSVD on random patches of cubes that are read one at a time. Every position in every cube is about as
/// likely to be drawn.
/// @param context gives the device and the stream.
/// @param cubes may differ in shape.
/// @param patches their size and number.
/// @param options the settings, which all have defaults.
/// @param run the ranks and the checkpoints.
/// @param start a dictionary to start from, which overrides the options `atoms`, `start` and `transform`; or
///   null.
/// @return the dictionary, in host memory, and how the training went.
/// @throws InvalidData if a cube or the checkpoint does not fit.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp sources
template <class T>
KTSVD_API TrainingResult<T> train_on_patches(Context& context, const CubeSeries<T>& cubes,
                                             const PatchOptions& patches = {},
                                             const TrainingOptions& options = {}, const TrainingRun& run = {},
                                             const Dictionary<T>* start = nullptr);

/// All that an OnlineTrainer has learned, on the host. The tensors are in the transform domain.
struct OnlineState {
  Tensor<double> atoms{};          ///< d x K x n3
  Tensor<double> gram{};           ///< K x K x n3: the sum of X X^H over the batches so far
  Tensor<double> cross{};          ///< d x K x n3: the sum of (Y - D X) X^H
  Index columns = 0;               ///< how many columns the sums hold
  double scale = 1;                ///< the power of two that the data was multiplied by for the sums
  std::optional<double> lambda{};  ///< the weight in use; none for OMP
};

/// Mini-batch updates for columns that keep arriving. Older batches count less. The context must outlive it.
/// @snippet tour.cpp online
template <class T>
class KTSVD_API OnlineTrainer {
 public:
  /// Starts a training by mini-batches.
  /// @param context gives the device and the stream.
  /// @param options are as for `train`, but the iterations, tolerance, update and progress are not used.
  /// @param start a dictionary to start from, which overrides the options `atoms`, `start` and `transform`;
  ///   or null.
  /// @throws InvalidOption if an option is out of range.
  /// @note It may synchronise the context's stream.
  explicit OnlineTrainer(Context& context, const TrainingOptions& options = {},
                         const Dictionary<T>* start = nullptr);

  /// Codes one mini-batch, and updates the atoms. A call that throws has changed nothing.
  /// @param y d x n x n3, in host or device memory.
  /// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or
  ///   device memory.
  /// @return the codes' objective.
  /// @throws InvalidData if the shape does not fit, or a value is infinite.
  /// @note Synchronises the context's stream.
  double partial_fit(TensorView<const T> y, MaskView missing = {});
  /// Counts the columns as seen, and leaves the atoms as they are. Give it the data that the starting
  /// dictionary was trained on, or the first small batch will pull the atoms far towards itself.
  /// @param y d x n x n3, in host or device memory.
  /// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or
  ///   device memory.
  /// @throws InvalidData as `partial_fit` does.
  /// @note Synchronises the context's stream.
  void remember(TensorView<const T> y, MaskView missing = {});
  /// A copy of the state, to be stored.
  /// @return tensors in host memory, which are empty until a nonzero column has been seen.
  /// @note Synchronises the context's stream.
  [[nodiscard]] OnlineState state() const;
  /// Goes on from a stored state.
  /// @param earlier is from a trainer with the same transform.
  /// @throws InvalidData if its shapes do not fit.
  /// @note It may synchronise the context's stream.
  void resume(const OnlineState& earlier);
  /// The dictionary so far.
  /// @return atoms of d x K x n3, in host memory.
  /// @throws Error before the first batch.
  /// @note Synchronises the context's stream.
  [[nodiscard]] Dictionary<T> dictionary() const;
  /// @return the weight in use; none for OMP. By default it comes from the first batch that is not zero.
  [[nodiscard]] std::optional<double> lambda() const;

 private:
  class KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

}  // namespace ktsvd
