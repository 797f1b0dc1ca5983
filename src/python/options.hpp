// What a call is given besides its main arrays: options as text, a transform, and a dictionary.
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
    const std::string name = has("transform") ? nb::cast<std::string>(given_["transform"]) : "dft";
    if (name != "dft" && name != "dct")
      throw InvalidOption("transform takes 'dft', 'dct' or a matrix, not '" + name + "'");
    return name == "dct" ? Transform::dct() : Transform();
  }

  /// The options with those set that are named here.
  template <class Options>
  [[nodiscard]] Options applied_to(Options options) const {
    for (const Option& option : options_of(options)) {
      if (has(option.name.c_str())) option.set(nb::cast<std::string>(given_[option.name.c_str()]));
    }
    return options;
  }

  [[nodiscard]] TrainingOptions training() const {
    return applied_to(TrainingOptions{.transform = transform()});
  }

  /// The dictionary from "dictionary", "variances" and "transform", whose memory it borrows.
  template <class T>
  [[nodiscard]] std::optional<Dictionary<T>> dictionary() const {
    if (!has("dictionary")) return std::nullopt;
    return Dictionary<T>{
        nb::cast<const Borrowed&>(given_["dictionary"]).tensor<T>(), transform(),
        has("variances") ? nb::cast<const Borrowed&>(given_["variances"]).tensor<T>() : Tensor<T>()};
  }

 private:
  [[nodiscard]] bool has(const char* key) const { return given_.contains(key) && !given_[key].is_none(); }

  nb::dict given_;
};

}  // namespace ktsvd::python
