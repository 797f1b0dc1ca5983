#include "video/tally.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "restore/fill/masks.hpp"

namespace ktsvd {

void Tally::add(const Restoration<float>& window, Index fresh) {
  std::vector<std::uint32_t> counts(window.defects.data(), window.defects.data() + window.defects.size());
  if (defect_counts_) std::ranges::transform(counts, *defect_counts_, counts.begin(), std::plus<>());
  defect_counts_ = std::make_shared<std::vector<std::uint32_t>>(std::move(counts));
  Findings found = window.findings;
  for (Index* count : {&found.dead_lines, &found.stripes, &found.impulses, &found.replaced, &found.no_data,
                       &found.repeated_frames})
    *count = divide_up(*count * fresh, window.cube.depth());
  const Index bar_pixels = std::max(found_.bar_pixels, found.bar_pixels);
  found_ += found;
  found_.bar_pixels = bar_pixels;
  noise_energy_ += window.sigma * window.sigma;
  ++windows_;
}

void Tally::report(const Channel& channel, VideoFindings& out) const {
  Findings found = found_;
  found.defects = 0;
  if (defect_counts_ && !defect_counts_->empty()) {
    const auto lasting = [&](Index count) { return 2 * count > windows_; };
    found.defects = std::ranges::count_if(*defect_counts_, lasting);
    const Index down = divide_up(out.defects.rows(), channel.rows);
    const Index across = divide_up(out.defects.columns(), channel.columns);
    for (Index i = 0; i < out.defects.rows(); ++i) {
      for (Index j = 0; j < out.defects.columns(); ++j)
        out.defects(i, j, 0) |= lasting((*defect_counts_)[i / down * channel.columns + j / across]) ? 1 : 0;
    }
  }
  out.channels.push_back(
      {std::sqrt(noise_energy_ / static_cast<double>(std::max<Index>(windows_, 1))), found});
  out.sigma = out.channels.front().sigma;
  // Bars and repeats are the same in every channel.
  if (out.channels.size() > 1) found.bar_pixels = found.repeated_frames = 0;
  out.found += found;
  out.found.defects = marked(out.defects);
}

}  // namespace ktsvd
