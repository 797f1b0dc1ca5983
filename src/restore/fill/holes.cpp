#include "restore/fill/holes.hpp"

#include "restore/fill/masks.hpp"
#include "restore/fill/outliers.hpp"
#include "restore/motion/estimate.hpp"

namespace ktsvd {
namespace {

/// They settle a hole of about 20 pixels. A wider one keeps the broad shape of its first fill.
constexpr Index diffusion_steps = 200;

}  // namespace

template <class T>
HoleFill<T>::HoleFill(Backend& backend, const HostMask& mask) : backend_(backend) {
  // A hole that only some frames have is filled from the others already.
  if (mask.depth() > 1) return;
  mask_ = host_copy<std::uint8_t>(backend, mask);
  missing_ = packed_copy<std::uint8_t>(backend, mask);
  const HostMask large = large_holes(backend, mask);
  std::vector<Index> pixels;
  for (Index n = 0; n < large.size(); ++n) {
    if (large.data()[n] != 0) pixels.push_back(n);
  }
  if (pixels.empty()) return;
  large_ = packed_copy<std::uint8_t>(backend, large);
  large_pixels_ = backend.upload(pixels);
}

/// A missing sample is its trace along the motion, plus the error of that. The error is known at the live
/// samples, and is filled in from them like a picture, which also evens out a change of the light.
template <class T>
void HoleFill<T>::apply(T scale, bool bounded, const TensorView<T>& cube) {
  if (missing_.empty()) return;
  const ProfileRange range(backend_, "ktsvd: holes");
  Operations<T>& ops = backend_.operations<T>();
  const MaskView large = large_.empty() ? MaskView() : in_all_frames<std::uint8_t>(large_, cube.depth());
  if (!large.empty()) ops.cubes->diffuse(large_pixels_, diffusion_steps, scale, cube);
  MotionPyramid pyramid(
      backend_, CubeSource<T>{cube, large, scale},
      ops.cubes->frame_moments(bounded ? borrowed<T>(cube) : without_outliers<T>(backend_, cube), scale)
          .data);
  const motion::Field field = pyramid.match_blocks();
  if (!pyramid.moves()) return;
  const CubeSource<T> source{cube, in_all_frames<std::uint8_t>(missing_, cube.depth()), scale};
  Tensor<T> traces = backend_.tensor<T>(cube.shape());
  Tensor<T> errors = backend_.tensor<T>(cube.shape());
  ops.motion->trace(source, field, traces.view(), errors.view());
  error_fill_.fill(backend_, mask_, general_kriging(stencil_for(mask_)), T{1}, errors.view());
  Tensor<T> result = backend_.tensor<T>(cube.shape());
  ops.motion->blend_traces(source, large, traces, errors, result.view());
  backend_.copy(result, cube);
}

template class HoleFill<float>;
template class HoleFill<double>;

}  // namespace ktsvd
