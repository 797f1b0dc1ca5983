// A tour of the C++ API, from which the reference takes its examples. It fails if a claim here is false.

#include <cmath>
#include <iostream>
#include <ktsvd/io.hpp>
#include <ktsvd/ktsvd.hpp>
#include <stdexcept>
#include <vector>

namespace {

using Cube = ktsvd::Tensor<float>;

void check(bool claim, const char* words) {
  if (!claim) throw std::logic_error(words);
}

/// Waves that drift from slice to slice, with a ripple that gives them full rank.
Cube waves(ktsvd::Index rows, ktsvd::Index columns, ktsvd::Index depth) {
  Cube cube({rows, columns, depth});
  for (ktsvd::Index n = 0; n < cube.size(); ++n) {
    const ktsvd::Index phase = n / (columns * depth) + n / depth % columns + n % depth;
    cube.data()[n] =
        std::sin(static_cast<float>(phase) / 8) + 0.05F * std::sin(static_cast<float>(n * n % 997));
  }
  return cube;
}

/// Whether no two samples differ by more than the tolerance.
bool near(ktsvd::Context& context, const Cube& a, const Cube& b, float tolerance = 1e-3F) {
  const Cube first = ktsvd::to_host(context, a);
  const Cube second = ktsvd::to_host(context, b);
  bool all = a.shape() == b.shape();
  for (ktsvd::Index n = 0; all && n < a.size(); ++n)
    all = std::abs(first.data()[n] - second.data()[n]) <= tolerance;
  return all;
}

void tensors(ktsvd::Context& context) {
  //! [tensors]
  ktsvd::Tensor<float> host({4, 5, 3});  // rows, columns and depth, all zero
  host(1, 2, 0) = 7;
  ktsvd::Tensor<float> device = ktsvd::to_device(context, host);
  ktsvd::copy(context, host.range(2, 0, 1), device.view().range(2, 2, 1));  // slice 0 to slice 2
  check(ktsvd::to_host(context, device)(1, 2, 2) == 7, "the slice was copied");
  //! [tensors]
  //! [options]
  ktsvd::DenoiseOptions options;
  ktsvd::find_option(ktsvd::options_of(options), "method").set("fast");
  check(options.restore.method == ktsvd::Method::fast, "an option is set by its name");
  //! [options]
}

void algebra(ktsvd::Context& context) {
  const Cube a = waves(6, 4, 3);
  //! [tubes]
  const auto spectrum = ktsvd::transform_tubes(context, a);
  check(near(context, ktsvd::inverse_transform_tubes(context, spectrum), a), "the inverse gives a back");
  //! [tubes]
  //! [tprod]
  const auto gram = ktsvd::tprod(context, ktsvd::transpose(context, a), a);  // a is 6 x 4 x 3
  check(gram.shape() == ktsvd::Shape{4, 4, 3}, "4 x 6 x 3 times 6 x 4 x 3 is 4 x 4 x 3");
  //! [tprod]
  //! [norm]
  check(ktsvd::norm(context, a, ktsvd::Norm::tubal_sparsity) == 24, "none of the 6 x 4 tubes is zero");
  check(ktsvd::tubal_rank(context, a) == 4, "a has full rank");
  //! [norm]
  //! [tsvd]
  const auto [u, s, v] = ktsvd::tsvd(context, a);
  const auto rebuilt = ktsvd::tprod(context, ktsvd::tprod(context, u, s), ktsvd::transpose(context, v));
  check(near(context, rebuilt, a), "a = u * s * transpose(v)");
  //! [tsvd]
  //! [tqr]
  const auto [q, r] = ktsvd::tqr(context, a);
  check(near(context, ktsvd::tprod(context, q, r), a), "a = q * r");
  check(ktsvd::full_tqr(context, a).q.shape() == ktsvd::Shape{6, 6, 3}, "the full q is square");
  //! [tqr]
  //! [tinverse]
  const auto product = ktsvd::tprod(context, r, ktsvd::tinverse(context, r));  // r is 4 x 4 x 3
  check(near(context, product, ktsvd::identity<float>(context, 4, 3)), "the inverse undoes r");
  //! [tinverse]
  //! [least_squares]
  const auto x = ktsvd::least_squares(context, q, a);
  check(near(context, ktsvd::tprod(context, q, x), a), "x solves q * x = a");
  //! [least_squares]
  //! [thresholds]
  check(ktsvd::norm(context, ktsvd::threshold_tubes(context, a, 2)) == 0, "no tube is longer than 2");
  check(ktsvd::tubal_rank(context, ktsvd::threshold_singular_tubes(context, a, 1)) < 4, "the ripple is gone");
  //! [thresholds]
  //! [invertible]
  const std::vector<double> running_sums{1, 0, 0, 1, 1, 0, 1, 1, 1};
  const auto sums = ktsvd::Transform::invertible({running_sums.data(), {3, 3, 1}});
  const auto one = ktsvd::identity<float>(context, 4, 3, sums);
  check(near(context, ktsvd::tprod(context, a, one, sums), a), "each transform has its own identity");
  //! [invertible]
}

void low_rank(ktsvd::Context& context) {
  const Cube clean = waves(24, 24, 4);
  //! [low_rank]
  ktsvd::Tensor<float> a = ktsvd::to_host(context, clean);  // 24 x 24 x 4
  a(3, 5, 1) = NAN;
  check(near(context, ktsvd::complete_low_rank(context, a).low_rank, clean, 0.2F), "the gap is filled");
  a(3, 5, 1) = 50;
  check(near(context, ktsvd::robust_pca(context, a).low_rank, clean, 0.2F), "the gross error is set apart");
  //! [low_rank]
}

void diagnostics(ktsvd::Context& context) {
  //! [diagnostics]
  for (const ktsvd::ParityCase& one : ktsvd::check_parity(context, {.only = "tprod"}))
    check(one.error <= one.tolerance, "the device agrees with the CPU");
  const ktsvd::Throughput rates = ktsvd::measure_throughput(context, {.patches = 100, .frames = 0});
  check(rates.stages.front().per_second > 0, "each stage has a rate");
  check(ktsvd::describe_platform(context).front().second == ktsvd::version(), "a report names the version");
  //! [diagnostics]
}

void without_waiting(ktsvd::Context& context) {
  const Cube a = ktsvd::to_device(context, waves(4, 4, 3));
  //! [into]
  ktsvd::Tensor<float> one(context, a.shape());  // a is 4 x 4 x 3, on the device
  ktsvd::Tensor<float> other(context, a.shape());
  ktsvd::transform_tubes_into<float>(context, a, one.view());
  ktsvd::inverse_transform_tubes_into<float>(context, one, other.view());
  ktsvd::transpose_into<float>(context, other, one.view());
  ktsvd::tprod_into<float>(context, one, a, other.view());
  ktsvd::threshold_singular_tubes_into<float>(context, other, 0, one.view());
  ktsvd::threshold_tubes_into<float>(context, one, 0, other.view());
  context.synchronize();  // throws if a value was not finite
  //! [into]
  check(near(context, other, ktsvd::tprod(context, ktsvd::transpose(context, a), a)), "the forms agree");
  //! [factors_into]
  ktsvd::Tensor<float> left(context, a.shape());
  ktsvd::Tensor<float> middle(context, a.shape());
  ktsvd::Tensor<float> right(context, a.shape());
  ktsvd::tsvd_into<float>(context, a, left.view(), middle.view(), right.view());
  ktsvd::tqr_into<float>(context, a, left.view(), right.view());
  //! [factors_into]
  check(near(context, ktsvd::tprod(context, left, right), a), "a = q * r");
}

void learning(ktsvd::Context& context) {
  const Cube y = waves(6, 80, 3);
  //! [train]
  const auto trained = ktsvd::train(context, y, {.atoms = 12, .coding = {.sparsity = 2}});  // y is 6 x 80 x 3
  const ktsvd::Dictionary<float>& dictionary = trained.dictionary;
  check(dictionary.atoms.shape() == ktsvd::Shape{6, 12, 3}, "an atom is like a column");
  //! [train]
  //! [encode]
  const auto coded = ktsvd::encode(context, y, dictionary, {.sparsity = 3});
  check(near(context, ktsvd::decode(context, coded.codes, dictionary), y, 0.2F), "three atoms fit a column");
  check(ktsvd::to_host(context, coded.codes).offsets(1, 0, 0) == 3, "column 0 has three tubes");
  const auto dense = ktsvd::to_dense(context, coded.codes);  // 12 x 80 x 3
  //! [encode]
  //! [encoder]
  ktsvd::Encoder<float> encoder(context, dictionary, {.sparsity = 3});
  ktsvd::Tensor<float> codes(context, {12, 80, 3});
  encoder.encode_into(ktsvd::to_device(context, y), codes.view());
  check(near(context, codes, dense), "they are the codes that encode finds");
  //! [encoder]
  //! [online]
  ktsvd::OnlineTrainer<float> online(context, {.coding = {.sparsity = 2}}, &dictionary);
  online.remember(y);
  online.partial_fit(y.range(1, 0, 10));
  check(online.state().columns == 90, "both count");
  //! [online]
  //! [sources]
  const ktsvd::ColumnSource<float> columns{
      {6, 80, 3}, [&](ktsvd::Index first, ktsvd::Index count) {
        return ktsvd::Samples<float>{ktsvd::to_host(context, y.range(1, first, count))};
      }};
  check(ktsvd::train(context, columns, {.atoms = 12}).columns == 80, "every column was read");
  const ktsvd::CubeSeries<float> cubes{
      {{9, 9, 3}, {9, 9, 3}}, [](ktsvd::Index /*number*/) { return ktsvd::Samples<float>{waves(9, 9, 3)}; }};
  check(ktsvd::train_on_patches(context, cubes, {.size = 4}, {.atoms = 9}).columns == 72,
        "each has 36 patches");
  //! [sources]
  //! [models]
  ktsvd::io::save_dictionary("atoms.npz", dictionary);
  check(near(context, ktsvd::io::load_dictionary<float>("atoms.npz").atoms, dictionary.atoms, 0),
        "it is whole");
  //! [models]
}

void restoration(ktsvd::Context& context) {
  const Cube clean = waves(32, 32, 4);
  //! [patches]
  const auto trained = ktsvd::train_on_patches(context, clean, {.size = 4, .count = 500}, {.atoms = 25});
  check(trained.dictionary.atoms.shape() == ktsvd::Shape{16, 25, 4}, "a patch is 4 x 4 pixels x 4 frames");
  //! [patches]
  //! [complete]
  ktsvd::Tensor<float> cube = ktsvd::to_host(context, clean);  // 32 x 32 x 4
  ktsvd::Tensor<std::uint8_t> dead({32, 32, 1});
  dead(10, 20, 0) = 1;
  cube(10, 20, 2) = 99;
  check(near(context, ktsvd::complete(context, cube, dead).cube, clean, 0.2F), "the dead pixel is filled");
  //! [complete]
  //! [denoise]
  const auto found = ktsvd::denoise(context, cube, {.restore = {.method = ktsvd::Method::fast}});
  check(near(context, found.cube, clean, 0.3F), "the damage is found without a mask");
  check(ktsvd::denoise(context, cube, dead, {}).filled >= 4,
        "with one, its pixel is filled in all four frames");
  //! [denoise]
  //! [profile]
  const ktsvd::SensorProfile profile = ktsvd::measure(context, cube);  // once for each camera and setting
  const ktsvd::DenoisePlan<float> denoiser(context, cube.shape(), profile,
                                           {.restore = {ktsvd::Method::fast}});
  ktsvd::Tensor<float> frames = ktsvd::to_device(context, cube);
  denoiser.apply(frames, frames.view());  // only enqueues work
  check(near(context, frames, clean, 0.3F), "the profile's defect is mended");
  //! [profile]
  //! [strips]
  const auto read_rows = [&](ktsvd::Index first, ktsvd::Index count) {  // as a rule, from a file
    return ktsvd::to_host(context, cube.range(0, first, count));
  };
  ktsvd::StripRestorer<float> strips(context, {.shape = cube.shape(), .samples = read_rows});
  ktsvd::Index written = 0;
  for (ktsvd::Tensor<float> rows; !(rows = strips.next()).empty();) written += rows.rows();
  check(written == cube.rows(), "the rows come in order, until all are there");
  //! [strips]
  //! [plan]
  const ktsvd::RepairPlan<float> plan(context, dead, &trained.dictionary);
  ktsvd::Tensor<float> clip = ktsvd::to_device(context, cube);
  plan.apply(clip.view());
  check(near(context, clip, clean, 0.2F), "the clip is repaired in place");
  //! [plan]
  //! [stream]
  const ktsvd::FrameFormat format{32, 32, ktsvd::PixelFormat::grey};
  ktsvd::VideoStream stream(context, format, {.restore = {.method = ktsvd::Method::fast}}, dead);
  std::vector<std::uint8_t> pixels(ktsvd::frame_bytes(format), 80);
  pixels[10 * 32 + 20] = 0;
  check(stream.exchange(ktsvd::packed_frame(format, pixels.data())), "a fast repair holds no frame back");
  check(pixels[10 * 32 + 20] == 80, "the frame is repaired in place");
  //! [stream]
  //! [files]
  ktsvd::io::write("clip.tif", ktsvd::io::Array(ktsvd::to_host(context, clip)));  // height x width x depth
  check(near(context, ktsvd::io::read("clip.tif").tensor<float>(), clip, 0), "no value changes");
  //! [files]
}

}  // namespace

int main() {
  try {
    //! [context]
    ktsvd::Context context({.device = ktsvd::Device::parse("auto"), .threads = 2});
    std::cout << context.description() << '\n';
    //! [context]
    for (const auto part : {tensors, algebra, low_rank, without_waiting, learning, restoration, diagnostics})
      part(context);
  } catch (const std::exception& error) {
    std::cerr << "This does not hold: " << error.what() << '\n';
    return 1;
  }
}
