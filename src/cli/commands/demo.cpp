#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

#include "cli/channels.hpp"
#include "cli/commands.hpp"
#include "cli/commands/picture.hpp"
#include "cli/cube.hpp"
#include "diagnostics/scene.hpp"

namespace ktsvd::cli {
namespace {

constexpr Shape scene_shape{288, 288, 10};
constexpr double dead_fraction = 0.5;
constexpr double defect_fraction = 0.1;

/// The paper's sigma of 100 on a range of 255.
constexpr double defect_level = 100.0 / 255;

struct Range {
  double black;
  double white;
};

template <class T>
Range range_of(const Tensor<T>& cube) {
  if (cube.empty() ||
      !std::all_of(cube.data(), cube.data() + cube.size(), [](T value) { return std::isfinite(value); })) {
    throw InvalidData("the demo needs a clean cube: not empty, and with no missing, NaN or infinite sample");
  }
  const auto [least, most] = std::minmax_element(cube.data(), cube.data() + cube.size());
  if (*least == *most) throw InvalidData("the cube is constant, so there is nothing to show");
  return {*least, *most};
}

/// Damages the same pixels in every frame, and returns which.
template <class T>
Tensor<std::uint8_t> damage(const Arguments& args, Range range, const TensorView<T>& cube) {
  const double fraction =
      args.fraction.value_or(args.damage == Damage::dead ? dead_fraction : defect_fraction);
  if (!(fraction > 0 && fraction < 1)) throw InvalidOption("--share must lie between 0 and 1");
  std::mt19937_64 engine(args.options.restore.training.seed);
  const auto uniform = [&] { return static_cast<double>((engine() >> 11U) + 1) * 0x1p-53; };
  Tensor<std::uint8_t> where({cube.rows(), cube.columns(), 1});
  for (Index pixel = 0; pixel < where.size(); ++pixel) {
    if (uniform() > fraction) continue;
    where.data()[pixel] = 1;
    for (Index t = 0; t < cube.depth(); ++t) {
      T& value = cube(pixel / cube.columns(), pixel % cube.columns(), t);
      const double radius = std::sqrt(-2 * std::log(uniform()));
      const double noise =
          defect_level * (range.white - range.black) * radius * std::cos(2 * std::numbers::pi * uniform());
      value = static_cast<T>(args.damage == Damage::dead ? range.black : value + noise);
    }
  }
  return where;
}

/// The peak is the clean cube's range.
double psnr(const Tensor<double>& estimate, const Tensor<double>& clean, Range range) {
  double sum = 0;
  for (Index i = 0; i < clean.size(); ++i) {
    const double error = (estimate.data()[i] - clean.data()[i]) / (range.white - range.black);
    sum += error * error;
  }
  return -10 * std::log10(sum / static_cast<double>(clean.size()));
}

template <class T>
void demonstrate(Job& job, const io::Array& input) {
  const Range range = range_of(io::tensor_with_nans<T>(input));
  Tensor<T> cube = to_host(job.context, input.tensor<T>());
  const Tensor<std::uint8_t> where = damage(job.args, range, cube.view());
  const DenoiseOptions options = job.options();
  std::optional<Dictionary<T>> given = job.read_dictionary<T>();
  job.start_clock();
  Restoration<T> result = job.args.damage == Damage::dead
                              ? complete(job.context, cube, where, options.restore, pointer_to(given))
                              : denoise(job.context, cube, options, pointer_to(given));
  const io::Array output = job.to_array(std::move(result.cube));
  const double seconds = job.stop_clock();

  const Tensor<double> clean = input.tensor<double>();
  const Tensor<double> damaged = io::Array(std::move(cube)).tensor<double>();
  const Tensor<double> restored = output.tensor<double>();
  const auto panel = [&](const char* caption, const Tensor<double>& frames) {
    return Panel{caption, frames.range(2, frames.depth() / 2, 1), range.black, range.white};
  };
  std::vector<Panel> panels{panel("CLEAN", clean), panel("DAMAGED", damaged), panel("RESTORED", restored)};
  Tensor<T>& atoms = given ? given->atoms : result.learned.atoms;
  const Tensor<double> sheet =
      atoms.empty() ? Tensor<double>()
                    : io::atom_sheet(io::Array(std::move(atoms)).tensor<double>()).tensor<double>();
  if (!sheet.empty()) panels.push_back({"ATOMS", sheet, 0, 255});
  io::write(job.args.output, compose(panels), io::Format::png);

  const double before = psnr(damaged, clean, range);
  const double after = psnr(restored, clean, range);
  job.report.add("psnr_damaged", before);
  job.report.add("psnr_restored", after);
  job.report.add("picture", job.args.output);
  if (job.args.json || job.args.output == "-") return job.finish("restored to " + rounded(after) + " dB");
  Job::print("cube      " + describe(clean.shape()) + "\ndamaged   " + rounded(before) +
             " dB PSNR\nrestored  " + rounded(after) + " dB PSNR\ntime      " + rounded(seconds) + " s on " +
             job.context.description() + "\npicture   " + job.args.output + '\n');
}

/// The user's input as the scene. Of a clip, it takes the luma of the first frames.
io::Array users_scene(const Job& job) {
  io::Input input = job.open();
  if (input.video() != nullptr) return input.read_luma(scene_shape[2]);
  return Cube(by_channels(job.from_layout(input.read())), Cube::Order::by_channel).array();
}

}  // namespace

void run_demo(Job& job) {
  job.expect_output(io::Format::png);
  const io::Array input = job.args.inputs.empty() ? io::Array(moving_scene(scene_shape)) : users_scene(job);
  job.in_precision({input.type()}, [&]<class T>(T) { demonstrate<T>(job, input); });
}

}  // namespace ktsvd::cli
