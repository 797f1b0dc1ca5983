// The public operations, each on inputs that depend on the seed alone. Sizes are no multiples of a warp or a
// vector, and some slices are beyond the 64 x 64 up to which a GPU factors them with a kernel of its own.
#pragma once

#include <algorithm>
#include <functional>
#include <random>
#include <vector>

#include "diagnostics/scene.hpp"
#include "ktsvd/ktsvd.hpp"

namespace ktsvd::parity {

/// One case on one context. Inputs are made in float, so that both precisions get the same.
template <class T>
class Run {
 public:
  Run(Context& on, std::uint64_t seed) : context(on), engine_(seed) {}

  Tensor<T> gaussian(const Shape& shape) {
    return tabulated<T>(shape, [&](Index /*n*/) { return normal(); });
  }
  Tensor<std::uint8_t> marks(const Shape& shape, float fraction) {
    return tabulated<std::uint8_t>(shape, [&](Index /*n*/) { return uniform() < fraction; });
  }
  /// The generated scene with noise. `hot` is the fraction of its samples that are far too bright.
  Tensor<T> scene(const Shape& shape, float sigma, float hot = 0) {
    const Tensor<float> clean = moving_scene({shape[0] + 90, shape[1] + 90, shape[2]});
    return tabulated<T>(shape, [&](Index n) {
      const float level = clean(n / shape[2] / shape[1] + 45, n / shape[2] % shape[1] + 20, n % shape[2]);
      const float noisy = level + sigma * normal();
      return uniform() < hot ? noisy + 400 : noisy;
    });
  }
  /// The DFT, the DCT, and a matrix that is only invertible.
  std::vector<Transform> transforms(Index depth) {
    const Tensor<double> matrix = tabulated<double>(
        {depth, depth, 1}, [&](Index n) { return (n % (depth + 1) == 0 ? 1.0F : 0.0F) + 0.1F * uniform(); });
    return {Transform(), Transform::dct(), Transform::invertible(matrix)};
  }

  /// Columns of two tubes each, with a little noise, and their dictionary.
  std::pair<Tensor<T>, Dictionary<T>> planted(Index atoms, Index columns) {
    Dictionary<T> dictionary{gaussian({35, atoms, 5})};
    Tensor<T> y = tabulated<T>({35, columns, 5}, [&](Index /*n*/) { return 0.05F * normal(); });
    for (Index n = 0; n < y.size(); ++n) {
      const Index j = n / 5 % columns;
      for (const Index used : {1, 2})
        y.data()[n] +=
            static_cast<T>(used) * dictionary.atoms(n / 5 / columns, (j + used) % atoms, (n + j * used) % 5);
    }
    return {std::move(y), std::move(dictionary)};
  }

  /// Each result is compared at its own scale.
  void keep(const TensorView<const T>& result) {
    const Tensor<T> host = to_host(context, result);
    results.emplace_back(host.data(), host.data() + host.size());
  }
  void keep_number(double number) { results.push_back({number}); }

  Context& context;
  std::vector<std::vector<double>> results;

 private:
  float normal() { return normal_(engine_); }
  float uniform() { return std::uniform_real_distribution<float>()(engine_); }

  template <class Value, class Make>
  static Tensor<Value> tabulated(const Shape& shape, const Make& make) {
    Tensor<Value> tensor(shape);
    for (Index n = 0; n < tensor.size(); ++n) tensor.data()[n] = static_cast<Value>(make(n));
    return tensor;
  }

  std::mt19937_64 engine_;
  std::normal_distribution<float> normal_;
};

/// What the error of a case may be, in float and in double.
struct Tolerance {
  double in_float;
  double in_double;
};

/// For sums of products; for factorisations; for solvers that stop at a tolerance; and for restorations,
/// where rounding may take a coefficient across a threshold.
inline constexpr Tolerance summed{1e-5, 1e-13};
inline constexpr Tolerance factored{1e-4, 1e-11};
inline constexpr Tolerance iterated{5e-3, 5e-3};
inline constexpr Tolerance thresholded{2e-2, 2e-2};

template <class T>
struct Case {
  std::string name;
  Tolerance tolerance;
  std::function<void(Run<T>&)> work;
};

template <class T>
using Cases = std::vector<Case<T>>;

/// A case that calls use(run, a, transform) for tall and wide tensors of odd and even depth.
template <class T, class Use>
Case<T> on_tensors(const char* name, Tolerance tolerance, Use use) {
  return {name, tolerance, [use](Run<T>& run) {
            for (const Shape shape : {Shape{13, 5, 7}, {3, 67, 4}}) {
              const Tensor<T> a = run.gaussian(shape);
              for (const Transform& transform : run.transforms(shape[2])) use(run, a, transform);
            }
          }};
}

template <class T>
Cases<T> product_cases() {
  using View = const TensorView<const T>&;
  return {
      on_tensors<T>("transform_tubes", summed,
                    [](Run<T>& run, View a, const Transform& transform) {
                      run.keep(transform_tubes(run.context, a, transform));
                      run.keep(inverse_transform_tubes(run.context, a, transform));
                    }),
      on_tensors<T>("tprod", summed,
                    [](Run<T>& run, View a, const Transform& transform) {
                      run.keep(tprod(run.context, a, run.gaussian({a.columns(), 37, a.depth()}), transform));
                    }),
      {"tprod of long tubes", summed,
       [](Run<T>& run) {
         for (const Index depth : {256, 331}) {
           const Tensor<T> a = run.gaussian({3, 2, depth});
           run.keep(tprod(run.context, a, run.gaussian({2, 1, depth})));
         }
       }},
      on_tensors<T>("transpose and identity", summed,
                    [](Run<T>& run, View a, const Transform& transform) {
                      run.keep(transpose(run.context, a, transform));
                      run.keep(identity<T>(run.context, 3, a.depth(), transform));
                    }),
      {"threshold_tubes", summed,
       [](Run<T>& run) {
         run.keep(threshold_tubes(run.context, run.gaussian({37, 5, 7}), 2.5));
       }},
      {"the forms that do not wait", factored, [](Run<T>& run) {
         Context& context = run.context;
         Tensor<T> a = to_device(context, run.gaussian({9, 9, 5}));
         Tensor<T> b(context, a.shape());
         Tensor<T> c(context, a.shape());
         Tensor<T> d(context, a.shape());
         transform_tubes_into<T>(context, a, b.view());
         threshold_tubes_into<T>(context, b, 1, c.view());
         inverse_transform_tubes_into<T>(context, c, b.view());
         transpose_into<T>(context, b, c.view());
         tqr_into<T>(context, c, a.view(), b.view());
         tprod_into<T>(context, a, b, c.view());
         threshold_singular_tubes_into<T>(context, c, 1, a.view());
         tsvd_into<T>(context, a, b.view(), c.view(), d.view());
         run.keep(a);
         run.keep(c);
       }}};
}

/// Factors are not unique, so their products are compared.
template <class T>
Cases<T> factorisation_cases() {
  using View = const TensorView<const T>&;
  const auto keep_qr = [](Run<T>& run, const Qr<T>& factors, const Transform& transform) {
    run.keep(tprod(run.context, factors.q, factors.r, transform));
    run.keep(tprod(run.context, transpose(run.context, factors.q, transform), factors.q, transform));
    run.keep(factors.r.range(0, 2, 1).range(1, 0, 2));
  };
  return {on_tensors<T>("tsvd", factored,
                        [](Run<T>& run, View a, const Transform& transform) {
                          const auto [u, s, v] = tsvd(run.context, a, {.transform = transform});
                          const Tensor<T> right = transpose(run.context, v, transform);
                          run.keep(tprod(run.context, tprod(run.context, u, s, transform), right, transform));
                          run.keep(tprod(run.context, right, v, transform));
                          run.keep(tsvd(run.context, a, {.rank = 2, .transform = transform}).s);
                        }),
          on_tensors<T>("tqr", factored,
                        [keep_qr](Run<T>& run, View a, const Transform& transform) {
                          keep_qr(run, tqr(run.context, a, transform), transform);
                          keep_qr(run, full_tqr(run.context, a, transform), transform);
                        }),
          on_tensors<T>("norm and tubal_rank", factored,
                        [](Run<T>& run, View a, const Transform& transform) {
                          for (const Norm kind : {Norm::frobenius, Norm::l112, Norm::spectral, Norm::nuclear})
                            run.keep_number(norm(run.context, a, kind, transform));
                          run.keep_number(
                              static_cast<double>(tubal_rank(run.context, a, {.transform = transform})));
                        }),
          {"tinverse", factored,
           [](Run<T>& run) {
             Tensor<T> a = run.gaussian({11, 11, 6});
             for (Index i = 0; i < 11; ++i) a(i, i, 0) += 32;
             run.keep(tinverse<T>(run.context, a));
           }},
          on_tensors<T>("least_squares", factored,
                        [](Run<T>& run, View a, const Transform& transform) {
                          const Tensor<T> b = run.gaussian({a.rows(), 3, a.depth()});
                          run.keep(least_squares(run.context, a, b, {.transform = transform}));
                        }),
          on_tensors<T>("threshold_singular_tubes", factored,
                        [](Run<T>& run, View a, const Transform& transform) {
                          run.keep(threshold_singular_tubes(run.context, a, 2, transform));
                        }),
          {"complete_low_rank and robust_pca", iterated, [](Run<T>& run) {
             const Tensor<T> a = run.scene({11, 9, 3}, 0, 0.03F);
             const LowRankOptions options{.max_steps = 8};
             run.keep(complete_low_rank(run.context, a, run.marks(a.shape(), 0.3F), options).low_rank);
             run.keep(robust_pca(run.context, a, options).low_rank);
           }}};
}

template <class T>
Cases<T> learning_cases() {
  Cases<T> cases;
  const std::vector<std::pair<std::string, CodingOptions>> coders{
      {"descent", {.lambda = 20, .solver = Solver::descent, .tolerance = 1e-4}},
      {"admm", {.lambda = 20, .solver = Solver::admm, .tolerance = 1e-4}},
      {"admm for positive codes", {.lambda = 20, .tolerance = 1e-4, .positive = true}},
      {"omp", {.sparsity = 2}},
      {"omp by ols", {.sparsity = 2, .solver = Solver::ols}}};
  cases.reserve(coders.size());
  for (const auto& [name, coding] : coders) {
    cases.push_back({"encode by " + name, iterated, [options = coding](Run<T>& run) {
                       const auto [y, dictionary] = run.planted(43, 3);
                       // No mask, one of tubes, and one of entries.
                       for (const Shape mask : {Shape{}, {35, 3, 1}, y.shape()}) {
                         const auto found =
                             encode(run.context, y, dictionary, options, run.marks(mask, 0.1F));
                         run.keep(to_dense(run.context, found.codes));
                         run.keep(decode(run.context, found.codes, dictionary));
                       }
                     }});
  }
  cases.push_back({"Encoder", iterated, [](Run<T>& run) {
                     const auto [y, dictionary] = run.planted(43, 7);
                     Tensor<T> codes(run.context, {43, 7, 5});
                     Encoder<T>(run.context, dictionary, {.sparsity = 2}).encode_into(y, codes.view());
                     run.keep(codes);
                   }});
  // An atom's phase may turn on a tie, so it is the projection onto the atoms that is compared.
  const auto keep_span = [](Run<T>& run, const Tensor<T>& atoms) {
    run.keep(tprod(run.context, atoms, transpose(run.context, atoms)));
  };
  for (const auto& [name, choice] : {std::pair{"a power step", AtomUpdate::approximate},
                                     {"the exact update", AtomUpdate::exact},
                                     {"sums", AtomUpdate::sums}}) {
    cases.push_back({std::string("train by ") + name, iterated, [keep_span, update = choice](Run<T>& run) {
                       const auto [y, start] = run.planted(5, 41);
                       for (const CodingOptions& coding :
                            {CodingOptions{.lambda = 3, .tolerance = 1e-4}, {.sparsity = 2}}) {
                         const TrainingOptions options{.iterations = 2, .coding = coding, .update = update};
                         keep_span(run, train(run.context, y, options, {}, &start).dictionary.atoms);
                       }
                     }});
  }
  cases.push_back({"OnlineTrainer", iterated, [keep_span](Run<T>& run) {
                     const auto [y, start] = run.planted(5, 41);
                     OnlineTrainer<T> trainer(run.context, {.coding = {.sparsity = 2}}, &start);
                     trainer.partial_fit(y);
                     keep_span(run, trainer.dictionary().atoms);
                   }});
  return cases;
}

template <class T>
Cases<T> restoration_cases() {
  Cases<T> cases;
  for (const auto& [name, method] :
       {std::pair{"best", Method::best}, {"fast", Method::fast}, {"paper", Method::paper}}) {
    // Atoms that are learned from so few patches would turn on rounding.
    const RestoreOptions options{.method = method,
                                 .stride = 3,
                                 .patches = {.size = 5, .count = 100},
                                 .training = {.atoms = 36, .iterations = 0, .coding = {.tolerance = 1e-4}}};
    cases.push_back({std::string("complete by ") + name, thresholded, [options](Run<T>& run) {
                       const Tensor<T> cube = run.scene({19, 22, 5}, 1);
                       run.keep(complete(run.context, cube, run.marks({19, 22, 1}, 0.3F), options).cube);
                     }});
    cases.push_back({std::string("denoise by ") + name, thresholded, [options](Run<T>& run) {
                       run.keep(denoise(run.context, run.scene({19, 22, 4}, 15, 0.003F), {options}).cube);
                     }});
  }
  cases.push_back({"complete from other bands", thresholded, [](Run<T>& run) {
                     Tensor<std::uint8_t> cloud({19, 22, 3});
                     for (Index n = 0; n < 6 * 7; ++n) cloud(5 + n / 7, 8 + n % 7, 1) = 1;
                     run.keep(complete(run.context, run.scene(cloud.shape(), 5), cloud, {Method::fast}).cube);
                   }});
  cases.push_back({"denoise in strips", thresholded, [](Run<T>& run) {
                     const Tensor<T> cube = to_host(run.context, run.scene({61, 17, 2}, 15));
                     const auto rows = [&](Index first, Index count) {
                       return to_host(run.context, cube.range(0, first, count));
                     };
                     StripRestorer<T> strips(run.context, {cube.shape(), rows},
                                             {.denoising = {{Method::fast}}, .rows = 48});
                     for (Tensor<T> part; !(part = strips.next()).empty();) run.keep(part);
                   }});
  cases.push_back(
      {"measure and both plans", thresholded, [](Run<T>& run) {
         Tensor<T> cube = to_device(run.context, run.scene({21, 35, 4}, 15));
         RepairPlan<T>(run.context, run.marks({21, 35, 1}, 0.02F)).apply(cube.view());
         const SensorProfile profile = measure<T>(run.context, cube);
         DenoisePlan<T>(run.context, cube.shape(), profile, {{Method::fast}}).apply(cube, cube.view());
         run.keep_number(profile.planes.front().sigma);
         run.keep(cube);
       }});
  cases.push_back(
      {"VideoStream", thresholded, [](Run<T>& run) {
         const FrameFormat format{22, 18, PixelFormat::nv12};
         VideoStream stream(run.context, format,
                            {.restore = {Method::fast}, .denoise = true, .sigma = 8, .latency = 2},
                            run.marks({18, 22, 1}, 0.02F));
         std::vector<std::uint8_t> bytes(frame_bytes(format));
         for (int n = 0; n < 4; ++n) {
           const Tensor<T> frame = run.scene({27, 22, 1}, 8);
           std::transform(frame.data(), frame.data() + frame.size(), bytes.begin(),
                          [](T level) { return static_cast<std::uint8_t>(std::clamp<T>(level, 0, 255)); });
           if (stream.exchange(packed_frame(format, bytes.data())))
             run.results.emplace_back(bytes.begin(), bytes.end());
         }
       }});
  return cases;
}

}  // namespace ktsvd::parity
