#include "video/frame_repair.hpp"

#include "restore/fill/completion.hpp"
#include "restore/fill/linear_fill.hpp"
#include "restore/fill/prior.hpp"
#include "restore/views.hpp"

namespace ktsvd {
namespace {

/// While the frames show nothing, only every so many are tried for learning, up to a limit.
constexpr Index learning_interval = 25;
constexpr Index last_learning_frame = 100;

}  // namespace

FrameRepair::FrameRepair(Backend& backend, const FrameLayout& layout, const FrameMasks& masks,
                         const RestoreOptions& options, const Dictionary<float>* given)
    : backend_(backend), layout_(layout), masks_(masks), options_(options), given_(given) {
  if (masks.pixels.empty()) return;
  const Kriging general = general_kriging(Stencil::per_frame);
  const bool known = given != nullptr && !given->variances.empty();
  const bool fast = options.method == Method::fast;
  pixels_ = design(
      masks.pixels,
      fast && known ? Prior<float>(backend, *given, given->variances).kriging(Stencil::per_frame) : general);
  if (!masks.chroma.empty()) chroma_ = design(masks.chroma, general);
  learning_ = fast && !known;
}

void FrameRepair::apply(const Frame& frame) {
  const ProfileRange range(backend_, "ktsvd: frame repair");
  if (learning_ && frames_ % learning_interval == 0) learn(frame);
  learning_ = learning_ && frames_ < last_learning_frame;
  for (const Channel& channel : layout_.channels()) filter(frame, channel);
  ++frames_;
}

FrameRepair::Passes FrameRepair::design(const MaskView& mask, Kriging model) const {
  Passes passes;
  HostMask states = host_copy(backend_, mask);
  // In a mosaic, the neighbours of a pixel's own colour lie twice as far apart.
  for (Index& offset : model.stencil) offset *= options_.bayer ? 2 : 1;
  design_fill<float>(backend_, states, model,
                     [&](FilterPass<float> pass) { passes.push_back(std::move(pass)); });
  return passes;
}

void FrameRepair::filter(const Frame& frame, const Channel& channel) const {
  for (const FilterPass<float>& pass : channel.chroma ? chroma_ : pixels_)
    backend_.operations<float>().fills->filter_plane(pass, layout_.samples(frame, channel));
}

void FrameRepair::learn(const Frame& frame) {
  const Channel& channel = layout_.channels().front();
  filter(frame, channel);
  Tensor<float> whole = backend_.tensor<float>({channel.rows, channel.columns, 1});
  layout_.unpack(backend_, frame, channel, whole.view());
  const TensorView<const float> levels = options_.bayer ? mosaic_plane(whole.view(), 0) : whole.view();
  const SampleStatistics found = backend_.operations<float>().tensors->statistics(levels, {});
  if (found.nans + found.infinities > 0 || !shows_something(backend_, levels)) return;

  RestoreOptions options = options_;
  if (given_ == nullptr) {
    options.patches.depth = 1;
    options.training.transform = {};
  }
  std::optional<Kriging> model;
  if (given_ == nullptr) model = empirical_kriging<float>(backend_, levels, options, Stencil::per_frame);
  if (!model) {
    const Dictionary<float> learned = learn_from_filled<float>(backend_, levels, options, given_);
    model = Prior<float>(backend_, given_ != nullptr ? *given_ : learned, learned.variances)
                .kriging(Stencil::per_frame);
  }
  pixels_ = design(masks_.pixels, *model);
  learning_ = false;
}

}  // namespace ktsvd
