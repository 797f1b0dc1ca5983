// The transform along tubes, on blocks of rows: a matrix product, or KISS FFT where that is cheaper.

#include <algorithm>
#include <complex>
#include <optional>
#include <vector>

#include <kissfft/kissfft.hh>

#include "common/algebra/fourier.hpp"
#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

/// Rows in a block: more amortise the set-up, and fewer keep long tubes in the cache.
constexpr Index block_rows = 64;

/// Columns ahead whose tubes are fetched early. A tensor in C order has a column's tubes far apart.
constexpr Index prefetch_columns = 6;

/// The product takes n3 vector steps for a sample, and the FFT scalar steps in proportion to the sum of n3's
/// prime factors. This is how much dearer such a step is.
constexpr Index fft_step_cost = 16;

bool fft_is_cheaper(Index depth) {
  Index steps = 0;
  for (Index rest = depth, factor = 2; rest > 1;) {
    if (rest % factor == 0) {
      rest /= factor;
      steps += factor;
    } else {
      ++factor;
    }
  }
  return depth > 1 && fft_step_cost * steps < depth;
}

/// Two real tubes go through as the parts of one complex tube. Not to be shared between threads.
template <class T>
class PairedFft {
 public:
  PairedFft(Slices slices, bool inverse)
      : slices_(slices),
        inverse_(inverse),
        fft_(slices.depth(), inverse),
        in_(slices.depth()),
        out_(slices.depth()) {}

  void run(const T* in, Index in_pitch, T* out, Index out_pitch, Index length) {
    for (Index i = 0; i < length; i += 2) {
      if (inverse_) {
        synthesise(in + i, in_pitch, out + i, out_pitch);
      } else {
        analyse(in + i, in_pitch, out + i, out_pitch);
      }
    }
  }

 private:
  using Bin = std::complex<double>;

  [[nodiscard]] Index mirror(Index frequency) const {
    return frequency == 0 ? 0 : slices_.depth() - frequency;
  }

  void analyse(const T* in, Index in_pitch, T* out, Index out_pitch) {
    for (Index t = 0; t < slices_.depth(); ++t) in_[t] = {in[t * in_pitch], in[t * in_pitch + 1]};
    fft_.transform(in_.data(), out_.data());
    for (Index s = 0; s < slices_.count(); ++s) {
      const double scale = unitary_scale(slices_, s) / 2;
      const Bin up = scale * out_[slices_.frequency(s)];
      const Bin down = scale * out_[mirror(slices_.frequency(s))];
      T* plane = out + slices_.first_plane(s) * out_pitch;
      plane[0] = static_cast<T>(up.real() + down.real());
      plane[1] = static_cast<T>(up.imag() + down.imag());
      if (!slices_.is_complex(s)) continue;
      plane[out_pitch] = static_cast<T>(up.imag() - down.imag());
      plane[out_pitch + 1] = static_cast<T>(down.real() - up.real());
    }
  }

  void synthesise(const T* in, Index in_pitch, T* out, Index out_pitch) {
    for (Index s = 0; s < slices_.count(); ++s) {
      const double scale = unitary_scale(slices_, s) / static_cast<double>(slices_.planes(s));
      const T* plane = in + slices_.first_plane(s) * in_pitch;
      const Bin even = scale * Bin(plane[0], plane[1]);
      const Bin odd = slices_.is_complex(s) ? scale * Bin(-plane[in_pitch + 1], plane[in_pitch]) : 0.0;
      in_[mirror(slices_.frequency(s))] = even - odd;
      in_[slices_.frequency(s)] = even + odd;
    }
    fft_.transform(in_.data(), out_.data());
    for (Index t = 0; t < slices_.depth(); ++t) {
      out[t * out_pitch] = static_cast<T>(out_[t].real());
      out[t * out_pitch + 1] = static_cast<T>(out_[t].imag());
    }
  }

  Slices slices_;
  bool inverse_;
  kissfft<double> fft_;
  std::vector<Bin> in_;
  std::vector<Bin> out_;
};

template <class T>
class CpuTubePlan final : public TubePlan<T> {
 public:
  CpuTubePlan(const Cpu<T>& cpu, const TransformSpec& spec)
      : cpu_(cpu), slices_(spec.slices), fourier_(spec.kind == TransformSpec::Kind::fourier) {
    const Index depth = slices_.depth();
    if (fourier_ && fft_is_cheaper(depth)) {
      forward_.fft.emplace(slices_, false);
      inverse_.fft.emplace(slices_, true);
    } else if (spec.kind != TransformSpec::Kind::planes) {
      const std::vector<double> matrix = fourier_ ? fourier_matrix(slices_) : spec.matrix;
      forward_.matrix.resize(matrix.size());
      inverse_.matrix.resize(matrix.size());
      for (Index p = 0; p < depth; ++p) {
        for (Index t = 0; t < depth; ++t) {
          forward_.matrix[p * depth + t] = inverse_.matrix[t * depth + p] =
              static_cast<T>(matrix[p * depth + t]);
        }
      }
    }
  }

  [[nodiscard]] Slices slices() const override { return slices_; }

  void forward(const TensorView<const T>& a, const MaskView& missing, T scale, Scaling scaling,
               const Spectrum<T>& out) const override {
    const Planes<T> planes(out);
    for_blocks(planes, forward_, [&](Worker& worker, const Block& block) {
      T* scratch = worker.scratch.data;
      gather(a, missing, block, scale, scratch);
      T* target = planes.column(block.column) + block.first;
      apply(forward_, worker, scratch, block_rows, target, planes.pitch, block.padded);
      if (fourier_ && scaling == Scaling::none)
        scale_slices(target, planes.pitch, target, planes.pitch, block, -1);
    });
  }

  void inverse(const Spectrum<T>& a, T scale, Scaling scaling, const TensorView<T>& out) const override {
    const Planes<T> planes(a);
    for_blocks(planes, inverse_, [&](Worker& worker, const Block& block) {
      T* scratch = worker.scratch.data;
      const T* source = planes.column(block.column) + block.first;
      Index pitch = planes.pitch;
      if (fourier_ && scaling == Scaling::none) {
        T* scaled = scratch + block_rows * slices_.depth();
        scale_slices(source, pitch, scaled, block_rows, block, 1);
        source = scaled;
        pitch = block_rows;
      }
      apply(inverse_, worker, source, pitch, scratch, block_rows, block.padded);
      const Index stride = out.strides()[2];
      for (Index i = 0; i < block.rows; ++i) {
        T* tube = &out(block.first + i, block.column, 0);
        for (Index t = 0; t < slices_.depth(); ++t) tube[t * stride] = scale * scratch[t * block_rows + i];
      }
    });
  }

 private:
  /// With neither a matrix nor an FFT, planes are copied.
  struct Direction {
    std::vector<T> matrix;
    std::optional<PairedFft<T>> fft;
  };

  struct Worker {
    Array<T> scratch;
    std::optional<PairedFft<T>> fft;
  };

  struct Block {
    Index column;
    Index first;
    Index rows;
    Index padded;
  };

  template <class Body>
  void for_blocks(const Planes<T>& planes, const Direction& direction, const Body& body) const {
    const Index per_column = divide_up(planes.rows, block_rows);
    const Index work = std::min(planes.pitch, block_rows) * slices_.depth();
    cpu_.threads.for_runs(planes.columns * per_column, work, [&](Index from, Index to) {
      Worker worker{cpu_.backend.template array<T>(2 * block_rows * slices_.depth()), direction.fft};
      for (Index task = from; task < to; ++task) {
        const Index first = task / planes.columns * block_rows;
        body(worker, Block{task % planes.columns, first, std::min(block_rows, planes.rows - first),
                           std::min(block_rows, planes.pitch - first)});
      }
    });
  }

  void gather(const TensorView<const T>& a, const MaskView& missing, const Block& block, T scale,
              T* scratch) const {
    const Index depth = slices_.depth();
    const Index stride = a.strides()[2];
    const Index ahead = std::min(prefetch_columns, a.columns() - 1 - block.column) * a.strides()[1];
    if (depth == 1 && a.strides()[0] == 1 && missing.empty()) {
      const T* run = &a(block.first, block.column, 0);
      std::fill(std::transform(run, run + block.rows, scratch, [scale](T value) { return scale * value; }),
                scratch + block.padded, T{0});
      return;
    }
    for (Index i = 0; i < block.padded; ++i) {
      if (i >= block.rows || (!missing.empty() && missing(block.first + i, block.column, 0) != 0)) {
        for (Index t = 0; t < depth; ++t) scratch[t * block_rows + i] = 0;
        continue;
      }
      const T* tube = &a(block.first + i, block.column, 0);
      __builtin_prefetch(tube + ahead);
      for (Index t = 0; t < depth; ++t) scratch[t * block_rows + i] = scale * tube[t * stride];
    }
  }

  void apply(const Direction& direction, Worker& worker, const T* in, Index in_pitch, T* out, Index out_pitch,
             Index length) const {
    if (worker.fft) {
      worker.fft->run(in, in_pitch, out, out_pitch, length);
    } else if (!direction.matrix.empty()) {
      cpu_.vectors.mix_planes(direction.matrix.data(), slices_.depth(), slices_.depth(), in, in_pitch, out,
                              out_pitch, length);
    } else {
      for (Index p = 0; p < slices_.depth(); ++p) std::copy_n(in + p * in_pitch, length, out + p * out_pitch);
    }
  }

  /// Multiplies each slice by its data scale (`power` 1), or divides it (-1).
  void scale_slices(const T* in, Index in_pitch, T* out, Index out_pitch, const Block& block,
                    int power) const {
    for (Index s = 0; s < slices_.count(); ++s) {
      const auto scale =
          static_cast<T>(power > 0 ? unitary_scale(slices_, s) : 1 / unitary_scale(slices_, s));
      for (Index p = slices_.first_plane(s); p < slices_.first_plane(s) + slices_.planes(s); ++p) {
        for (Index i = 0; i < block.padded; ++i) out[p * out_pitch + i] = scale * in[p * in_pitch + i];
      }
    }
  }

  Cpu<T> cpu_;
  Slices slices_;
  bool fourier_;
  Direction forward_;
  Direction inverse_;
};

}  // namespace

template <class T>
std::unique_ptr<TubePlan<T>> make_tube_plan(const Cpu<T>& cpu, const TransformSpec& spec) {
  return std::make_unique<CpuTubePlan<T>>(cpu, spec);
}

KTSVD_INSTANTIATE(make_tube_plan);

}  // namespace ktsvd::cpu
