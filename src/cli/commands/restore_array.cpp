#include "cli/commands/restore_array.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "cli/channels.hpp"
#include "cli/commands/findings.hpp"
#include "cli/cube.hpp"

namespace ktsvd::cli {
namespace {

/// Y, U and V are luma and colour differences already, so they are not turned again.
io::Array with_yuv_apart(io::Array array, std::optional<PixelFormat> clip) {
  const auto is = [&](auto... formats) { return ((clip == formats) || ...); };
  if (clip && array.shape().size() == 4 && array.shape().back() == 3 &&
      !is(PixelFormat::rgb, PixelFormat::planar_rgb, PixelFormat::rgba, PixelFormat::argb))
    array.metadata.channels = {0, 1, 2};
  return array;
}

/// The restoration of each channel of an array, strip by strip.
template <class T>
class ArrayRestoration {
 public:
  ArrayRestoration(Job& job, Task task, FileRows& input, std::optional<PixelFormat> clip)
      : job_(job),
        task_(task),
        input_(input),
        options_{job.options(), task == Task::denoise},
        dictionary_(job.read_dictionary<T>()),
        by_frame_(task == Task::denoise && options_.denoising.restore.method != Method::paper),
        mask_(job.open_mask(input.outline())),
        protected_(job.open_protected(input.outline())),
        channels_(Channel::all_of(by_frame_ ? with_yuv_apart(input.outline(), clip) : input.outline())) {
    RestoreOptions& restore = options_.denoising.restore;
    restore.bayer = restore.bayer || clip == PixelFormat::bayer;
    if (options_.denoising.profile) check_one_sensor(channels_);
    options_.rows = strip_rows<T>(job.context, Cube(input.outline(), order()).shape(), restore.method);
    if (!in_strips()) return;
    options_.ranks = job.ranks;
    job.make_room_for_strips();
  }

  [[nodiscard]] bool in_strips() const { return options_.rows < input_.height(); }

  /// Gives `take` the result's rows in order, in the input's type and with the depth last.
  template <class Take>
  void run(const Take& take) {
    job_.start_clock();
    for (const Channel& channel : channels_) start(channel);
    for (Index first = 0; first < input_.height();) {
      std::vector<Tensor<T>> parts;
      parts.reserve(restorers_.size());
      for (StripRestorer<T>& restorer : restorers_) parts.push_back(restorer.next());
      const Index count = parts.empty() ? input_.height() : parts.front().rows();
      if (job_.ranks.rank == 0)
        job_.untimed([&] { return take(like_input(std::move(parts), first, count)); });
      first += count;
    }
    job_.stop_clock();
  }

  /// What all channels have had done to them. The levels are those of the noisiest.
  [[nodiscard]] StripSummary<T> summary() const {
    StripSummary<T> all;
    Restoration<T>& total = all.restoration;
    total.defects = Tensor<std::uint8_t>({input_.height(), input_.outline().shape()[1], 1});
    std::map<Index, double> band_sigmas;
    for (std::size_t c = 0; c < channels_.size(); ++c) {
      const StripSummary<T>& own = restorers_[c].summary();
      const Restoration<T>& part = own.restoration;
      all.suspects += own.suspects;
      all.cautious = all.cautious || own.cautious;
      if (part.sigma >= total.sigma)
        std::tie(total.sigma, total.lambda, total.blend) = std::tie(part.sigma, part.lambda, part.blend);
      total.filled += part.filled;
      total.patches += part.patches;
      total.unconverged += part.unconverged;
      total.findings += part.findings;
      for (Index n = 0; n < part.defects.size(); ++n) total.defects.data()[n] |= part.defects.data()[n];
      // The pages of a hyperstack keep their order, in which the channels take turns.
      const bool paged = channels_[c].is_part() && input_.outline().shape().size() == 3;
      const Index depth = cube_of(channels_[c], input_.outline()).shape()[2];
      for (Index k = 0; k < depth; ++k) {
        const Index place = paged ? channels_[c].entries()[k] : std::ssize(band_sigmas);
        band_sigmas[place] = part.band_sigmas.empty() ? 0 : part.band_sigmas[k];
      }
    }
    for (const auto& [place, sigma] : band_sigmas) total.band_sigmas.push_back(sigma);
    if (total.sigma == 0) total.band_sigmas.clear();
    total.findings.defects = std::count(total.defects.data(), total.defects.data() + total.defects.size(), 1);
    return all;
  }

  [[nodiscard]] Index cubes() const {
    return std::ssize(channels_) * (options_.denoising.restore.bayer ? 4 : 1);
  }

 private:
  [[nodiscard]] Cube::Order order() const {
    return by_frame_ ? Cube::Order::by_frame : Cube::Order::by_channel;
  }
  [[nodiscard]] Cube cube_of(const Channel& channel, const io::Array& rows) const {
    return {channel.from(rows), order()};
  }

  void start(const Channel& channel) {
    const Cube outline = cube_of(channel, input_.outline());
    const auto marks = [&](std::optional<FileRows>& file) -> decltype(CubeRows<T>::missing) {
      if (!file) return {};
      return [this, &channel, &rows = *file](Index first, Index count) {
        return job_.untimed([&] {
          return cube_of(channel, input_.outline().range(0, first, count))
              .fitted(channel.from(rows.read(first, count)));
        });
      };
    };
    const auto samples = [this, &channel](Index first, Index count) {
      return job_.untimed([&] { return cube_of(channel, input_.read(first, count)).template tensor<T>(); });
    };
    StripOptions options = options_;
    options.denoising.channels = channels_.size() > 1 ? outline.channels().value_or(1) : outline.channels();
    restorers_.emplace_back(job_.context,
                            CubeRows<T>{outline.shape(), samples, marks(mask_), marks(protected_)}, options,
                            pointer_to(dictionary_));
  }

  io::Array like_input(std::vector<Tensor<T>> parts, Index first, Index count) {
    const std::optional<io::Type> type = job_.args.dtype;
    const io::Array rows = input_.read(first, count);
    const io::Array original = channels_.empty() || channels_.front().is_part() ? as_type(rows, type) : rows;
    io::Array output = original;
    for (std::size_t c = 0; c < parts.size(); ++c) {
      channels_[c].into(output,
                        cube_of(channels_[c], rows)
                            .like_input(io::Array(std::move(parts[c])), task_ == Task::complete,
                                        options_.denoising.restore.missing, type),
                        original);
    }
    return output;
  }

  Job& job_;
  Task task_;
  FileRows& input_;
  StripOptions options_;
  std::optional<Dictionary<T>> dictionary_;
  bool by_frame_;
  std::optional<FileRows> mask_;
  std::optional<FileRows> protected_;
  std::vector<Channel> channels_;
  std::vector<StripRestorer<T>> restorers_;
};

template <class T>
void restore_as(Job& job, Task task, FileRows& input, std::optional<PixelFormat> clip,
                const io::Array& like) {
  ArrayRestoration<T> restoration(job, task, input, clip);
  if (!restoration.in_strips() && !job.works_alone()) return;
  if (job.ranks.rank > 0) return restoration.run([](const io::Array& /*rows*/) { return 0; });
  // The axis of the rows is the one that an array without rows lacks.
  const std::vector<Index> rowless = job.to_layout(like.range(0, 0, 0)).shape();
  io::write_in_parts(
      job.args.output, job.to_layout(like), std::ranges::find(rowless, 0) - rowless.begin(),
      [&](const io::PartWriter& write) {
        restoration.run([&](const io::Array& rows) {
          write(job.to_layout(rows));
          return 0;
        });
      },
      job.output_format(), job.encoding());

  const StripSummary<T> summary = restoration.summary();
  const Restoration<T>& result = summary.restoration;
  const Method method = job.args.options.restore.method;
  job.report.add("shape", like.shape());
  if (method == Method::paper) {
    job.report.add("lambda", result.lambda);
    job.report.add("patches", result.patches);
    if (task == Task::denoise) job.report.add("blend", result.blend);
    job.warn_unconverged(result.unconverged, result.patches, "patches");
  } else if (method == Method::tnn) {
    job.warn_unconverged(result.unconverged, restoration.cubes(), "cubes");
  } else if (task == Task::denoise) {
    job.report.add("band_sigmas", result.band_sigmas);
  }
  job.save_mask(result.defects, &like);
  job.finish((task == Task::denoise
                  ? report_noise(job, result.findings, result.sigma, {summary.suspects, summary.cautious})
                  : report_filled(job, result.filled)) +
             " in " + describe(like.shape()) + ",");
}

}  // namespace

void restore_array(Job& job, Task task, io::Input input) {
  if (job.args.video.latency)
    throw InvalidOption("--latency is for a clip that streams to a clip, with one mask for all frames");
  const auto clip = input.video() != nullptr ? std::optional(input.video()->format.pixels) : std::nullopt;
  const std::vector<std::size_t> order = job.axis_order(input.outline());
  FileRows rows(std::move(input), order);
  const io::Array typed = rows.outline().converted(job.args.dtype.value_or(rows.outline().type()));
  const io::Array like = io::like_original(typed, typed, task == Task::complete);
  io::check_writable(job.args.output, io::has_image_axes(job.output_format()) ? job.to_layout(like) : like,
                     job.output_format());
  check_cube_axes(like);
  if (like.size() == 0) throw InvalidData("the cube is empty: " + describe(like.shape()));
  job.in_precision({rows.outline().type()}, [&]<class T>(T) { restore_as<T>(job, task, rows, clip, like); });
}

}  // namespace ktsvd::cli
