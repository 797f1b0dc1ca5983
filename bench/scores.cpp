// Prints, for bench/calibrate.py, how many items of a cube have each level in each test for damage.
//
// Usage: ktsvd_scores CUBE

#include <iostream>

#include "common/restore/damage/calibration.hpp"
#include "core/operand.hpp"
#include "ktsvd/io.hpp"
#include "restore/damage/repair.hpp"

namespace ktsvd {
namespace {

/// A line has the test, the number of items, and for each level its least score and its count.
void print(const char* test, Index items, const Index* counts) {
  std::cout << test << ' ' << items;
  for (int level = 1; level < damage::levels; ++level)
    std::cout << ' ' << damage::score_at(level) << ' ' << counts[level];
  std::cout << '\n';
}

void print_scores(const char* path) {
  Context context({.device = Device::parse("cpu")});
  Backend& backend = context.backend();
  Operations<float>& ops = backend.operations<float>();
  Tensor<float> cube = io::read(path).tensor<float>();
  const Operand<float> input(backend, cube, "the cube");
  Tensor<std::uint8_t> flags(cube.shape());
  Tensor<std::uint8_t> defects({cube.rows(), cube.columns(), 1});
  const SensorProfile profile = measure<float>(context, cube, {.noise = Noise::gaussian, .channels = 1});
  const Damaged<float> job =
      damaged(cube.view(), flags.view(), profile.channels.front(), false, input.scale(), input.peak());

  const Array<Index> pixels = ops.damage->find_defects(job, defects.data());
  print("noisy", defects.size(), pixels.data + damage::noisy * damage::levels);
  print("offset", defects.size(), pixels.data + damage::offset * damage::levels);
  print("stuck", defects.size(), pixels.data + damage::stuck * damage::levels);
  if (cube.depth() > 1) print("hit", cube.size(), ops.damage->flag_impulses(job).data);
  for (const Damaged<float>& axis : {job, LineMarks::turned(job)}) {
    const TensorView<float>& turned = axis.cube;
    Tensor<std::uint8_t> marks({1, turned.columns(), turned.depth()});
    const Array<Index> lines = ops.damage->remove_stripes(axis, marks.view(), nullptr);
    print("stripe", turned.columns() * turned.depth(), lines.data);
    print("shared_stripe", turned.columns(), lines.data + damage::levels);
  }
}

}  // namespace
}  // namespace ktsvd

int main(int count, char** words) {
  try {
    if (count != 2) throw ktsvd::InvalidOption("usage: ktsvd_scores CUBE");
    ktsvd::print_scores(words[1]);
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
