// DefectOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/damage/defect_rules.hpp"

namespace ktsvd {

/// The state of the tests on one frame's pixels. Its functions are public because nvcc requires that of any
/// that holds a kernel.
template <class Launcher>
class DefectDetector {
 public:
  using Test = defects::Test;
  using Histogram = defects::Histogram;

  /// What a histogram counts of each pixel.
  enum class Quantity { background, score, size_of_failing };

  DefectDetector(Launcher& launcher, const MaskView& pixel_features)
      : launcher_(launcher),
        features_(pixel_features.data()),
        rows_(pixel_features.rows()),
        columns_(pixel_features.columns()),
        tests_(launcher.backend.template array<Test>(Test::kinds)) {}

  /// One histogram for each test, side by side.
  [[nodiscard]] Array<Index> histograms(Quantity quantity) const {
    const std::uint8_t* all = features_;
    const Test* tests = tests_.data;
    return launcher_.count_bins(
        Test::kinds * pixels(), Test::kinds * Histogram::bins, [all, tests, quantity] KTSVD_KERNEL(Index n) {
          const auto kind = static_cast<int>(n % Test::kinds);
          const std::uint8_t* pixel = all + n / Test::kinds * features::fields;
          if (quantity == Quantity::size_of_failing && !tests[kind].fails(pixel)) return -1;
          const int value = quantity == Quantity::background ? Test::background(kind, pixel)
                            : quantity == Quantity::score    ? tests[kind].score(pixel)
                                                             : tests[kind].size(pixel);
          return kind * Histogram::bins + Histogram::bin(value);
        });
  }

  enum class Step { begin, suspect, fit_tail, find_typical, calibrate };

  /// Takes one step in setting up both tests.
  void take(Step step, Index frames = 0) const {
    const Array<Index> counted = histograms(step == Step::begin          ? Quantity::background
                                            : step == Step::find_typical ? Quantity::size_of_failing
                                                                         : Quantity::score);
    const Index* counts = counted.data;
    Test* tests = tests_.data;
    const Index count = pixels();
    launcher_.for_each(Test::kinds, 1, [counts, tests, step, frames, count] KTSVD_KERNEL(Index kind) {
      const Histogram histogram(counts + kind * Histogram::bins);
      if (step == Step::begin) tests[kind] = Test(static_cast<int>(kind), histogram);
      if (step == Step::suspect) tests[kind].suspect(histogram);
      if (step == Step::fit_tail) tests[kind].fit_tail(histogram, frames);
      if (step == Step::find_typical) tests[kind].find_typical(histogram, count);
      if (step == Step::calibrate) tests[kind].calibrate(histogram);
    });
  }

  /// The pixels that fail the level's test. With `alone`, a noisy pixel's level counts only if it is stuck.
  [[nodiscard]] Array<std::uint8_t> off_level(bool alone) const {
    Array<std::uint8_t> result = launcher_.backend.template array<std::uint8_t>(pixels());
    std::uint8_t* marks = result.data;
    const std::uint8_t* all = features_;
    const Test* tests = tests_.data;
    launcher_.for_each(pixels(), 1, [marks, all, tests, alone] KTSVD_KERNEL(Index n) {
      const std::uint8_t* pixel = all + n * features::fields;
      const Test& level = tests[Test::of_level];
      const bool excused = alone && !level.stuck(pixel) && tests[Test::of_noise].fails(pixel);
      marks[n] = level.fails(pixel) && !excused ? 1 : 0;
    });
    return result;
  }

  /// Unmarks the clusters that are too large for random defects, and so are objects in the scene.
  [[nodiscard]] Array<std::uint8_t> without_objects(const Array<std::uint8_t>& given) const {
    const defects::Marks marks{given.data, rows_, columns_};
    const Array<Index> counted = launcher_.count_bins(pixels(), 1, [marks] KTSVD_KERNEL(Index n) {
      return marks.data[n] != 0 && !marks.in_cluster<2>(n, 2) ? 0 : -1;
    });
    const Index* singles = counted.data;
    Array<std::uint8_t> result = launcher_.backend.template array<std::uint8_t>(pixels());
    std::uint8_t* kept = result.data;
    launcher_.for_each(pixels(), 1, [marks, singles, kept] KTSVD_KERNEL(Index n) {
      const bool defect =
          marks.data[n] != 0 && !marks.in_cluster<defects::largest_cluster>(
                                    n, defects::least_object(*singles, marks.rows * marks.columns));
      kept[n] = defect ? 1 : 0;
    });
    return result;
  }

  /// For each row and then each column, whether it is constant for most of its length in a scene that is not.
  /// It is then dead, however dark the scene is.
  [[nodiscard]] Array<std::uint8_t> dead_lines() const {
    Array<std::uint8_t> result = launcher_.backend.template array<std::uint8_t>(rows_ + columns_);
    std::uint8_t* dead = result.data;
    const std::uint8_t* all = features_;
    const Index rows = rows_;
    const Index columns = columns_;
    launcher_.for_each(rows + columns, columns, [dead, all, rows, columns] KTSVD_KERNEL(Index line) {
      const Index length = line < rows ? columns : rows;
      const Index step = (line < rows ? 1 : columns) * features::fields;
      const std::uint8_t* first = all + (line < rows ? line * columns : line - rows) * features::fields;
      Index still = 0;
      for (Index n = 0; n < length; ++n)
        still += first[n * step + features::constancy] != features::ordinary ? 1 : 0;
      dead[line] = 2 * still > length ? 1 : 0;
    });
    return result;
  }

  /// The union of these marks, the noisy pixels and the dead lines, eight pixels to a byte.
  [[nodiscard]] Array<std::uint8_t> defect_bits(const Array<std::uint8_t>& given) const {
    const Array<std::uint8_t> lines = dead_lines();
    Array<std::uint8_t> result = launcher_.backend.template array<std::uint8_t>(divide_up(pixels(), 8));
    std::uint8_t* bytes = result.data;
    const defects::Marks marks{given.data, rows_, columns_};
    const std::uint8_t* dead = lines.data;
    const std::uint8_t* all = features_;
    const Test* tests = tests_.data;
    launcher_.for_each(result.size, 8, [bytes, marks, dead, all, tests] KTSVD_KERNEL(Index byte) {
      unsigned bits = 0;
      Index row = 8 * byte / marks.columns;
      Index column = 8 * byte % marks.columns;
      for (int bit = 0; bit < 8 && row < marks.rows; ++bit) {
        const Index n = 8 * byte + bit;
        if (marks.data[n] != 0 || dead[row] != 0 || dead[marks.rows + column] != 0 ||
            tests[Test::of_noise].fails(all + n * features::fields)) {
          bits |= 1U << bit;
        }
        if (++column < marks.columns) continue;
        column = 0;
        ++row;
      }
      bytes[byte] = static_cast<std::uint8_t>(bits);
    });
    return result;
  }

 private:
  [[nodiscard]] Index pixels() const { return rows_ * columns_; }

  Launcher& launcher_;
  const std::uint8_t* features_;
  Index rows_;
  Index columns_;
  Array<Test> tests_;
};

template <class T, class Launcher>
class SharedDefectOps final : public DefectOps<T> {
 public:
  explicit SharedDefectOps(const Launcher& launcher) : launcher_(launcher) {}

  void extract_features(const TensorView<const T>& cube, const TensorView<const T>& filled,
                        const MaskView& flagged, T scale, std::uint8_t* out) override {
    const features::Extractor<T> extractor{{Launcher::view(cube), scale},
                                           {Launcher::view(filled), scale},
                                           Launcher::view(flagged),
                                           flagged.empty()};
    const Index columns = cube.columns();
    const auto measures = launcher_.backend.template array<features::Measures<T>>(cube.rows() * columns);
    features::Measures<T>* all = measures.data;
    launcher_.for_pixels(cube.rows(), columns, cube.depth(),
                         [extractor, columns, all] KTSVD_KERNEL(Index i, Index j) {
                           all[i * columns + j] = extractor.measure(i, j);
                         });
    launcher_.for_pixels(cube.rows(), columns, cube.depth(),
                         [extractor, columns, all, out] KTSVD_KERNEL(Index i, Index j) {
                           extractor.extract(all, i, j, out + (i * columns + j) * features::fields);
                         });
  }

  Array<std::uint8_t> suspect_pixels(const MaskView& pixel_features) override {
    const Detector detector(launcher_, pixel_features);
    detector.take(Detector::Step::begin);
    detector.take(Detector::Step::suspect);
    return detector.defect_bits(detector.off_level(false));
  }

  Array<std::uint8_t> defective_pixels(const MaskView& pixel_features, Index frames) override {
    const Detector detector(launcher_, pixel_features);
    detector.take(Detector::Step::begin);
    detector.take(Detector::Step::fit_tail, frames);
    detector.take(Detector::Step::find_typical);
    detector.take(Detector::Step::calibrate);
    return detector.defect_bits(detector.without_objects(detector.off_level(true)));
  }

 private:
  using Detector = DefectDetector<Launcher>;

  Launcher launcher_;
};

}  // namespace ktsvd
