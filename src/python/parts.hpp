// Each source adds its part to the module. ktsvd/_core.pyi lists what they hold.
#pragma once

#include <filesystem>

#include "python/options.hpp"
#include "python/session.hpp"

namespace ktsvd::python {

void bind_arrays(nb::module_& module);
void bind_session(nb::module_& module);
void bind_algebra(nb::module_& module);
void bind_coding(nb::module_& module);
void bind_training(nb::module_& module);
void bind_restoration(nb::module_& module);
void bind_video(nb::module_& module);
void bind_files(nb::module_& module);

/// Python passes paths as bytes, so that any name is kept as it is.
std::filesystem::path path_of(const nb::bytes& name);

/// The fields of the Python class, in its order.
template <class T>
nb::tuple give_dictionary(Dictionary<T> dictionary, const std::vector<double>& objective = {}) {
  const TensorView<const double> matrix = dictionary.transform.matrix();
  Tensor<double> copy(matrix.shape());
  std::copy_n(matrix.data(), matrix.size(), copy.data());
  const nb::object transform =
      matrix.empty() ? nb::str(dictionary.transform.kind() == Transform::Kind::dft ? "dft" : "dct")
                     : give(std::move(copy), 0, 2);
  return nb::make_tuple(give(std::move(dictionary.atoms)), transform,
                        give(std::move(dictionary.variances), 0, 2), objective, dictionary.lambda);
}

/// The shape, and the three lists, which must be on the host.
template <class T>
nb::tuple give_codes(Codes<T> codes) {
  const Shape shape = codes.shape;
  const Index entries = codes.tubes.rows();
  return nb::make_tuple(nb::make_tuple(shape[0], shape[1], shape[2]), give(std::move(codes.offsets), 0, 1),
                        give(std::move(codes.atoms), 0, 1),
                        give(Packed::of(std::move(codes.tubes)), nb::dtype<T>(), {entries, shape[2]}));
}

/// The fields of the Python class by name, with the mask of defects and the noise's level.
nb::dict give_findings(const Findings& found, Tensor<std::uint8_t> defects, double sigma);

}  // namespace ktsvd::python
