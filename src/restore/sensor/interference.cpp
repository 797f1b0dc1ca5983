#include "restore/sensor/interference.hpp"

#include <complex>
#include <numbers>
#include <numeric>

#include <unsupported/Eigen/FFT>

#include "core/operand.hpp"
#include "restore/sensor/blocks.hpp"

namespace ktsvd {
namespace {

using Amplitude = std::complex<double>;
constexpr double turn = 2 * std::numbers::pi;

/// The frames that are searched, and the side of the square in them. With fewer frames than half as many, a
/// steady phase cannot be told from a random one.
constexpr Index searched_frames = 8;
constexpr Index searched_side = 128;

/// The frames' differences from their mean, under Hann's window.
class Differences {
 public:
  explicit Differences(Tensor<double> frames) : values_(std::move(frames)) {
    const auto hann = [](Index n, Index length) {
      return 1 - std::cos(turn * (static_cast<double>(n) + 0.5) / static_cast<double>(length));
    };
    for (Index n = 0; n < values_.rows() * values_.columns(); ++n) {
      const std::span tube(values_.data() + n * values_.depth(), values_.depth());
      const double mean = std::reduce(tube.begin(), tube.end()) / static_cast<double>(tube.size());
      const double weight =
          hann(n / values_.columns(), values_.rows()) * hann(n % values_.columns(), values_.columns());
      for (double& value : tube) value = weight * (value - mean);
    }
  }

  /// The power of all frames at each frequency of the DFT, row by row.
  [[nodiscard]] std::vector<double> power() const {
    const auto [rows, columns, depth] = values_.shape();
    std::vector<double> sums(rows * columns);
    Eigen::FFT<double> fft;
    std::vector<Amplitude> line(std::max(rows, columns));
    std::vector<Amplitude> spectrum(line.size());
    std::vector<Amplitude> across(rows * columns);
    for (Index k = 0; k < depth; ++k) {
      for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < columns; ++j) line[j] = values_(i, j, k);
        fft.fwd(&across[i * columns], line.data(), columns);
      }
      for (Index j = 0; j < columns; ++j) {
        for (Index i = 0; i < rows; ++i) line[i] = across[i * columns + j];
        fft.fwd(spectrum.data(), line.data(), rows);
        for (Index i = 0; i < rows; ++i) sums[i * columns + j] += std::norm(spectrum[i]);
      }
    }
    return sums;
  }

  /// Each frame's amplitude at any frequency.
  [[nodiscard]] std::vector<Amplitude> amplitudes(Interference wave) const {
    std::vector<Amplitude> sums(values_.depth());
    for (Index i = 0; i < values_.rows(); ++i) {
      Amplitude phase = std::polar(1.0, -wave.down * static_cast<double>(i));
      const Amplitude step = std::polar(1.0, -wave.across);
      for (Index j = 0; j < values_.columns(); ++j, phase *= step) {
        for (Index k = 0; k < values_.depth(); ++k) sums[k] += phase * values_(i, j, k);
      }
    }
    return sums;
  }

  /// Climbs from a frequency of the DFT to the top of its peak, by parabolas through the log of the power.
  [[nodiscard]] Interference refined(Interference wave) const {
    const auto height = [&](Interference at) {
      double sum = 0;
      for (const Amplitude amplitude : amplitudes(at)) sum += std::norm(amplitude);
      return std::log(sum);
    };
    for (const double bins : {0.5, 0.1}) {
      for (const auto& [axis, length] :
           {std::pair(&Interference::down, values_.rows()), {&Interference::across, values_.columns()}}) {
        const double step = bins * turn / static_cast<double>(length);
        Interference before = wave;
        Interference after = wave;
        before.*axis -= step;
        after.*axis += step;
        const double low = height(before);
        const double high = height(after);
        if (const double bend = 2 * height(wave) - low - high; bend > 0)
          wave.*axis += step * (high - low) / (2 * bend);
      }
    }
    return wave;
  }

 private:
  Tensor<double> values_;
};

/// Whether each change of the amplitude is far from being the one before it times one factor. That holds for
/// a scene that moves or fades, and hardly ever for a random phase.
bool has_random_phase(const std::vector<Amplitude>& amplitudes) {
  Amplitude product = 0;
  Amplitude square = 0;
  double earlier = 0;
  double later = 0;
  for (std::size_t k = 2; k < amplitudes.size(); ++k) {
    const Amplitude first = amplitudes[k - 1] - amplitudes[k - 2];
    const Amplitude second = amplitudes[k] - amplitudes[k - 1];
    product += second * std::conj(first);
    square += second * second;
    earlier += std::norm(first);
    later += std::norm(second);
  }
  // A pattern whose contrast flickers, or differs from band to band, keeps its phase but for the sign.
  return product.real() < 0 && std::norm(product) < 0.9 * earlier * later && std::abs(square) < 0.9 * later;
}

}  // namespace

template <class T>
std::vector<Interference> find_interference(Backend& backend, const TensorView<const T>& frames, T scale) {
  if (frames.depth() < searched_frames / 2 || std::min(frames.rows(), frames.columns()) < searched_side / 2)
    return {};
  // The DFT is quick at multiples of 16.
  const Index rows = std::min(frames.rows() / 16 * 16, searched_side);
  const Index columns = std::min(frames.columns() / 16 * 16, searched_side);
  const Tensor<T> middle = host_copy(backend, frames.range(0, (frames.rows() - rows) / 2, rows)
                                                  .range(1, (frames.columns() - columns) / 2, columns)
                                                  .range(2, 0, std::min(frames.depth(), searched_frames)));
  Tensor<double> scaled(middle.shape());
  std::transform(middle.data(), middle.data() + middle.size(), scaled.data(),
                 [&](T value) { return scale * value; });
  const Differences differences(std::move(scaled));
  const std::vector<double> power = differences.power();
  std::vector<Interference> waves;
  for (Index n = 0; n < (rows / 2 + 1) * columns; ++n) {
    const Index u = n / columns;
    const Index v = n % columns > columns / 2 ? n % columns - columns : n % columns;
    const auto ring = [&](Index radius) {
      double most = 0;
      for (Index r = -radius; r <= radius; ++r) {
        for (Index c = -radius; c <= radius; c += std::abs(r) == radius ? 1 : 2 * radius)
          most = std::max(most, power[(u + r + rows) % rows * columns + (v + c + columns) % columns]);
      }
      return most;
    };
    // A wave is one sharp peak, far above all around it. Of it and its mirror image, one is taken.
    const bool mirrored = (u == 0 || 2 * u == rows) && v < 0;
    if (mirrored || std::max(u, std::abs(v)) < 4 || power[n] <= ring(1) || power[n] < 10 * ring(3)) continue;
    const Interference wave =
        differences.refined({turn * static_cast<double>(u) / static_cast<double>(rows),
                             turn * static_cast<double>(v) / static_cast<double>(columns)});
    if (has_random_phase(differences.amplitudes(wave))) waves.push_back(wave);
  }
  return waves;
}

KTSVD_INSTANTIATE(find_interference);

}  // namespace ktsvd
