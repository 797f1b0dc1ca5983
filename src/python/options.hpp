// From Python's keywords to the library's options. None leaves the default.
#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <string>
#include <utility>

#include "python/arrays.hpp"

namespace ktsvd::python {

class Keywords {
 public:
  explicit Keywords(nb::dict given) : given_(std::move(given)) {}

  [[nodiscard]] Transform transform() const {
    if (std::optional<Borrowed> matrix;
        has("transform") && nb::try_cast(given_["transform"], matrix) && matrix)
      return Transform::orthogonal(matrix->view<double>());
    Transform result;
    choose<Transform>("transform", result, {{"dft", {}}, {"dct", Transform::dct()}});
    return result;
  }

  [[nodiscard]] SvdOptions svd() const {
    SvdOptions options{.transform = transform()};
    take("rank", options.rank);
    take("full", options.full);
    return options;
  }

  [[nodiscard]] CodingOptions coding() const {
    CodingOptions options;
    take("lam", options.lambda);
    take("sparsity", options.sparsity);
    take("error_bound", options.error_bound);
    take("tolerance", options.tolerance);
    take("max_steps", options.max_steps);
    choose<Solver>("solver", options.solver,
                   {{"auto", Solver::automatic}, {"descent", Solver::descent}, {"admm", Solver::admm}});
    return options;
  }

  [[nodiscard]] TrainingOptions training() const {
    TrainingOptions options{.coding = coding(), .transform = transform()};
    take("atoms", options.atoms);
    take("iterations", options.iterations);
    take("stop", options.tolerance);
    take("seed", options.seed);
    choose<AtomUpdate>("update", options.update,
                       {{"auto", AtomUpdate::automatic},
                        {"sums", AtomUpdate::sums},
                        {"approximate", AtomUpdate::approximate},
                        {"exact", AtomUpdate::exact}});
    return options;
  }

  [[nodiscard]] PatchOptions patches() const {
    PatchOptions options;
    take("patch", options.size);
    take("depth", options.depth);
    take("patches", options.count);
    return options;
  }

  [[nodiscard]] DenoiseOptions restoration() const {
    DenoiseOptions options{.restore = {.patches = patches(), .training = training()}};
    options.restore.lambda = std::exchange(options.restore.training.coding.lambda, std::nullopt);
    choose<Method>("method", options.restore.method,
                   {{"best", Method::best}, {"fast", Method::fast}, {"paper", Method::paper}});
    choose<Noise>("noise", options.noise,
                  {{"auto", Noise::automatic}, {"defects", Noise::defects}, {"gaussian", Noise::gaussian}});
    take("stride", options.restore.stride);
    take("sigma", options.sigma);
    return options;
  }

  /// From "dictionary", "variances" and "transform", whose memory it borrows.
  template <class T>
  [[nodiscard]] std::optional<Dictionary<T>> dictionary() const {
    if (!has("dictionary")) return std::nullopt;
    return Dictionary<T>{
        nb::cast<const Borrowed&>(given_["dictionary"]).tensor<T>(), transform(),
        has("variances") ? nb::cast<const Borrowed&>(given_["variances"]).tensor<T>() : Tensor<T>()};
  }

 private:
  [[nodiscard]] bool has(const char* key) const { return given_.contains(key) && !given_[key].is_none(); }

  [[noreturn]] void refuse(const char* key, const std::string& wanted) const {
    throw InvalidOption(std::string(key) + " must be " + wanted + ", not " + nb::repr(given_[key]).c_str());
  }

  template <class Value>
  void take(const char* key, Value& target) const {
    if (has(key) && !nb::try_cast(given_[key], target)) refuse(key, "a number of its kind and range");
  }

  template <class Value>
  void choose(const char* key, Value& target,
              std::initializer_list<std::pair<const char*, Value>> choices) const {
    if (!has(key)) return;
    std::string word;
    nb::try_cast(given_[key], word);
    std::string names;
    for (const auto& [name, value] : choices) {
      if (word == name) {
        target = value;
        return;
      }
      names += (names.empty() ? "one of '" : ", '") + std::string(name) + "'";
    }
    refuse(key, names);
  }

  nb::dict given_;
};

}  // namespace ktsvd::python
