#include "restore/noise/removal.hpp"

#include <algorithm>

#include "restore/motion/alignment.hpp"
#include "restore/noise/gaussian.hpp"
#include "restore/noise/noise_model.hpp"
#include "restore/views.hpp"

namespace ktsvd {
namespace {

template <class T>
class ShotDenoiser {
 public:
  ShotDenoiser(Backend& backend, const MotionEstimate& estimate, const MotionEstimate::Shot& shot,
               const DenoiseOptions& options, PreparedDictionary<T>* dictionary, Findings& findings)
      : backend_(backend),
        estimate_(estimate),
        shot_(shot),
        options_(options),
        dictionary_(dictionary),
        findings_(findings) {}

  /// Returns the noise's deviations in the scaled cube, which are zero if it is left alone.
  std::vector<double> run(const CubeSource<T>& cube, const TensorView<T>& out) {
    const NoiseModel model =
        options_.sigma ? NoiseModel{true, std::vector<double>(out.depth(), *options_.sigma * cube.scale)}
                       : measure_noise(backend_, cube, shot_, options_.restore.training.seed);
    if (!model.curves.empty() && remove_stabilised(cube, model.curves, out)) return model.curved_deviations;
    if ((!model.noticeable && options_.noise == Noise::automatic) || std::ranges::max(model.levels) == 0)
      return std::vector<double>(out.depth());
    remove_coloured(cube, model, out);
    return model.deviations;
  }

 private:
  /// Returns false, and does nothing, unless the curves make the noise even.
  bool remove_stabilised(const CubeSource<T>& cube, std::vector<Stabiliser> fitted,
                         const TensorView<T>& out) {
    NoiseModelOps<T>& ops = *backend_.operations<T>().noise_model;
    const Array<Stabiliser> curves = backend_.upload(fitted);
    Tensor<T> even = planar<T>(backend_, out.shape());
    ops.stabilise(cube, curves.data, false, even.view());
    const CubeSource<T> stabilised{even, cube.missing, 1};
    const NoiseModel model = measure_noise(backend_, stabilised, shot_, options_.restore.training.seed);
    if (!model.even || std::ranges::max(model.levels) == 0) return false;
    remove_coloured(stabilised, model, out);
    ops.stabilise({out, {}, cube.scale}, curves.data, true, out);
    std::ranges::sort(fitted, {}, &Stabiliser::gain);
    findings_ += {.gain = fitted[fitted.size() / 2].gain / cube.scale};
    return true;
  }

  void remove_coloured(const CubeSource<T>& cube, const NoiseModel& model, const TensorView<T>& out) {
    if (model.correlation == 0) return remove_white(cube, model.levels, out);
    NoiseModelOps<T>& ops = *backend_.operations<T>().noise_model;
    const auto decorrelate = [&](const TensorView<T>& values, bool inverse) {
      ops.decorrelate(values, static_cast<T>(model.correlation), inverse);
      ops.decorrelate(swapped_sides(values), static_cast<T>(model.correlation), inverse);
    };
    Tensor<T> white = planar_copy(backend_, cube.values);
    decorrelate(white.view(), false);
    remove_white({white, {}, cube.scale}, model.levels, out);
    decorrelate(out, true);
    findings_ += {.correlation = model.correlation};
  }

  void remove_white(const CubeSource<T>& given, const std::vector<double>& levels, const TensorView<T>& out) {
    const CubeSource<T> cube{given.values, {}, given.scale};
    along_camera<T>(
        backend_, shot_, cube,
        [&](const CubeSource<T>& aligned, Index /*first*/, const TensorView<T>& result) {
          remove_gaussian(backend_, aligned, levels, options_.restore, dictionary_, result);
        },
        out);
    if (options_.restore.method != Method::best) return;
    RestoreOptions silent = options_.restore;
    silent.progress = {};
    findings_.moving_tiles += along_objects<T>(
        backend_, estimate_, shot_, cube,
        [&](const CubeSource<T>& aligned, Index first, const TensorView<T>& result) {
          remove_gaussian(backend_, aligned,
                          {levels.begin() + first, levels.begin() + first + result.depth()}, silent,
                          dictionary_, result);
        },
        out);
  }

  Backend& backend_;
  const MotionEstimate& estimate_;
  const MotionEstimate::Shot& shot_;
  const DenoiseOptions& options_;
  PreparedDictionary<T>* dictionary_;
  Findings& findings_;
};

}  // namespace

template <class T>
std::vector<double> remove_noise(Backend& backend, const CubeSource<T>& cube, const DenoiseOptions& options,
                                 PreparedDictionary<T>* dictionary, const TensorView<T>& out,
                                 Findings& findings) {
  const MotionEstimate estimate(backend, CubeSource<T>{cube.values, {}, cube.scale},
                                backend.operations<T>().cubes->frame_moments(cube.values, cube.scale).data);
  std::vector<double> sigmas;
  for (const MotionEstimate::Shot& shot : estimate.shots()) {
    findings += {.camera_speed = shot.speed()};
    const CubeSource<T> part{cube.values.range(2, shot.first, shot.frames()),
                             mask_frames(cube.missing, shot.first, shot.frames()), cube.scale};
    for (const double deviation : ShotDenoiser<T>(backend, estimate, shot, options, dictionary, findings)
                                      .run(part, out.range(2, shot.first, shot.frames())))
      sigmas.push_back(options.sigma.value_or(deviation / cube.scale));
  }
  if (std::ranges::max(sigmas) == 0) sigmas.clear();
  return sigmas;
}

KTSVD_INSTANTIATE(remove_noise);

}  // namespace ktsvd
