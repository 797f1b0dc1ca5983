#include "restore/strips/profiles.hpp"

#include <algorithm>
#include <cmath>

#include "restore/stages.hpp"

namespace ktsvd {
namespace {

/// Slabs start at multiples of this, which keeps them on the grids of a mosaic and of JPEG.
constexpr Index slab_unit = 16;
/// More slabs see more of the scene, and taller ones more of the camera's motion.
constexpr Index most_slabs = 8;

/// Copies slabs to a cube, one from each of `slabs` equal parts of the height, and `shift` rows into it.
template <class V, class Read>
Tensor<V> gather_slabs(Backend& backend, const Read& read, Index height, Index slabs, Index slab_rows,
                       Index shift) {
  Tensor<V> all;
  for (Index n = 0; n < slabs && read; ++n) {
    const Index first = std::min(n * height / slabs + shift, height - slab_rows) / slab_unit * slab_unit;
    const Tensor<V> slab = read(first, slab_rows);
    if (n == 0) all = backend.tensor<V>({slabs * slab_rows, slab.columns(), slab.depth()});
    backend.copy(slab, all.view().range(0, n * slab_rows, slab_rows));
  }
  return all;
}

/// The map between two fractions of the height. It is the standard deviation that is linear between its rows.
std::vector<double> map_between(const std::vector<double>& map, double top, double bottom) {
  constexpr Index side = PlaneNoise::map_side;
  std::vector<double> part(map.size());
  for (Index n = 0; n < std::ssize(map); ++n) {
    const Index row = n / side;
    const double place = (side - 1) * top + static_cast<double>(row) * (bottom - top);
    const Index above = std::min(static_cast<Index>(place), side - 2);
    const auto root = [&](Index i) { return std::sqrt(map[i * side + n % side]); };
    part[n] = std::pow(std::lerp(root(above), root(above + 1), place - static_cast<double>(above)), 2);
  }
  return part;
}

}  // namespace

template <class T>
std::optional<SensorProfile> measure_sampled_rows(Backend& backend, const CubeRows<T>& cube, Index rows,
                                                  const DenoiseOptions& options) {
  const Index height = cube.shape[0];
  const Index slabs = std::min(rows / slab_unit, most_slabs);
  const Index slab_rows = rows / slab_unit / slabs * slab_unit;
  // The slabs lie in the middle of their parts, and move on while they meet no data.
  const Index places = divide_up(divide_up(height, slabs) + slab_unit, slab_rows);
  for (Index place = 0; place < places; ++place) {
    const Index shift = (place + (height / slabs - slab_rows) / 2 / slab_rows) % places * slab_rows;
    const Tensor<std::uint8_t> mask =
        gather_slabs<std::uint8_t>(backend, cube.missing, height, slabs, slab_rows, shift);
    std::optional<SensorProfile> profile = measure_with<T>(
        backend, gather_slabs<T>(backend, cube.samples, height, slabs, slab_rows, shift), mask, options);
    if (!profile) continue;
    for (ChannelProfile& channel : profile->channels) {
      channel.rows = profile->sampling == Sampling::mosaic ? divide_up(height, 2) : height;
      channel.defects.clear();
      channel.suspects.clear();
      channel.row_offsets.clear();
    }
    return profile;
  }
  return std::nullopt;
}

SensorProfile profile_of_rows(SensorProfile profile, Index height, Index first, Index count) {
  const auto fraction = [&](Index row) { return static_cast<double>(row) / static_cast<double>(height); };
  for (PlaneNoise& plane : profile.planes)
    plane.map = map_between(plane.map, fraction(first), fraction(first + count));
  const Index step = profile.sampling == Sampling::mosaic ? 2 : 1;
  const Index top = first / step;
  for (ChannelProfile& channel : profile.channels) {
    channel.rows = divide_up(count, step);
    for (std::vector<Index>* pixels : {&channel.defects, &channel.suspects}) {
      for (Index& pixel : *pixels) pixel -= top * channel.columns;
      std::erase_if(*pixels,
                    [&](Index pixel) { return pixel < 0 || pixel >= channel.rows * channel.columns; });
    }
    if (std::vector<double>& offsets = channel.row_offsets; !offsets.empty())
      offsets = std::vector(offsets.begin() + top, offsets.begin() + top + channel.rows);
  }
  return profile;
}

KTSVD_INSTANTIATE(measure_sampled_rows);

}  // namespace ktsvd
