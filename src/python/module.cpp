// ktsvd._core, on which the package's Python code builds. _core.pyi lists what it holds.

#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <bit>
#include <variant>

#include "core/checks.hpp"
#include "ktsvd/io.hpp"
#include "python/options.hpp"
#include "python/session.hpp"

namespace ktsvd::python {
namespace {

using Mask = std::optional<Borrowed>;

template <class T>
nb::object give_from(const Session& session, Tensor<T> tensor, std::size_t axes = 3) {
  return give(std::move(tensor), session.context.device().index, axes);
}

/// Atoms, transform and variances.
template <class T>
nb::tuple give_dictionary(Dictionary<T> dictionary) {
  const TensorView<const double> matrix = dictionary.transform.matrix();
  Tensor<double> copy(matrix.shape());
  std::copy_n(matrix.data(), matrix.size(), copy.data());
  const nb::object transform =
      matrix.empty() ? nb::str(dictionary.transform.kind() == Transform::Kind::dft ? "dft" : "dct")
                     : give(std::move(copy), 0, 2);
  return nb::make_tuple(give(std::move(dictionary.atoms)), transform,
                        give(std::move(dictionary.variances), 0, 2));
}

nb::object product(Session& session, const Borrowed& a, const Borrowed& b, const nb::dict& keywords) {
  const Transform transform = Keywords(keywords).transform();
  return in_precision(a, [&]<class T>(T) {
    return give_from(session, session.run([&] {
      return session.beside(a.on_gpu() ? a : b, tprod(session.context, a.view<T>(), b.view<T>(), transform));
    }));
  });
}

nb::tuple decompose(Session& session, const Borrowed& a, const nb::dict& keywords) {
  const SvdOptions options =
      Keywords(keywords).applied_to(SvdOptions{.transform = Keywords(keywords).transform()});
  return in_precision(a, [&]<class T>(T) {
    Svd<T> svd = session.run([&] {
      Svd<T> found = tsvd(session.context, a.view<T>(), options);
      return Svd<T>{session.beside(a, std::move(found.u)), session.beside(a, std::move(found.s)),
                    session.beside(a, std::move(found.v))};
    });
    return nb::make_tuple(give_from(session, std::move(svd.u)), give_from(session, std::move(svd.s)),
                          give_from(session, std::move(svd.v)));
  });
}

/// The dense codes, or their three lists; then the objective and the unconverged columns.
nb::tuple code(Session& session, const Borrowed& y, const Mask& mask, bool sparse, const nb::dict& keywords) {
  const CodingOptions options = Keywords(keywords).applied_to(CodingOptions());
  return in_precision(y, [&]<class T>(T) {
    const Dictionary<T> dictionary = Keywords(keywords).dictionary<T>().value_or(Dictionary<T>());
    Tensor<T> dense;
    CodingResult<T> result = session.run([&] {
      CodingResult<T> found = encode(session.context, y.view<T>(), dictionary, options, mask_of(mask));
      Codes<T>& codes = found.codes;
      if (!sparse) dense = session.beside(y, to_dense(session.context, codes));
      if (sparse && codes.tubes.space() != MemorySpace::host) codes = to_host(session.context, codes);
      return found;
    });
    Codes<T>& codes = result.codes;
    const nb::object values =
        sparse ? nb::make_tuple(give(std::move(codes.offsets), 0, 1), give(std::move(codes.atoms), 0, 1),
                                give(std::move(codes.tubes)))
               : give_from(session, std::move(dense));
    return nb::make_tuple(values, result.objective, result.unconverged);
  });
}

/// The dictionary, the objective's history, and lambda.
nb::tuple learn(Session& session, const Borrowed& data, const Mask& mask, bool columns,
                const nb::dict& keywords) {
  const Keywords given(keywords);
  const TrainingOptions options = given.training();
  const PatchOptions patches = given.applied_to(PatchOptions());
  return in_precision(data, [&]<class T>(T) {
    const std::optional<Dictionary<T>> start = given.dictionary<T>();
    TrainingResult<T> result = session.run([&] {
      return columns ? train(session.context, data.view<T>(), options, mask_of(mask), pointer_to(start))
                     : train_on_patches(session.context, data.view<T>(), patches, options, mask_of(mask),
                                        pointer_to(start));
    });
    return nb::make_tuple(give_dictionary(std::move(result.dictionary)), result.objective, result.lambda);
  });
}

nb::dict give_findings(const Findings& found) {
  nb::dict all;
  all["dead_lines"] = found.dead_lines;
  all["stripes"] = found.stripes;
  all["impulses"] = found.impulses;
  all["no_data"] = found.no_data;
  all["repeated_frames"] = found.repeated_frames;
  all["bar_pixels"] = found.bar_pixels;
  all["mosaic"] = found.mosaic;
  all["gain"] = found.gain;
  all["correlation"] = found.correlation;
  all["camera_speed"] = found.camera_speed;
  all["moving_tiles"] = found.moving_tiles;
  return all;
}

/// The cube, the defects, sigma, the bands' sigmas, and the other findings.
nb::tuple restore(Session& session, const Borrowed& cube, const Mask& mask, bool denoising,
                  const nb::dict& keywords) {
  const DenoiseOptions options = Keywords(keywords).applied_to(DenoiseOptions());
  return in_precision(cube, [&]<class T>(T) {
    const std::optional<Dictionary<T>> dictionary = Keywords(keywords).dictionary<T>();
    Restoration<T> result = session.run([&] {
      const Dictionary<T>* given = pointer_to(dictionary);
      Restoration<T> found =
          !denoising ? complete(session.context, cube.view<T>(), mask_of(mask), options.restore, given)
          : mask     ? denoise(session.context, cube.view<T>(), mask_of(mask), options, given)
                     : denoise(session.context, cube.view<T>(), options, given);
      found.cube = session.beside(cube, std::move(found.cube));
      return found;
    });
    return nb::make_tuple(give_from(session, std::move(result.cube), cube.array.ndim()),
                          give(std::move(result.defects), 0, 2), result.sigma, result.band_sigmas,
                          give_findings(result.findings));
  });
}

nb::object move(Session& session, const Borrowed& array, bool to_gpu) {
  const auto moved = [&]<class T>(T) {
    return give_from(session, session.run([&] {
      return to_gpu ? to_device(session.context, array.view<T>()) : to_host(session.context, array.view<T>());
    }),
                     array.array.ndim());
  };
  return array.array.dtype().bits == 8 ? moved(std::uint8_t{}) : in_precision(array, moved);
}

/// The session outlives it.
class Online {
 public:
  Online(Session& session, bool single, const nb::dict& keywords)
      : session_(session),
        trainer_(single ? Trainer(make<float>(keywords)) : Trainer(make<double>(keywords))) {}

  /// The objective, the dictionary, and lambda.
  nb::tuple partial_fit(const Borrowed& y) {
    return std::visit(
        [&]<class T>(OnlineTrainer<T>& trainer) {
          auto [objective, dictionary] = session_.run([&] {
            const double value = trainer.partial_fit(y.view<T>());
            return std::pair(value, trainer.dictionary());
          });
          return nb::make_tuple(objective, give_dictionary(std::move(dictionary)), trainer.lambda());
        },
        trainer_);
  }

 private:
  using Trainer = std::variant<OnlineTrainer<float>, OnlineTrainer<double>>;

  template <class T>
  OnlineTrainer<T> make(const nb::dict& keywords) {
    const TrainingOptions options = Keywords(keywords).training();
    const std::optional<Dictionary<T>> start = Keywords(keywords).dictionary<T>();
    return session_.run([&] { return OnlineTrainer<T>(session_.context, options, pointer_to(start)); });
  }

  Session& session_;
  Trainer trainer_;
};

void save(const std::string& path, const Borrowed& atoms, const nb::dict& keywords) {
  in_precision(atoms, [&]<class T>(T) {
    io::save_dictionary(path, Keywords(keywords).dictionary<T>().value_or(Dictionary<T>()));
  });
}

nb::tuple load(const std::string& path) {
  const bool is_double =
      io::read(path, {io::Input(path).format() == io::Format::npz ? "atoms" : ""}).type() ==
      io::Type::float64;
  return is_double ? give_dictionary(io::load_dictionary<double>(path))
                   : give_dictionary(io::load_dictionary<float>(path));
}

/// The name, the default and the help of each option.
template <class... Options>
nb::list list_options(Options... structures) {
  nb::list described;
  for (const std::vector<Option>& options : {options_of(structures)...}) {
    for (const Option& option : options)
      described.append(nb::make_tuple(option.name, option.value, option.help));
  }
  return described;
}

void translate(const std::exception_ptr& failure, void* /*payload*/) {
  try {
    std::rethrow_exception(failure);
  } catch (const InvalidOption& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  } catch (const InvalidData& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  } catch (const OutOfMemory& error) {
    PyErr_SetString(PyExc_MemoryError, error.what());
  } catch (const FileError& error) {
    PyErr_SetString(PyExc_OSError, error.what());
  }
}

void bind(nb::module_& module) {
  nb::register_exception_translator(translate);
  module.attr("version") = version();
  nb::dict options;
  options["Context"] = list_options(ContextOptions());
  options["tsvd"] = list_options(SvdOptions());
  options["encode"] = list_options(CodingOptions());
  options["train"] = list_options(TrainingOptions(), PatchOptions());
  options["complete"] = list_options(RestoreOptions());
  options["denoise"] = list_options(DenoiseOptions());
  module.attr("options") = options;

  nb::class_<Borrowed>(module, "Borrowed")
      .def(nb::init<nb::ndarray<nb::ro>>(), nb::arg("array").noconvert())
      .def_prop_ro("on_gpu", &Borrowed::on_gpu)
      .def_prop_ro("is_double", &Borrowed::holds<double>)
      .def_prop_ro("itemsize", [](const Borrowed& self) { return self.array.itemsize(); })
      .def_prop_ro("shape", [](const Borrowed& self) {
        return std::vector<Index>(self.array.shape_ptr(), self.array.shape_ptr() + self.array.ndim());
      });

  nb::class_<Session>(module, "Session")
      .def("__init__",
           [](Session* self, const nb::dict& keywords, std::uintptr_t stream) {
             new (self) Session(
                 Keywords(keywords).applied_to(ContextOptions{.stream = std::bit_cast<void*>(stream)}));
           })
      .def_prop_ro("description", [](const Session& self) { return self.context.description(); })
      .def_prop_ro("gpu",
                   [](const Session& self) {
                     const Device device = self.context.device();
                     return device.kind == Device::Kind::cuda ? std::optional(device.index) : std::nullopt;
                   })
      .def("tprod", product)
      .def("tsvd", decompose)
      .def("encode", code)
      .def("train", learn)
      .def("restore", restore)
      .def("move", move);

  nb::class_<Online>(module, "Online")
      .def(nb::init<Session&, bool, const nb::dict&>(), nb::keep_alive<1, 2>())
      .def("partial_fit", &Online::partial_fit);
  module.def("save", save).def("load", load);
}

}  // namespace
}  // namespace ktsvd::python

// NOLINTNEXTLINE: the macro's own code
NB_MODULE(_core, module) { ktsvd::python::bind(module); }
