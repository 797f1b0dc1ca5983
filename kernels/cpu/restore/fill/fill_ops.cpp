#include <algorithm>
#include <array>
#include <vector>

#include "cpu/core/cpu.hpp"
#include "cpu/restore/fill/posterior.hpp"

namespace ktsvd::cpu {
namespace {

/// Fills one site after another. The taps of a frame lie side by side, so the transform works on all of them
/// at once.
template <class T>
class SiteFiller {
 public:
  SiteFiller(const Cpu<T>& cpu, const FilterPass<T>& pass, T scale, const TensorView<T>& cube)
      : vectors_(cpu.vectors),
        pass_(pass),
        layout_(pass.layout()),
        scale_(scale),
        cube_(cube),
        depth_(pass.slices.depth()),
        pitch_(filters::weight_pitch(pass.width)),
        windows_(layout_.windows(cube.depth(), depth_)),
        scratch_(cpu.backend.template zeros<T>(2 * depth_ * pitch_)),
        taps_(pass.width),
        sums_(depth_) {}

  void fill(Index n) {
    const PatchCorner site = layout_.site(pass_.sites.data[n]);
    const Index filter = pass_.filters.data[n];
    const filters::Neighbourhood neighbours(pass_.neighbourhoods.data, pass_.width, filter);
    for (Index tap = 0; tap <= neighbours.unknowns(); ++tap) {
      const PatchCorner at = layout_.tap_position(site, neighbours.tap(tap));
      taps_[tap] = &cube_(at.row, at.column, at.frame);
    }
    const T* weights = pass_.weights.data + filter * pass_.slices.count() * pitch_;
    T* target = &cube_(site.row, site.column, site.frame);
    const Index stride = cube_.strides()[2];
    for (Index window = 0; window < windows_.count(); ++window) {
      const Index start = windows_.start(window);
      weigh(start, neighbours.unknowns(), weights);
      for (Index k = window * depth_; k < std::min(start + depth_, windows_.length); ++k) {
        T value = 0;
        for (Index p = 0; p < depth_; ++p) value += pass_.basis.data[p * depth_ + k - start] * sums_[p];
        target[k * stride] = (scale_ * taps_[0][k * stride] + value) / scale_;
      }
    }
  }

 private:
  /// Each plane's weighted sum of the differences from the first tap.
  void weigh(Index start, Index unknowns, const T* weights) {
    T* planes = scratch_.data + depth_ * pitch_;
    for (Index t = 0; t < depth_; ++t) {
      const Index offset = windows_.mirrored(start + t) * cube_.strides()[2];
      const T scale = scale_;
      const T origin = scale * taps_[0][offset];
      T* row = scratch_.data + t * pitch_;
      for (Index tap = 0; tap < unknowns; ++tap) row[tap] = scale * taps_[tap + 1][offset] - origin;
      // What an earlier site left has no weight here, but might not be finite.
      std::fill(row + unknowns, row + pass_.width, T{0});
    }
    vectors_.mix_planes(pass_.basis.data, depth_, depth_, scratch_.data, pitch_, planes, pitch_, pitch_);
    for (Index s = 0, p = 0; s < pass_.slices.count(); ++s) {
      for (Index part = 0; part < pass_.slices.planes(s); ++part, ++p) {
        sums_[p] = vectors_.dot(planes + p * pitch_, weights + s * pitch_, pitch_);
      }
    }
  }

  const VectorKernels<T>& vectors_;
  const FilterPass<T>& pass_;
  filters::Layout layout_;
  T scale_;
  TensorView<T> cube_;
  Index depth_;
  Index pitch_;
  PatchAxis windows_;
  Array<T> scratch_;
  std::vector<const T*> taps_;
  std::vector<T> sums_;
};

/// Sites that are fetched ahead: each needs several rows, which the processor does not foresee.
constexpr Index sites_ahead = 4;

/// Sites ascend, so their rows are found without dividing.
template <class Word, class T>
void filter_sites(const FilterPass<T>& pass, const SamplePlane& plane, Index first, Index last) {
  const Index columns = pass.mask_shape[1];
  const Index pitch = plane.pitch / static_cast<Index>(sizeof(Word));
  std::array<Index, filters::most_offsets> offsets{};
  for (Index tap = 0; 3 * tap < pass.stencil.size; ++tap)
    offsets[tap] =
        pass.spacing * (pass.stencil.data[3 * tap] * pitch + pass.stencil.data[3 * tap + 1] * plane.step);

  Index row = pass.sites.data[first] / columns;
  for (Index n = first; n < last; ++n) {
    while (pass.sites.data[n] >= (row + 1) * columns) ++row;
    const Index column = pass.sites.data[n] - row * columns;
    const Word* site = &plane.word<Word>(row, column);
    // The rows above were read for earlier sites.
    if (const Index ahead = pass.sites.data[std::min(n + sites_ahead, last - 1)] - row * columns;
        ahead < columns && row + 2 < pass.mask_shape[0]) {
      for (Index below = 0; below <= 2; ++below) __builtin_prefetch(&plane.word<Word>(row + below, ahead));
    }
    const filters::Neighbourhood neighbours(pass.neighbourhoods.data, pass.width, pass.filters.data[n]);
    const T* weights = pass.weights.data + pass.filters.data[n] * filters::weight_pitch(pass.width);
    const auto level = [&](Index tap) { return plane.level<T>(site[offsets[neighbours.tap(tap)]]); };
    const T origin = level(0);
    const Index count = neighbours.unknowns();
    T even = 0;
    T odd = 0;
    Index tap = 0;
    for (; tap + 2 <= count; tap += 2) {
      even += weights[tap] * (level(tap + 1) - origin);
      odd += weights[tap + 1] * (level(tap + 2) - origin);
    }
    if (tap < count) even += weights[tap] * (level(tap + 1) - origin);
    plane.write<Word>(row, column, origin + (even + odd));
  }
}

template <class T>
class CpuFillOps final : public FillOps<T> {
 public:
  explicit CpuFillOps(const Cpu<T>& cpu) : cpu_(cpu) {}

  Array<T> design_filters(const Array<double>& covariances, const Array<std::uint8_t>& neighbourhoods,
                          Index width) override {
    const Index slices = covariances.size / filters::covariance_size;
    const Index count = neighbourhoods.size / (width + 1) * slices;
    const Index pitch = filters::weight_pitch(width);
    const VectorKernels<double>& doubles = vector_kernels<double>();
    Array<T> weights = cpu_.backend.template zeros<T>(count * pitch);
    cpu_.threads.for_runs(count, width * width, [&](Index first, Index last) {
      const Array<double> scratch =
          cpu_.backend.template array<double>(SmallSystem<double>::scratch_size(width, 1));
      for (Index n = first; n < last; ++n) {
        const filters::Neighbourhood neighbours(neighbourhoods.data, width, n / slices);
        const double* covariance = covariances.data + n % slices * filters::covariance_size;
        const SmallSystem<double> system(scratch.data, neighbours.unknowns(), 1, doubles.lanes);
        for (Index a = 0; a < system.size; ++a) {
          for (Index b = a; b < system.size; ++b) system.row(a)[b] = neighbours.system(covariance, a, b);
          *system.side(a) = neighbours.system(covariance, a, system.size);
        }
        doubles.solve_system(system, filters::least_pivot);
        for (Index a = 0; a < system.size; ++a) weights.data[n * pitch + a] = static_cast<T>(*system.side(a));
      }
    });
    return weights;
  }

  void apply_filters(const FilterPass<T>& pass, T scale, const TensorView<T>& cube) override {
    const Index work = pass.width * (cube.depth() / pass.mask_shape[2]);
    cpu_.threads.for_runs(pass.sites.size, work, [&](Index first, Index last) {
      SiteFiller<T> filler(cpu_, pass, scale, cube);
      for (Index n = first; n < last; ++n) filler.fill(n);
    });
  }

  void filter_plane(const FilterPass<T>& pass, const SamplePlane& plane) override {
    with_word(plane, [&]<class Word>(Word) {
      cpu_.threads.for_runs(pass.sites.size, pass.width,
                            [&](Index first, Index last) { filter_sites<Word>(pass, plane, first, last); });
    });
  }

  void posterior_pass(const PatchPrior<T>& prior, const PosteriorPass<T>& job) override {
    const Planes<T> y(job.y);
    const Planes<T> out(job.mean ? job.y : job.duals);
    Posterior<T> patch(cpu_, prior);
    for (Index j = 0; j < y.columns; ++j) {
      job.idle[j] = patch.take_rows(job.missing, j) ? 0 : 1;
      if (job.idle[j] != 0) continue;
      T* weights = job.weights + j * prior.atoms.columns;
      if (job.correlations.columns > 0) {
        patch.weigh(Planes<T>(job.correlations).column(j), weights);
      } else {
        std::fill_n(weights, prior.atoms.columns, T{1});
      }
      for (Index s = 0; s < y.slices.count(); ++s) patch.solve(y.slice(j, s), s, job.mean, out.slice(j, s));
    }
  }

 private:
  Cpu<T> cpu_;
};

}  // namespace

void install_fill_ops(const Launcher& cpu) { cpu.backend.install<CpuFillOps>(cpu); }

}  // namespace ktsvd::cpu
