// A strip is a core of rows within a halo. It is restored as a cube of its own, and fades in from the halo of
// the strip above. No strip needs another's result before that, so ranks take them in turns.

#include <algorithm>
#include <exception>
#include <numeric>

#include "core/operand.hpp"
#include "ktsvd/strips.hpp"
#include "restore/channels.hpp"
#include "restore/options.hpp"
#include "restore/stages.hpp"
#include "restore/strips/anchors.hpp"
#include "restore/strips/profiles.hpp"
#include "restore/strips/sharing.hpp"

namespace ktsvd {
namespace {

/// The memory of a strip, in copies of its samples: as it is read, with its gaps filled, in planes with its
/// flags, restored, and as it is written.
constexpr Index strip_copies = 6;

/// Cores are multiples of twice this, and halos of this, so all strips lie on the same grids of blocks.
constexpr Index halo_unit = 8;
constexpr Index least_core = 32;
/// A wider halo changes the result no more.
constexpr Index widest_halo = 32;

bool takes_whole_cubes(Method method) { return method == Method::paper || method == Method::tnn; }

/// Throws unless what a reader has given has the rows that it was asked for.
template <class V>
auto checked_reader(std::function<Tensor<V>(Index, Index)> read, Shape cube, const char* what) {
  if (!read) return read;
  return decltype(read)([read = std::move(read), cube, what](Index first, Index count) {
    Tensor<V> rows = read(first, count);
    const Shape wanted{count, cube[1], cube[2]};
    const bool flat_mask = std::is_same_v<V, std::uint8_t> && rows.shape() == Shape{count, cube[1], 1};
    if (rows.shape() != wanted && !flat_mask)
      throw InvalidData(text(what, " is ", describe(rows.shape()), ", but the cube is ", describe(wanted)));
    if (rows.space() != MemorySpace::host) throw InvalidData(text(what, " must be read to the host"));
    return rows;
  });
}

}  // namespace

template <class T>
Index strip_rows(const Context& context, Shape shape, Method method) {
  if (takes_whole_cubes(method) || checked_size(shape) == 0) return shape[0];
  const Index fitting = context.workspace() / (strip_copies * Index{sizeof(T)}) / (shape[1] * shape[2]);
  return std::min(std::max(fitting, least_core + 2 * halo_unit), shape[0]);
}

template <class T>
class StripRestorer<T>::State {
 public:
  State(Context& context, CubeRows<T> cube, StripOptions options, const Dictionary<T>* given)
      : backend_(context.backend()),
        cube_{cube.shape, checked_reader(std::move(cube.samples), cube.shape, "what is read"),
              checked_reader(std::move(cube.missing), cube.shape, "the mask"),
              checked_reader(std::move(cube.protect), cube.shape, "the mask")},
        options_(std::move(options.denoising)),
        denoises_(options.denoise),
        ranks_(std::move(options.ranks)),
        dictionary_(given != nullptr ? std::make_unique<OwnedDictionary<T>>(backend_, *given) : nullptr),
        core_(height()) {
    if (!cube_.samples) throw InvalidOption("the cube needs a function that reads its samples");
    if (!options_.protect.empty())
      throw InvalidOption("strips read the protected samples from the cube's rows");
    if (ranks_.rank < 0 || ranks_.rank >= ranks_.count || (ranks_.count > 1 && !ranks_.sum))
      throw InvalidOption("the ranks need a number below their count, and a sum");
    if (checked_size(cube_.shape) == 0) throw InvalidData("the cube is empty: " + describe(cube_.shape));
    const Index rows = options.rows.value_or(strip_rows<T>(context, cube_.shape, options_.restore.method));
    if (rows < height() && !takes_whole_cubes(options_.restore.method)) plan_strips(rows);
  }

  Tensor<T> next() {
    if (number_ == strips()) return {};
    const auto owner = static_cast<int>(number_ % ranks_.count);
    if (owner == 0) restore_own_strip();
    const Rows rows = rows_of(number_);
    StripSummary<T> strip = owner == ranks_.rank ? std::exchange(own_, {}) : StripSummary<T>();
    if (ranks_.count > 1) broadcast_strip(ranks_, owner, {rows.count, cube_.shape[1], cube_.shape[2]}, strip);
    Tensor<T> result = std::move(strip.restoration.cube);
    fade_in(rows, result);
    add_to_summary(rows, std::move(strip));
    ++number_;
    if (progress_ && !progress_({Progress::Stage::restoring, number_, strips(), 0}))
      throw Cancelled("cancelled while restoring");
    const auto owned = std::make_shared<Tensor<T>>(std::move(result));
    return {owned->view().range(0, rows.halo, rows.core), owned};
  }

  StripSummary<T> summary;

 private:
  struct Rows {
    Index top;  ///< of the strip with its halo
    Index count;
    Index halo;  ///< above its core
    Index core;
  };

  [[nodiscard]] Index height() const { return cube_.shape[0]; }
  [[nodiscard]] Index strips() const { return divide_up(height(), core_); }
  [[nodiscard]] PreparedDictionary<T>* dictionary() { return dictionary_ ? &dictionary_->prepared : nullptr; }

  /// The last strip may have a short core, and then reaches further up.
  [[nodiscard]] Rows rows_of(Index strip) const {
    const Index first = strip * core_;
    const Index top = std::max<Index>(std::min(first, height() - core_) / halo_unit * halo_unit - halo_, 0);
    return {top, std::min(first + core_ + halo_, height()) - top, first - top,
            std::min(core_, height() - first)};
  }

  void plan_strips(Index rows) {
    const bool fills = !denoises_ || cube_.missing;
    halo_ = std::clamp(rows / 16 / halo_unit * halo_unit, fills ? 2 * halo_unit : halo_unit, widest_halo);
    const Index most = std::max((rows - 2 * halo_) / (2 * halo_unit) * (2 * halo_unit), least_core);
    core_ = std::max(round_up(divide_up(height(), divide_up(height(), most)), 2 * halo_unit), least_core);
    if (strips() == 1) return;
    progress_ = std::exchange(options_.restore.progress, {});
    if (denoises_) check(options_);
    if (fills) anchors_.emplace(backend_, cube_, options_.restore);
    if (denoises_ && options_.profile) {
      fitting_layout(cube_.shape, *options_.profile, options_);
      profile_ = options_.profile;
    } else if (denoises_) {
      profile_ = measure_sampled_rows(backend_, cube_, std::min(core_ + 2 * halo_, height()), options_);
    }
  }

  /// Every rank restores one strip of the next turn, and all throw if one does.
  void restore_own_strip() {
    std::exception_ptr failure;
    try {
      if (number_ + ranks_.rank < strips()) own_ = restore(number_ + ranks_.rank);
    } catch (...) {
      failure = std::current_exception();
    }
    double failures = failure ? 1 : 0;
    if (ranks_.count > 1) ranks_.sum({&failures, 1});
    if (failure) std::rethrow_exception(failure);
    if (failures > 0) throw Error("another rank could not restore its strip");
  }

  StripSummary<T> restore(Index strip) {
    const Rows rows = rows_of(strip);
    StripSummary<T> found = denoises_ ? denoise_strip(rows, strip == strips() / 2) : complete_strip(rows);
    Tensor<T>& cube = found.restoration.cube;
    if (cube.space() != MemorySpace::host) cube = host_copy<T>(backend_, cube);
    return found;
  }

  StripSummary<T> complete_strip(const Rows& rows) {
    Tensor<T> values = cube_.samples(rows.top, rows.count);
    HostMask mask = cube_.missing ? cube_.missing(rows.top, rows.count) : HostMask();
    RestoreOptions options = options_.restore;
    if (!anchors_) return {complete_with<T>(backend_, values, mask, options, dictionary())};
    // The mask grows first, or it would swallow the anchors.
    mask = gaps_of<T>(values, mask, std::exchange(options.missing, {}));
    grow(mask, std::exchange(options.grow, 0));
    const Index filled =
        std::count(&mask(rows.halo, 0, 0), &mask(rows.halo, 0, 0) + rows.core * mask.strides()[0], 1);
    anchors_->plant(rows.top, values.view(), mask.view());
    StripSummary<T> found{complete_with<T>(backend_, values, mask, options, dictionary())};
    found.restoration.filled = filled;
    return found;
  }

  StripSummary<T> denoise_strip(const Rows& rows, bool counts_columns) {
    const auto owner = std::make_shared<Tensor<T>>(cube_.samples(rows.top, rows.count));
    Tensor<T>& values = *owner;
    HostMask mask = cube_.missing ? cube_.missing(rows.top, rows.count) : HostMask();
    const HostMask protect = cube_.protect ? cube_.protect(rows.top, rows.count) : HostMask();
    if (anchors_) anchors_->plant(rows.top, values.view(), mask.view(), options_.restore.missing, protect);
    DenoiseOptions options = options_;
    options.protect = protect;
    if (profile_) options.profile = profile_of_rows(*profile_, height(), rows.top, rows.count);
    StripRole<T> role{rows.halo, rows.core, counts_columns, profile_ && !options_.profile};
    const bool packed = values.strides() == TensorView<const T>(nullptr, values.shape()).strides();
    if (strips() > 1 && packed && backend_.space() == MemorySpace::host) role.spare = {values.view(), owner};
    const MaskView missing = mask;
    StripSummary<T> found{
        denoise_with<T>(backend_, values, mask.empty() ? nullptr : &missing, options, dictionary(), &role)};
    if (!role.profile) return found;
    found.cautious = role.profile->cautious;
    for (const ChannelProfile& channel :
         profile_of_rows(*role.profile, rows.count, rows.halo, rows.core).channels)
      found.suspects += std::ssize(channel.suspects);
    return found;
  }

  /// Blends the first rows of the core with the strip above, and keeps those below it for the next. A sample
  /// that both strips have left alone keeps its bits.
  void fade_in(const Rows& rows, Tensor<T>& strip) {
    const Index fading = halo_ / 2;
    const Index length = strip.columns() * strip.depth();
    for (Index i = 0; i < tail_.rows(); ++i) {
      const T weight = static_cast<T>(fading - i) / static_cast<T>(fading + 1);
      const T* above = &tail_(i, 0, 0);
      T* own = &strip(rows.halo + i, 0, 0);
      for (Index n = 0; n < length; ++n) {
        if (above[n] < own[n] || above[n] > own[n]) own[n] = std::lerp(own[n], above[n], weight);
      }
    }
    const Index end = rows.halo + rows.core;
    const Index kept = std::min(fading, rows.count - end);
    tail_ = kept > 0 ? host_copy<T>(backend_, strip.range(0, end, kept)) : Tensor<T>();
  }

  void add_to_summary(const Rows& rows, StripSummary<T> strip) {
    if (strips() == 1) {
      summary = std::move(strip);
      return;
    }
    Restoration<T>& total = summary.restoration;
    Restoration<T>& part = strip.restoration;
    summary.suspects += strip.suspects;
    summary.cautious = summary.cautious || strip.cautious;
    total.filled += part.filled;
    if (part.sigma > total.sigma)
      std::tie(total.sigma, total.band_sigmas) = std::tie(part.sigma, part.band_sigmas);
    if (!part.defects.empty()) {
      if (total.defects.empty()) total.defects = HostMask({height(), cube_.shape[1], 1});
      std::copy_n(&part.defects(rows.halo, 0, 0), rows.core * cube_.shape[1],
                  &total.defects(rows.top + rows.halo, 0, 0));
    }
    total.findings += part.findings;
  }

  Backend& backend_;
  CubeRows<T> cube_;
  DenoiseOptions options_;
  bool denoises_;
  Ranks ranks_;
  std::unique_ptr<OwnedDictionary<T>> dictionary_;
  Index core_;
  Index halo_ = 0;
  // These three are for several strips alone.
  ProgressCallback progress_;
  std::optional<HoleAnchors<T>> anchors_;
  std::optional<SensorProfile> profile_;

  Index number_ = 0;     ///< of the strip that is given next
  StripSummary<T> own_;  ///< this rank's strip of the present turn
  Tensor<T> tail_;
};

template <class T>
StripRestorer<T>::StripRestorer(Context& context, CubeRows<T> cube, StripOptions options,
                                const Dictionary<T>* dictionary)
    : state_(std::make_unique<State>(context, std::move(cube), std::move(options), dictionary)) {}

template <class T>
Tensor<T> StripRestorer<T>::next() {
  return state_->next();
}

template <class T>
const StripSummary<T>& StripRestorer<T>::summary() const {
  return state_->summary;
}

KTSVD_INSTANTIATE(strip_rows);
template class StripRestorer<float>;
template class StripRestorer<double>;

}  // namespace ktsvd
