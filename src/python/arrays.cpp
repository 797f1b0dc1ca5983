#include "python/arrays.hpp"

#include "python/parts.hpp"

namespace ktsvd::python {
namespace {

/// A copy in C order, on the context's device or on the host.
nb::object moved(Session& session, const Borrowed& from, bool to_gpu) {
  const auto copy_of = [&]<class T>(const TensorView<const T>& view) {
    return session.run([&] {
      return Packed::of(to_gpu ? to_device(session.context, view) : to_host(session.context, view));
    });
  };
  const auto copied = [&] {
    if (from.is_packed()) {
      const Shape bytes{1, 1, static_cast<Index>(from.array.nbytes())};
      return copy_of(MaskView(static_cast<const std::uint8_t*>(from.array.data()), bytes, from.space()));
    }
    if (from.array.itemsize() == 1) return copy_of(from.view<std::uint8_t>());
    return in_precision(from, [&]<class T>(T) { return copy_of(from.view<T>()); });
  };
  // Marks are bytes on either side.
  const nb::dlpack::dtype type = from.holds<bool>() ? nb::dtype<std::uint8_t>() : from.array.dtype();
  return give(copied(), type, from.shape(), session.gpu_index());
}

/// NumPy's letter for the kind of number.
const char* kind_of(const Borrowed& self) {
  switch (static_cast<nb::dlpack::dtype_code>(self.array.dtype().code)) {
    case nb::dlpack::dtype_code::Float:
      return "f";
    case nb::dlpack::dtype_code::Int:
      return "i";
    default:
      return "u";
  }
}

}  // namespace

bool Borrowed::is_packed(std::size_t first) const {
  Index step = 1;
  for (std::size_t axis = array.ndim(); axis-- > first; step *= static_cast<Index>(array.shape(axis))) {
    if (array.shape(axis) > 1 && array.stride(axis) != step) return false;
  }
  return true;
}

nb::object give(const Packed& samples, nb::dlpack::dtype type, const std::vector<Index>& shape, int device) {
  const nb::capsule owner(new std::shared_ptr<void>(samples.owner), [](void* pointer) noexcept {
    delete static_cast<std::shared_ptr<void>*>(pointer);
  });
  const std::vector<std::size_t> extents(shape.begin(), shape.end());
  if (samples.space == MemorySpace::host)
    return nb::ndarray<nb::numpy>(samples.data, extents.size(), extents.data(), owner, nullptr, type).cast();
  return nb::ndarray<nb::array_api>(samples.data, extents.size(), extents.data(), owner, nullptr, type,
                                    nb::device::cuda::value, device)
      .cast(nb::rv_policy::reference);
}

void bind_arrays(nb::module_& module) {
  nb::class_<Borrowed>(module, "Borrowed")
      .def(nb::init<nb::ndarray<nb::ro>>(), nb::arg("array").noconvert())
      .def_static(
          "writable", [](const nb::ndarray<>& array) { return Borrowed{nb::ndarray<nb::ro>(array)}; },
          nb::arg("array").noconvert())
      .def_prop_ro("on_gpu", &Borrowed::on_gpu)
      .def_prop_ro("is_double", &Borrowed::holds<double>)
      .def_prop_ro("dtype", [](const Borrowed& self) { return text(kind_of(self), self.array.itemsize()); })
      .def_prop_ro("shape", &Borrowed::shape);
  module.def("move", moved);
}

}  // namespace ktsvd::python
