#include <matio.h>

#include <cstring>
#include <memory>

#include "io/containers/hdf5.hpp"
#include "io/containers/mat.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io::mat {
namespace {

using MatFile = std::unique_ptr<mat_t, int (*)(mat_t*)>;
using MatVariable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

/// matio's first complaint since a file was opened. It has one log for the whole process.
std::string& complaint() {
  static std::string text;
  return text;
}

void require_mat(bool succeeded) {
  if (!complaint().empty()) throw InvalidData("matio failed: " + complaint());
  if (!succeeded) throw InvalidData("this is not a sound MATLAB file");
}

MatFile open_mat(const std::filesystem::path& path) {
  complaint().clear();
  // Later versions of matio pass the message as const.
  Mat_LogInitFunc("ktsvd", [](int level, auto* message) {
    if (level <= MATIO_LOG_LEVEL_CRITICAL && complaint().empty()) complaint() = message;
  });
  MatFile file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  require_mat(file != nullptr);
  if (Mat_GetVersion(file.get()) == MAT_FT_MAT5) const Elements whole(path);
  return file;
}

std::optional<Type> type_of_variable(const matvar_t& variable) {
  const auto* found =
      std::ranges::find(kinds, static_cast<std::uint32_t>(variable.class_type), &Kind::matlab_class);
  if (found == kinds.end() || variable.isComplex != 0 || variable.dims == nullptr) return std::nullopt;
  return variable.isLogical != 0 && found->type == Type::uint8 ? Type::boolean : found->type;
}

/// Calls visit(name, array) for the variable, or for each array in it if it is one struct.
template <class Visit>
void for_arrays(matvar_t& variable, const std::string& name, const Visit& visit) {
  if (type_of_variable(variable)) visit(name, variable);
  if (variable.class_type != MAT_C_STRUCT || variable.rank != 2 || variable.dims == nullptr ||
      variable.dims[0] != 1 || variable.dims[1] != 1 || variable.data == nullptr)
    return;
  char* const* fields = Mat_VarGetStructFieldnames(&variable);
  for (unsigned n = 0; fields != nullptr && n < Mat_VarGetNumberOfFields(&variable); ++n) {
    if (matvar_t* field = Mat_VarGetStructFieldByIndex(&variable, n, 0);
        field != nullptr && fields[n] != nullptr)
      for_arrays(*field, name + '.' + fields[n], visit);
  }
}

std::string with_slashes(std::string name) {
  std::ranges::replace(name, '.', '/');
  return name;
}

/// matio would pass over the variables of version 7.3 from some writers other than MATLAB.
std::vector<Choice> stored_arrays(const std::filesystem::path& path) {
  std::vector<Choice> choices;
  if (version_of(path) == Version::hdf5) {
    choices = hdf5::list(path);
    for (Choice& choice : choices) {
      std::ranges::reverse(choice.shape);
      std::ranges::replace(choice.name, '/', '.');
    }
  } else {
    const MatFile file = open_mat(path);
    while (const MatVariable variable{Mat_VarReadNextInfo(file.get()), Mat_VarFree}) {
      if (variable->name == nullptr || variable->name[0] == '\0') continue;
      for_arrays(*variable, variable->name, [&](const std::string& name, const matvar_t& array) {
        choices.push_back({name, {array.dims, array.dims + array.rank}});
      });
    }
  }
  for (Choice& choice : choices) {
    if (choice.name.find('.') != std::string::npos) choice.standing = Choice::Standing::fallback;
  }
  return choices;
}

/// The array comes with its axes reversed, as it is stored.
Array read_stored(const std::filesystem::path& path, const std::string& name) {
  if (version_of(path) == Version::hdf5) {
    Description unused;
    return hdf5::read(path, with_slashes(name), {}, unused);
  }
  const MatFile file = open_mat(path);
  const std::string outer = name.substr(0, name.find('.'));
  if (Mat_GetVersion(file.get()) == MAT_FT_MAT5) Elements(path).check(outer);
  const MatVariable variable(Mat_VarReadInfo(file.get(), outer.c_str()), Mat_VarFree);
  matvar_t* found = nullptr;
  if (variable)
    for_arrays(*variable, outer,
               [&](const std::string& each, matvar_t& array) { found = each == name ? &array : found; });
  // Objects among the other variables draw complaints.
  complaint().clear();
  const std::optional<Type> type = found != nullptr ? type_of_variable(*found) : std::nullopt;
  if (!type) throw InvalidData("'" + name + "' is not an array of real numbers");
  std::vector<Index> shape(found->dims, found->dims + found->rank);
  const bool plain = variable->compression == MAT_COMPRESSION_NONE;
  // MATLAB may store doubles as bytes.
  promised_bytes(*type, shape, std::filesystem::file_size(path), plain ? sizeof(double) : any_expansion);
  std::ranges::reverse(shape);
  Array stored(*type, shape);
  if (stored.size() > 0) {
    require_mat(Mat_VarReadDataAll(file.get(), found) == 0);
    if (found->data == nullptr || found->nbytes != stored.bytes())
      throw InvalidData("the variable's samples do not fit its shape");
    std::memcpy(stored.data(), found->data, stored.bytes());
  }
  return stored;
}

struct FlatCube {
  Flat layout;
  std::vector<Index> shape;
};

/// The data sets of spectral unmixing are a matrix, with the picture's size in nRow and nCol beside it.
std::optional<FlatCube> flat_cube(const std::filesystem::path& path, const std::vector<Choice>& all,
                                  const Choice& matrix) {
  if (matrix.shape.size() != 2 || std::ranges::min(matrix.shape) < 2) return std::nullopt;
  const std::string parent = matrix.name.substr(0, matrix.name.rfind('.') + 1);
  const auto extent = [&](std::string_view names) -> Index {
    const auto found = std::ranges::find_if(all, [&](const Choice& each) {
      return each.name.starts_with(parent) && is_among(lower(each.name.substr(parent.size())), names) &&
             element_count(each.shape) == 1;
    });
    const double value =
        found != all.end() ? read_stored(path, found->name).reshaped({1}).tensor<double>()(0, 0, 0) : 0;
    return value >= 1 && value < 0x1p31 ? static_cast<Index>(value) : 0;
  };
  const Index height = extent("nrow nrows");
  const Index width = height > 0 ? extent("ncol ncols") : 0;
  if (matrix.shape[1] == height * width)
    return FlatCube{Flat::bands_by_pixels, {height, width, matrix.shape[0]}};
  if (matrix.shape[0] == height * width)
    return FlatCube{Flat::pixels_by_bands, {height, width, matrix.shape[1]}};
  return std::nullopt;
}

}  // namespace

Version version_of(const std::filesystem::path& path) {
  constexpr std::size_t before_hdf5 = 512;
  const std::string start = InputFile(path).peek(before_hdf5 + 4);
  if (start.size() > before_hdf5 && start.substr(before_hdf5) == "\x89HDF") return Version::hdf5;
  const bool marked = start.size() >= Elements::header_bytes &&
                      is_among(start.substr(Elements::header_bytes - 2, 2), "IM MI");
  return marked && start.substr(0, 4).find('\0') == std::string::npos ? Version::five : Version::four;
}

std::vector<Choice> list(const std::filesystem::path& path, bool as_stored) {
  const std::vector<Choice> stored = stored_arrays(path);
  std::vector<Choice> choices = stored;
  for (Choice& choice : choices) {
    if (const std::optional<FlatCube> cube = as_stored ? std::nullopt : flat_cube(path, stored, choice))
      choice.shape = cube->shape;
  }
  return choices;
}

Array read(const std::filesystem::path& path, const std::string& name, bool as_stored,
           Description& description) {
  const std::vector<Choice> all = stored_arrays(path);
  Array stored = read_stored(path, name);
  stored.metadata = {.format = Format::mat, .fields = {{"variable", name}}};
  if (version_of(path) == Version::hdf5) stored.metadata.fields["version"] = "7.3";
  const std::optional<FlatCube> cube =
      as_stored ? std::nullopt
                : flat_cube(path, all, {name, {stored.shape().rbegin(), stored.shape().rend()}});
  std::vector<std::string> others;
  for (const Choice& choice : all) {
    if (choice.name != name) others.push_back(choice.name);
  }
  if (!others.empty()) description.particulars.push_back(listed("the array", others));
  if (!cube) return reversed_axes(stored);
  description.own = cube->layout;
  stored.metadata.depth_first = false;
  const std::vector<Index>& shape = cube->shape;
  return cube->layout == Flat::bands_by_pixels
             ? stored.reshaped({shape[1], shape[0], shape[2]}).permuted({1, 0, 2})
             : reversed_axes(stored.reshaped({shape[2], shape[1], shape[0]}));
}

}  // namespace ktsvd::io::mat
