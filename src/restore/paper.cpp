// The paper's two applications. docs/methods.md gives the reasons for what the paper leaves open.

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "restore/patch_model.hpp"

namespace ktsvd {
namespace {
double knob(const char* n, double d) { const char* v = getenv(n); return v ? atof(v) : d; }

/// Lambda for completion, over the patches' typical norm. Less fits the live pixels closer, and takes longer.
#define completion_lambda knob("CL", 0.02)

/// Lambda for denoising, over the norm of a tube of noise. Less keeps more detail, and more of the noise.
#define denoising_lambda knob("DL", 5)

}  // namespace

template <class T>
Restoration<T> complete(Context& context, TensorView<const T> cube, MaskView missing, const RestoreOptions& options,
                        const Dictionary<T>* dictionary) {
  Backend& backend = context.backend();
  const Operand<T> input(backend, cube, "the cube", missing, Nan::missing);
  PatchModel<T> model(backend, input, options, dictionary);
  check_live(input);
  Restoration<T> result;
  if (input.missing_samples() == 0) {
    result.cube = to_device(context, input.values());
    return result;
  }
  model.prepare(completion_lambda * model.patch_norm(), options.training, Finish::as_solved, result);

  // A hole that is larger than a patch closes from its rim, with each pass taking the last one's fill as live.
  CubeSource<T> source{input.values(), input.missing(), input.gain()};
  for (Index left = input.missing_samples(); left > 0;) {
    result.cube = model.rebuild(source, true, result);
    source = {result.cube, {}, input.gain()};
    const Index before = std::exchange(left, backend.operations<T>().tensors->survey(result.cube, {}).nans);
    if (left == before) {
      throw InvalidData(text("cannot fill ", left, " samples: no patch around them has a pixel that is live in all ",
                             model.grid().frames.size, " of its frames; use a smaller stride or patch depth"));
    }
  }
  result.cube = checked_result(backend, std::move(result.cube));
  return result;
}

template <class T>
Restoration<T> denoise(Context& context, TensorView<const T> cube, const DenoiseOptions& options,
                       const Dictionary<T>* dictionary) {
  if (options.sigma) check_not_negative("sigma", *options.sigma);
  if (options.blend) check_share("the blend", *options.blend);
  Backend& backend = context.backend();
  PatchOps<T>& ops = *backend.operations<T>().patches;
  const Operand<T> input(backend, cube, "the cube");
  PatchModel<T> model(backend, input, options.restore, dictionary);
  const T gain = input.gain();
  Restoration<T> result;
  result.sigma = options.sigma ? *options.sigma : std::sqrt(ops.roughness(input.values(), gain)) / gain;
  if (result.sigma == 0 && !options.restore.lambda) {
    result.cube = to_device(context, input.values());
    result.blend = 1;
    return result;
  }

  const double tube_noise = result.sigma * std::sqrt(static_cast<double>(model.grid().frames.size));
  TrainingOptions training = options.restore.training;
  CodingOptions& coding = training.coding;
  if (!coding.lambda && !coding.sparsity && !coding.error_bound) {
    coding.lambda = options.restore.lambda.value_or(knob("TL",denoising_lambda) * tube_noise);
  }
  training.replace_atoms = knob("RP", 1);
  model.prepare(denoising_lambda * tube_noise, training, knob("LS",0) ? Finish::least_squares : Finish::as_solved, result);
  result.cube = model.rebuild({input.values(), {}, gain}, false, result);

  // What was taken away is the noise and the estimate's own error. The best blend is that error's share.
  const double removed = ops.squared_distance(input.values(), result.cube, gain) / static_cast<double>(cube.size());
  const double noise = (result.sigma * gain) * (result.sigma * gain);
  result.blend = options.blend.value_or(removed > noise ? 1 - noise / removed : 0);
  ops.blend(input.values(), static_cast<T>(result.blend), result.cube.view());
  result.cube = checked_result(backend, std::move(result.cube));
  return result;
}

#define KTSVD_INSTANTIATE(T)                                                                                     \
  template Restoration<T> complete(Context&, TensorView<const T>, MaskView, const RestoreOptions&, const Dictionary<T>*); \
  template Restoration<T> denoise(Context&, TensorView<const T>, const DenoiseOptions&, const Dictionary<T>*);
KTSVD_INSTANTIATE(float)
KTSVD_INSTANTIATE(double)

}  // namespace ktsvd
