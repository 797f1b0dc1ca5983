// Holes are filled from coarse to fine. At each spacing, the points of a lattice that have no live sample
// within that distance are filled by a stretched stencil. A sample with no neighbour to go by waits for the
// next round.

#include "restore/fill/fill_planner.hpp"

#include <algorithm>
#include <bit>
#include <optional>
#include <unordered_map>

namespace ktsvd {
namespace {

/// A sample is `fresh` in the round that fills it, and cannot be a tap before the next.
enum State : std::uint8_t { live, filled, coarse = coarse_mark, missing, fresh };

class Planner {
 public:
  Planner(HostMask& mask, Index batch_bytes, const std::function<void(const FillBatch&)>& take)
      : states_(mask.view()), batch_bytes_(batch_bytes), take_(take) {
    std::uint8_t* const all = states_.data();
    std::transform(all, all + states_.size(), all,
                   [](std::uint8_t mark) { return mark != 0 ? missing : live; });
    // Every lattice passes through a live pixel, so each has something to start from.
    const Index pixel = (std::find(all, all + states_.size(), live) - all) / states_.depth();
    origin_ = {pixel / states_.columns(), pixel % states_.columns(), 0};
  }

  void run(const Kriging& model) {
    const auto longest = static_cast<std::uint64_t>(std::max(states_.rows(), states_.columns()));
    for (auto spacing = static_cast<Index>(std::bit_floor(longest)); spacing > 0; spacing /= 2) {
      while (round(model, spacing)) {
      }
    }
  }

 private:
  /// Returns whether another round could fill more.
  bool round(const Kriging& fine, Index spacing) {
    Index done = 0;
    Index waiting = 0;
    for_lattice(spacing, missing, [&](PatchCorner at) {
      if (spacing > 1 && live_within(at, spacing)) return;
      if (batch_.model == nullptr) start_batch(fine, spacing);
      const std::uint64_t taps = choose_taps(at);
      ++(taps != 0 ? done : waiting);
      if (taps != 0) add(at, taps);
    });
    flush();
    batch_.model = nullptr;
    if (done == 0) return false;
    for_lattice(spacing, fresh, [&](PatchCorner at) {
      states_(at.row, at.column, at.frame) = spacing > 1 ? coarse : filled;
    });
    return waiting > 0;
  }

  template <class Body>
  void for_lattice(Index spacing, State wanted, const Body& body) const {
    const Index depth = states_.depth();
    for (Index i = origin_.row % spacing; i < states_.rows(); i += spacing) {
      const std::uint8_t* row = &states_(i, 0, 0);
      for (Index j = origin_.column % spacing; j < states_.columns(); j += spacing) {
        for (Index k = 0; k < depth; ++k) {
          if (row[j * depth + k] == wanted) body(PatchCorner{i, j, k});
        }
      }
    }
  }

  [[nodiscard]] bool live_within(PatchCorner at, Index distance) const {
    const auto from = [](Index middle, Index radius) { return std::max<Index>(middle - radius, 0); };
    for (Index i = from(at.row, distance); i < std::min(at.row + distance + 1, states_.rows()); ++i) {
      for (Index j = from(at.column, distance); j < std::min(at.column + distance + 1, states_.columns());
           ++j) {
        for (Index k = from(at.frame, frame_radius);
             k < std::min(at.frame + frame_radius + 1, states_.depth()); ++k) {
          if (states_(i, j, k) == live) return true;
        }
      }
    }
    return false;
  }

  /// A learned model knows only its own scale.
  void start_batch(const Kriging& fine, Index spacing) {
    if (spacing > 1 && !coarse_) coarse_ = general_kriging(fine.kind);
    batch_.model = spacing > 1 && coarse_ ? &*coarse_ : &fine;
    batch_.spacing = spacing;
  }

  /// A bit for each offset of the stencil that is taken.
  [[nodiscard]] std::uint64_t choose_taps(PatchCorner site) const {
    const Kriging& model = *batch_.model;
    const filters::Layout layout{model.stencil.data(), batch_.spacing, model.width, states_.columns(),
                                 states_.depth()};
    const auto inside = [](Index at, Index length) { return at >= 0 && at < length; };
    std::uint64_t taps = 0;
    for (Index tap = 0, count = 0; 3 * tap < std::ssize(model.stencil) && count < model.width; ++tap) {
      const PatchCorner at = layout.tap_position(site, tap);
      if (!inside(at.row, states_.rows()) || !inside(at.column, states_.columns()) ||
          !inside(at.frame, states_.depth()))
        continue;
      const std::uint64_t usable = states_(at.row, at.column, at.frame) < missing ? 1 : 0;
      taps |= usable << tap;
      count += static_cast<Index>(usable);
    }
    return taps;
  }

  void add(PatchCorner at, std::uint64_t taps) {
    const Index width = batch_.model->width;
    std::uint8_t& state = states_(at.row, at.column, at.frame);
    state = fresh;
    const auto [known, added] = filters_.try_emplace(taps, std::ssize(filters_));
    batch_.sites.push_back(&state - states_.data());
    batch_.filters.push_back(known->second);
    if (added) {
      std::vector<std::uint8_t>& bytes = batch_.neighbourhoods;
      bytes.push_back(static_cast<std::uint8_t>(std::popcount(taps)));
      for (; taps != 0; taps &= taps - 1) bytes.push_back(static_cast<std::uint8_t>(std::countr_zero(taps)));
      bytes.resize(filters_.size() * (width + 1));
    }
    const Index numbers = 2 * std::ssize(batch_.sites) +
                          std::ssize(filters_) * batch_.model->slices.count() * filters::weight_pitch(width);
    if (numbers * static_cast<Index>(sizeof(double)) >= batch_bytes_) flush();
  }

  void flush() {
    if (batch_.sites.empty()) return;
    take_(batch_);
    batch_ = {batch_.model, batch_.spacing};
    filters_.clear();
  }

  TensorView<std::uint8_t> states_;
  Index batch_bytes_;
  const std::function<void(const FillBatch&)>& take_;
  PatchCorner origin_{};
  std::optional<Kriging> coarse_;
  FillBatch batch_{nullptr, 1};
  std::unordered_map<std::uint64_t, Index> filters_;
};

}  // namespace

void plan_fill(HostMask& mask, const Kriging& model, Index batch_bytes,
               const std::function<void(const FillBatch&)>& take) {
  Planner(mask, batch_bytes, take).run(model);
}

}  // namespace ktsvd
