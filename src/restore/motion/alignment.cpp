#include "restore/motion/alignment.hpp"
#include "restore/views.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ktsvd {
namespace {

/// Smaller tiles follow smaller objects, and have more of their area in the halo.
constexpr Index tile_side = 24;
constexpr Index tile_halo = 8;
/// Objects change their shape and size, so a tile is followed through no more frames than this.
constexpr Index tile_frames = 10;

/// A tile moves by itself if that lowers its cost to this fraction. Choosing the best of some shifts in noise
/// alone reaches about 0.93.
constexpr double most_cost = 0.85;
/// In a shot of many more frames than a tile has, the tile gives those up, and so must gain more.
constexpr double most_cost_in_long_shot = 0.6;
/// The weight of a tile's result. The rest keeps what is better in the result along the camera's path.
constexpr double tile_weight = 0.75;

}  // namespace

template <class T>
void along_camera(Backend& backend, const MotionEstimate::Shot& shot, const CubeSource<T>& cube,
                  const AlignedWork<T>& work, const TensorView<T>& out) {
  const motion::Shift span = shot.span();
  if (span.down == 0 && span.across == 0) return work(cube, 0, out);
  MotionOps<T>& ops = *backend.operations<T>().motion;
  const Array<motion::Shift> shifts = backend.upload(shot.shifts);
  const Path path{-shot.most().down, -shot.most().across, shifts.data};
  Tensor<T> canvas = planar<T>(backend, {out.rows() + span.down, out.columns() + span.across, out.depth()});
  Tensor<T> result = planar<T>(backend, canvas.shape());
  ops.align(cube, path, canvas.view());
  work({canvas, {}, 1}, 0, result.view());
  ops.put_back({result, {}, cube.scale}, path, 0, 1, out);
}

template <class T>
Index along_objects(Backend& backend, const MotionEstimate& estimate, const MotionEstimate::Shot& shot,
                    const CubeSource<T>& cube, const AlignedWork<T>& work, const TensorView<T>& out) {
  constexpr Index side = tile_side + 2 * tile_halo;
  const Index length = std::min(shot.frames(), tile_frames);
  if (!estimate.moves() || length < 2 || std::min(out.rows(), out.columns()) < 2 * side) return 0;
  MotionOps<T>& ops = *backend.operations<T>().motion;
  const PatchGrid tiles{{out.rows(), tile_side, tile_side},
                        {out.columns(), tile_side, tile_side},
                        {shot.frames(), length, length}};
  motion::Frames frames = estimate.frames();
  frames.data += shot.first * frames.rows * frames.columns;
  motion::Field field = estimate.field();
  field.vectors += shot.first * field.rows * field.columns;
  const Array<motion::Shift> shifts = backend.array<motion::Shift>(tiles.count() * length);
  const std::vector<int> costs =
      backend.download(ops.follow_tiles(frames, field, tiles, backend.upload(shot.shifts).data, shifts.data));

  // The tiles of one run of frames lie side by side in one sheet, so that the work sees them all at once. It
  // is at most as large as a frame, and takes the tiles that gain most.
  const Index in_frame = tiles.rows.count() * tiles.columns.count();
  const double limit = 256 * (shot.frames() > 2 * length ? most_cost_in_long_shot : most_cost);
  Index followed = 0;
  for (Index first = 0; first < tiles.count(); first += in_frame) {
    std::vector<Index> order(in_frame);
    std::iota(order.begin(), order.end(), first);
    std::ranges::stable_sort(order, {}, [&](Index tile) { return costs[tile]; });
    const Index moving =
        std::min<Index>(std::ranges::count_if(order, [&](Index tile) { return costs[tile] <= limit; }),
                        out.rows() * out.columns() / (side * side));
    if (moving == 0) continue;
    const auto across = static_cast<Index>(std::sqrt(static_cast<double>(moving)));
    order.resize(round_up(moving, across));
    Tensor<T> sheet = planar<T>(backend, {std::ssize(order) / across * side, across * side, length});
    Tensor<T> result = planar<T>(backend, sheet.shape());
    const auto for_cells = [&](Tensor<T>& whole, const auto& body) {
      for (Index n = 0; n < std::ssize(order); ++n) {
        const PatchCorner corner = tiles.corner(order[n]);
        body(whole.view().range(0, n / across * side, side).range(1, n % across * side, side),
             Path{corner.row - tile_halo, corner.column - tile_halo, shifts.data + order[n] * length},
             corner.frame);
      }
    };
    for_cells(sheet, [&](const TensorView<T>& cell, const Path& path, Index frame) {
      ops.align({cube.values.range(2, frame, length), {}, cube.scale}, path, cell);
    });
    work({sheet, {}, 1}, tiles.corner(first).frame, result.view());
    for_cells(result, [&](const TensorView<T>& cell, const Path& path, Index frame) {
      ops.put_back({cell, {}, cube.scale}, path, 3 * tile_halo / 2, static_cast<T>(tile_weight),
                   out.range(2, frame, length));
    });
    followed += moving;
  }
  return followed;
}

KTSVD_INSTANTIATE(along_camera);
KTSVD_INSTANTIATE(along_objects);

}  // namespace ktsvd
