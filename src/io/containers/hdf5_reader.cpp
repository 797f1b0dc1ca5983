#include <hdf5_hl.h>

#include <cmath>
#include <cstdlib>

#include "io/containers/hdf5.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io::hdf5 {
namespace {

/// MATLAB stores text, empty arrays, sparse ones and its own objects as numbers too.
bool is_matlab_extra(hid_t file, const std::string& name, hid_t dataset) {
  const std::string parent = '/' + parent_of(name);
  return name.starts_with("#refs#") || name.starts_with("#subsystem#") ||
         text_attribute(dataset, "MATLAB_class") == "char" || H5Aexists(dataset, "MATLAB_empty") > 0 ||
         H5Aexists(dataset, "MATLAB_object_decode") > 0 ||
         H5Aexists_by_name(file, parent.c_str(), "MATLAB_sparse", H5P_DEFAULT) > 0;
}

/// netCDF keeps a dimension that has no variable as a dataset.
bool is_bare_dimension(hid_t dataset) {
  return text_attribute(dataset, "NAME").starts_with("This is a netCDF dimension but not");
}

/// What a link is called, and then all below it if it leads to a group in another file.
void add_choices(hid_t file, hid_t group, const std::string& prefix, std::vector<Choice>& choices) {
  std::vector<Link> links;
  checked(H5Lvisit(
      group, H5_INDEX_NAME, H5_ITER_INC,
      [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* all) {
        static_cast<std::vector<Link>*>(all)->push_back({name, link->type});
        return herr_t{0};
      },
      &links));
  std::set<hobj_ref_t> seen;
  for (const Link& link : links) {
    const std::string name = prefix + link.name;
    const std::optional<Handle> object = link.type == H5L_TYPE_HARD
                                             ? Handle(H5Oopen(group, link.name.c_str(), H5P_DEFAULT))
                                             : open_object(group, link.name);
    if (!object) continue;
    if (H5Iget_type(*object) == H5I_GROUP && link.type != H5L_TYPE_HARD && prefix.empty()) {
      const std::size_t first = choices.size();
      add_choices(file, *object, name + '/', choices);
      for (std::size_t n = first; link.type == H5L_TYPE_SOFT && n < choices.size(); ++n)
        choices[n].standing = Choice::Standing::named;
    }
    if (H5Iget_type(*object) != H5I_DATASET || !type_of_dataset(*object) ||
        is_matlab_extra(file, name, *object) || is_bare_dimension(*object))
      continue;
    // NeXus gives one dataset several names. A reference is its address.
    hobj_ref_t address = 0;
    const bool again = link.type == H5L_TYPE_HARD && H5Rcreate(&address, *object, ".", H5R_OBJECT, -1) >= 0 &&
                       !seen.insert(address).second;
    Choice choice{name, shape_of_dataset(*object)};
    if (link.type != H5L_TYPE_HARD || !prefix.empty()) choice.standing = Choice::Standing::fallback;
    if (link.type == H5L_TYPE_SOFT || again) choice.standing = Choice::Standing::named;
    choices.push_back(std::move(choice));
  }
}

template <class Ask>
std::string asked(const Ask& ask) {
  std::string text(checked(ask(nullptr, 0)), '\0');
  ask(text.data(), text.size() + 1);
  return text;
}

/// The size of the files that hold its samples. HDF5 gives the fill value for a virtual dataset's source that
/// is gone.
std::uint64_t stored_bytes(hid_t dataset) {
  const std::filesystem::path own =
      asked([&](char* to, std::size_t size) { return H5Fget_name(dataset, to, size); });
  std::uint64_t bytes = std::filesystem::file_size(own);
  const Handle properties(H5Dget_create_plist(dataset));
  if (H5Pget_external_count(properties) > 0) return bytes + H5Dget_storage_size(dataset);
  std::size_t count = 0;
  if (H5Pget_layout(properties) == H5D_VIRTUAL) checked(H5Pget_virtual_count(properties, &count));
  std::set<std::pair<std::string, std::string>> sources;
  for (std::size_t n = 0; n < count; ++n) {
    sources.emplace(
        asked([&](char* to, std::size_t size) { return H5Pget_virtual_filename(properties, n, to, size); }),
        asked([&](char* to, std::size_t size) { return H5Pget_virtual_dsetname(properties, n, to, size); }));
  }
  for (const auto& [file, name] : sources) {
    // HDF5 takes as many files of a numbered pattern as there are, and may be told of other folders.
    // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing here sets the environment.
    if ((file + name).find('%') != std::string::npos || std::getenv("HDF5_VDS_PREFIX") != nullptr)
      return std::uint64_t{1} << 40U;
    std::filesystem::path found = own;
    for (const std::filesystem::path& each : {own.parent_path() / std::filesystem::path(file).filename(),
                                              std::filesystem::path(file), own.parent_path() / file}) {
      if (file != "." && std::filesystem::is_regular_file(each)) found = each;
    }
    if ((file != "." && !std::filesystem::is_regular_file(found == own ? own.parent_path() / file : found)) ||
        !open_object(Handle(H5Fopen(found.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT)), name))
      throw InvalidData(text("the virtual dataset needs '", name, "' in ", file, ", which is not there"));
    bytes += std::filesystem::file_size(found);
  }
  return bytes;
}

/// An axis is named by its label, or else by its first scale, which is how netCDF names it.
std::vector<std::string> names_of_axes(hid_t dataset) {
  std::vector<std::string> names;
  for (const std::vector<std::string>& scales : scales_of(dataset)) {
    std::array<char, 256> label{};
    if (H5DSget_label(dataset, names.size(), label.data(), label.size()) <= 0) label[0] = '\0';
    names.push_back(label[0] != '\0' || scales.empty()
                        ? label.data()
                        : scales.front().substr(parent_of(scales.front()).size()));
  }
  return names;
}

/// Whether the names say that the picture's axes are the last two of three, or the first two.
std::optional<bool> depth_first(const std::vector<std::string>& names) {
  try {
    const std::vector<std::size_t> order = names.size() == 3 ? cube_order(names) : std::vector<std::size_t>();
    return order.empty() || order[2] == 1 ? std::nullopt : std::optional(order[2] == 0);
  } catch (const InvalidData&) {
    return std::nullopt;
  }
}

/// The conventions of CF, which netCDF follows, and their like in NEON's and NASA's products.
void describe_dataset(hid_t dataset, Array& array, Description& description) {
  std::vector<std::string> rest = attributes_of(dataset);
  const auto take = [&](const char* name) {
    std::vector<double> values = number_attribute(dataset, name);
    if (!values.empty()) std::erase(rest, name);
    return values;
  };
  std::vector<double> marks;
  for (const char* name : {"_FillValue", "missing_value", "Data_Ignore_Value"})
    std::ranges::copy(take(name), std::back_inserter(marks));
  if (!marks.empty()) array.metadata.missing_value = marks.front();
  std::ranges::copy_if(marks, std::back_inserter(description.more_missing),
                       [&](double mark) { return mark != marks.front() && !std::isnan(mark); });
  description.bands = {take("scale_factor"),
                       take("add_offset"),
                       take("wavelength"),
                       text_attribute(dataset, "wavelength_units"),
                       {}};

  // A range in floats for samples that are packed as integers is one of the unpacked values.
  const auto bounds = [&](const char* name) {
    const std::vector<double> values = number_attribute(dataset, name);
    const bool unpacked =
        !values.empty() && array.type() < Type::float16 &&
        H5Tget_class(Handle(H5Aget_type(Handle(H5Aopen(dataset, name, H5P_DEFAULT))))) == H5T_FLOAT;
    return unpacked ? std::vector<double>() : values;
  };
  const bool unsigned_really = lower(text_attribute(dataset, "_Unsigned")) == "true";
  if (const std::vector<double> range = bounds("valid_range"); range.size() == 2)
    std::tie(description.least, description.most) = std::pair(range[0], range[1]);
  for (const double least : bounds("valid_min")) description.least = least;
  for (const double most : bounds("valid_max")) description.most = most;
  if (unsigned_really) description.least = std::max(description.least, 0.0);
  if (!(description.least <= description.most)) description.most = -(description.least = -HUGE_VAL);
  if (unsigned_really && array.has_samples()) {
    const Tensor<double> values = array.reshaped({array.size()}).tensor<double>();
    if (std::any_of(values.data(), values.data() + values.size(),
                    [&](double value) { return value < 0 && std::ranges::count(marks, value) == 0; }))
      throw InvalidData(
          "its samples are stored as signed but meant as unsigned, by _Unsigned; rewrite them with an "
          "unsigned type");
  }

  description.axes = names_of_axes(dataset);
  array.metadata.depth_first = depth_first(description.axes);
  std::erase_if(rest, [](const std::string& name) {
    return name.starts_with("_Netcdf4") || name.starts_with("MATLAB_") ||
           is_among(name, "DIMENSION_LIST wavelength_units");
  });
  if (!rest.empty()) description.particulars.push_back(listed("the attribute", rest));
}

/// The file's other arrays and its own attributes often hold the wavelengths and the place.
void describe_surroundings(hid_t file, const std::string& name, Description& description) {
  std::vector<Choice> choices;
  add_choices(file, file, "", choices);
  std::vector<std::string> others;
  for (const Choice& choice : choices) {
    if (choice.name != name && choice.standing != Choice::Standing::named) others.push_back(choice.name);
  }
  if (!others.empty()) description.particulars.push_back(listed("the array", others));
  std::vector<std::string> global = attributes_of(Handle(H5Gopen2(file, "/", H5P_DEFAULT)));
  std::erase(global, "_NCProperties");
  if (!global.empty()) description.particulars.push_back(listed("the file's attribute", global));
}

}  // namespace

std::vector<Choice> list(const std::filesystem::path& path) {
  const Quiet quiet;
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  std::vector<Choice> choices;
  add_choices(file, file, "", choices);
  // Another array must not be taken for one whose file is gone.
  checked(H5Lvisit(
      file, H5_INDEX_NAME, H5_ITER_INC,
      [](hid_t group, const char* name, const H5L_info_t* link, void* all) {
        if (link->type == H5L_TYPE_EXTERNAL && H5Oexists_by_name(group, name, H5P_DEFAULT) <= 0)
          static_cast<std::vector<Choice>*>(all)->push_back({name, {0, 0, 0}, Choice::Standing::fallback});
        return herr_t{0};
      },
      &choices));
  return choices;
}

Array read(const std::filesystem::path& path, const std::string& name, const Part& part,
           Description& description) {
  const Quiet quiet;
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  if (!open_object(file, name))
    throw InvalidData("'" + name + "' is a link to another file, which cannot be opened");
  const Handle dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  const bool logical = text_attribute(dataset, "MATLAB_class") == "logical";
  const Type type = type_of_dataset(dataset).value_or(Type::float64);
  const std::vector<Index> shape = shape_of_dataset(dataset);
  // Parts that were never written take no room, like compressed ones.
  promised_bytes(type, shape, stored_bytes(dataset), any_expansion);
  Array array = part.allocate(type, shape);
  if (array.size() > 0 && array.has_samples()) {
    const auto [in_file, in_memory] = spaces_of(dataset, part.axis, part.first, array);
    checked(H5Dread(dataset, memory_type(type), in_memory, in_file, H5P_DEFAULT, array.data()));
  }
  if (logical) array = array.converted(Type::boolean);
  array.metadata = {.format = Format::hdf5, .fields = {{"variable", name}}};
  describe_dataset(dataset, array, description);
  if (part.kind != Part::Kind::range) describe_surroundings(file, name, description);
  return array;
}

}  // namespace ktsvd::io::hdf5
