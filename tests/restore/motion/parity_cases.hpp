// Block matching, and the operations on tubes that follow the motion.
#pragma once

#include "parity/trial.hpp"

namespace ktsvd::test::cases {

template <class T>
void block_motion(Trial<T>& t) {
  MotionOps<T>& ops = *t.ops.motion;
  constexpr Index depth = 3;
  const Cube clip = panned(texture(t.draws, 60, 60), 34, 37, depth, 1, 3);
  Cube holes(34, 37, depth);
  for (Index n = 0; n < 36 * depth; ++n)
    holes(10 + n / depth / 6, 20 + n / depth % 6, n % depth) = t.size.fourier ? 1 : 0;
  const CubeSource<T> cube{t.view(clip), t.mask(holes), 0x1p-8};
  const std::vector<float> moments{0.2F, 0.5F, 0.125F, 0.5F, 0.125F, 0.5F, 0.25F};
  const Array<std::uint8_t> bytes = ops.to_bytes(cube, t.backend.upload(moments).data);
  t.record("to_bytes", bytes, 0);
  const motion::Frames frames{bytes.data, 34, 37, t.size.fourier};
  const Array<std::uint8_t> halved = ops.halve(frames, depth);
  t.record("halve", halved, 0);
  const Array<motion::Vector> coarse = ops.match_blocks({halved.data, 17, 18, t.size.fourier}, depth, {});
  const Array<motion::Vector> fine = ops.match_blocks(frames, depth, {coarse.data, 2, 2});
  for (const Array<motion::Vector>& found : {coarse, fine}) {
    for (const motion::Vector& vector : t.backend.download(found))
      t.record("match_blocks",
               std::vector<int>{vector.down, vector.across, vector.down_weight, vector.across_weight}, 0);
  }
  const motion::Field field{fine.data, 3, 3};
  const Array<motion::Shift> camera = t.backend.upload(std::vector<motion::Shift>{{1, 2}, {0, 0}, {-2, -3}});
  t.record("camera_costs", ops.camera_costs(frames, camera), 0);
  const Array<motion::Shift> shifts = t.backend.template array<motion::Shift>(4 * depth);
  t.record("follow_tiles",
           ops.follow_tiles(frames, field, {{34, 20, 20}, {37, 20, 20}, {depth, depth, depth}}, camera.data,
                            shifts.data),
           0);
  for (const motion::Shift& shift : t.backend.download(shifts))
    t.record("tiles' shifts", std::vector{shift.down, shift.across}, 0);

  const TensorView<T> canvas = t.view(Cube(38, 43, depth));
  ops.align(cube, {-1, -2, camera.data}, canvas);
  t.record("align", canvas);
  const TensorView<T> result = t.view(0.5 * clip);
  ops.put_back({canvas, {}, cube.scale}, {-1, -2, camera.data}, 5, 0.75, result);
  t.record("put_back", result);
  // Wide enough for the CPU to take runs of pixels.
  const TensorView<T> wide = t.planar(t.draws.gaussian(6, 140, depth));
  const TensorView<T> wide_canvas = t.planar(Cube(9, 145, depth));
  ops.align({wide, {}, 2}, {-1, -2, camera.data}, wide_canvas);
  t.record("align", wide_canvas);
  ops.put_back({wide_canvas, {}, 4}, {-1, -2, camera.data}, 0, 1, wide);
  t.record("put_back", wide);

  const TensorView<T> traces = t.view(0 * clip);
  const TensorView<T> errors = t.view(0 * clip);
  const CubeSource<T> damaged{cube.values, t.mask(overwritten(holes, t.draws.marks(34, 37, 0.1), 1)),
                              cube.scale};
  ops.trace(damaged, field, traces, errors);
  t.record("trace", traces, 1e-6);
  t.record("errors of tracing", errors, 1e-5);
  ops.blend_traces(damaged, cube.missing, traces, errors, result);
  t.record("blend_traces", result, 1e-5);
}

}  // namespace ktsvd::test::cases
