// The functions of ktsvd/io.hpp.

#include <algorithm>
#include <cstring>

#include "ktsvd/io.hpp"
#include "python/parts.hpp"

namespace ktsvd::python {
namespace {

nb::dlpack::dtype dtype_of(io::Type type) {
  using Code = nb::dlpack::dtype_code;
  const auto code = [&] {
    switch (*io::name(type)) {
      case 'b':
        return Code::Bool;
      case 'i':
        return Code::Int;
      case 'u':
        return Code::UInt;
      default:
        return Code::Float;
    }
  };
  return {static_cast<std::uint8_t>(code()), static_cast<std::uint8_t>(8 * io::size_of(type)), 1};
}

/// The NumPy array shares the samples.
nb::object shared_samples(const io::Array& array) {
  return give({std::make_shared<io::Array>(array), array.data(), MemorySpace::host}, dtype_of(array.type()),
              array.shape());
}

io::Array copied_samples(const nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>& samples) {
  for (int number = 0; number <= static_cast<int>(io::Type::float64); ++number) {
    if (dtype_of(static_cast<io::Type>(number)) != samples.dtype()) continue;
    io::Array array(static_cast<io::Type>(number),
                    {samples.shape_ptr(), samples.shape_ptr() + samples.ndim()});
    if (array.size() > 0) std::memcpy(array.data(), samples.data(), array.bytes());
    return array;
  }
  throw InvalidData("no file holds samples of this type");
}

/// Empty if the axes are in that order, or if their names settle nothing.
std::vector<std::size_t> depth_last_order(const io::Array& array) {
  try {
    const std::vector<std::size_t> order = io::cube_order(io::axis_names(array));
    return std::ranges::is_sorted(order) ? std::vector<std::size_t>() : order;
  } catch (const InvalidData&) {
    return {};
  }
}

/// The array, the name that was read, the names that the file has, and what was not kept.
nb::tuple read_file(const nb::bytes& name, const std::string& variable) {
  const std::filesystem::path path = path_of(name);
  std::vector<std::string> losses;
  std::vector<std::string> variables;
  std::string chosen;
  const io::Array array = released([&] {
    io::Input input(path, {variable, [&](const std::string& loss) { losses.push_back(loss); }});
    io::Array all = input.read();
    variables = input.variables();
    chosen = input.variable();
    return all;
  });
  return nb::make_tuple(array, chosen, variables, losses);
}

/// Returns what was not kept. `source` is the file that the array's metadata is from, or empty.
std::vector<std::string> write_file(const nb::bytes& name, const io::Array& array, const nb::bytes& source,
                                    const std::string& codec, const std::string& codec_options) {
  const std::filesystem::path path = path_of(name);
  const std::filesystem::path original = path_of(source);
  return released([&] {
    const io::Format format = original.empty() ? io::format_for(path) : io::format_for(path, original);
    std::error_code ignored;
    const bool in_place = std::filesystem::exists(original, ignored) &&
                          io::writes_in_place(io::files_written(path, format), io::files_read(original));
    // Pictures have their frames last.
    io::Array turned = array;
    if (const std::vector<std::size_t> order = depth_last_order(array);
        !order.empty() && io::has_image_axes(format) && format != array.metadata.format) {
      turned = array.permuted(order);
      turned.metadata.turned = true;
    }
    std::vector<std::string> losses;
    const io::LossReport guard =
        io::guard_against_loss(in_place, [&](const std::string& loss) { losses.push_back(loss); });
    // The refusal is of the call, and not a fault of the file.
    const auto report = [&](const std::string& loss) {
      try {
        guard(loss);
      } catch (const InvalidData& refusal) {
        throw InvalidOption(refusal.what());
      }
    };
    io::write(path, turned, format, {codec, codec_options, report});
    return losses;
  });
}

/// Saves the codes if the keywords have any, and otherwise the dictionary.
void save_model(const nb::bytes& name, const Borrowed& leader, const nb::dict& keywords) {
  const std::filesystem::path path = path_of(name);
  in_precision(leader, [&]<class T>(T) {
    const Dictionary<T> dictionary = Keywords(keywords).dictionary<T>().value_or(Dictionary<T>());
    const std::optional<Codes<T>> codes = Keywords(keywords).codes<T>();
    released([&] {
      if (!codes) return io::save_dictionary(path, dictionary);
      io::CodesWriter<T> writer(path, codes->shape, true);
      writer.append(*codes);
      writer.commit();
    });
  });
}

/// Calls load(T{}), with T the precision of one array of the file.
template <class Load>
nb::tuple in_stored_precision(const std::filesystem::path& path, const char* variable, const Load& load) {
  const bool is_archive = io::Input(path).format() == io::Format::npz;
  return io::Input(path, {is_archive ? variable : ""}).type() == io::Type::float64 ? load(double{})
                                                                                   : load(float{});
}

}  // namespace

std::filesystem::path path_of(const nb::bytes& name) {
  if (std::strlen(name.c_str()) != name.size()) throw InvalidOption("a path cannot hold a null byte");
  return name.c_str();
}

void bind_files(nb::module_& module) {
  nb::class_<io::Array>(module, "Array")
      .def("__init__",
           [](io::Array* self, const nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>& samples) {
             new (self) io::Array(copied_samples(samples));
           })
      .def_prop_ro("samples", shared_samples)
      .def_prop_ro("format", [](const io::Array& self) { return io::name(self.metadata.format); })
      .def_prop_ro("missing_value", [](const io::Array& self) { return self.metadata.missing_value; })
      .def_prop_ro("channels", [](const io::Array& self) { return self.metadata.channels; })
      .def_prop_ro("depth_last_order", depth_last_order)
      .def("describe_as", [](io::Array& self, const io::Array& other) { self.metadata = other.metadata; })
      .def("missing_samples", io::missing_samples)
      .def("like", io::like_original);

  module.def("read", read_file)
      .def("write", write_file)
      .def("save", save_model)
      .def("cube_order", io::cube_order);
  module.def("atom_sheet", [](const Borrowed& atoms) { return io::atom_sheet(atoms.view<double>()); });
  module.def("read_mask", [](const nb::bytes& name, const std::string& variable, Index height, Index width) {
    const std::filesystem::path path = path_of(name);
    return released([&] { return io::Input(path, {variable}).read_mask(height, width); });
  });
  module.def("load_dictionary", [](const nb::bytes& name) {
    const std::filesystem::path path = path_of(name);
    return in_stored_precision(path, "atoms",
                               [&]<class T>(T) { return give_dictionary(io::load_dictionary<T>(path)); });
  });
  module.def("load_profile", [](const nb::bytes& name) {
    const std::filesystem::path path = path_of(name);
    return give_profile(released([&] { return io::load_profile(path); }));
  });
  module.def("save_profile", [](const nb::bytes& name, const nb::dict& fields) {
    const std::filesystem::path path = path_of(name);
    SensorProfile profile;
    take_profile(fields, "the profile", profile);
    released([&] { io::save_profile(path, profile); });
  });
  module.def("load_codes", [](const nb::bytes& name) {
    const std::filesystem::path path = path_of(name);
    return in_stored_precision(path, "tubes",
                               [&]<class T>(T) { return give_codes(io::load_codes<T>(path)); });
  });
}

}  // namespace ktsvd::python
