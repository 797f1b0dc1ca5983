#include <matio.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <fstream>
#include <memory>

#include "io/arrays/containers.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

/// Version 5 counts a variable's bytes in 31 bits.
constexpr std::size_t largest_version_5 = (std::size_t{1} << 31U) - 4096;

struct MatKind {
  Type type;
  matio_classes kind;
  matio_types stored;
};

constexpr std::array<MatKind, 11> mat_kinds{{{Type::int8, MAT_C_INT8, MAT_T_INT8},
                                             {Type::uint8, MAT_C_UINT8, MAT_T_UINT8},
                                             {Type::int16, MAT_C_INT16, MAT_T_INT16},
                                             {Type::uint16, MAT_C_UINT16, MAT_T_UINT16},
                                             {Type::int32, MAT_C_INT32, MAT_T_INT32},
                                             {Type::uint32, MAT_C_UINT32, MAT_T_UINT32},
                                             {Type::int64, MAT_C_INT64, MAT_T_INT64},
                                             {Type::uint64, MAT_C_UINT64, MAT_T_UINT64},
                                             {Type::float32, MAT_C_SINGLE, MAT_T_SINGLE},
                                             {Type::float64, MAT_C_DOUBLE, MAT_T_DOUBLE},
                                             {Type::boolean, MAT_C_UINT8, MAT_T_UINT8}}};

using MatFile = std::unique_ptr<mat_t, int (*)(mat_t*)>;
using MatVariable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

/// matio's first complaint since a file was opened. It has one log for the whole process.
std::string& complaint() {
  static std::string text;
  return text;
}

void listen() {
  complaint().clear();
  Mat_LogInitFunc("ktsvd", [](int level, char* message) {
    if (level <= MATIO_LOG_LEVEL_CRITICAL && complaint().empty()) complaint() = message;
  });
}

[[noreturn]] void fail_mat() {
  throw InvalidData(complaint().empty() ? "this is not a sound MATLAB file" : "matio failed: " + complaint());
}

void require_mat(bool succeeded) {
  if (!succeeded || !complaint().empty()) fail_mat();
}

/// matio takes a version 5 file that is cut short for one with fewer variables, or with zeros in the last.
void check_whole(const std::filesystem::path& path) {
  constexpr std::uint64_t header_bytes = 128;
  std::ifstream file(path, std::ios::binary);
  std::array<char, 8> tag{};
  file.seekg(header_bytes - 2).read(tag.data(), 2);
  const bool little = tag[0] == 'I';
  const std::uint64_t size = std::filesystem::file_size(path);
  for (std::uint64_t at = header_bytes; at < size;) {
    file.seekg(static_cast<std::streamoff>(at)).read(tag.data(), tag.size());
    std::uint64_t length = 0;
    for (std::size_t n = 0; n < 4; ++n)
      length = length * 256 + static_cast<unsigned char>(tag[little ? 7 - n : 4 + n]);
    at += tag.size() + length;
    if (!file || at > size) throw InvalidData("the MATLAB file is cut short");
  }
}

MatFile open_mat(const std::filesystem::path& path) {
  listen();
  MatFile file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  require_mat(file != nullptr);
  if (Mat_GetVersion(file.get()) == MAT_FT_MAT5) check_whole(path);
  return file;
}

std::optional<Type> type_of_variable(const matvar_t& variable) {
  const auto* found = std::ranges::find(mat_kinds, variable.class_type, &MatKind::kind);
  if (found == mat_kinds.end() || variable.isComplex != 0 || variable.name == nullptr ||
      variable.dims == nullptr)
    return std::nullopt;
  return variable.isLogical != 0 && found->type == Type::uint8 ? Type::boolean : found->type;
}

/// Version 7.3 is HDF5 with the axes reversed. matio would pass over the variables of some writers other than
/// MATLAB.
bool is_hdf5(const std::filesystem::path& path) {
  constexpr std::streamoff header_bytes = 512;
  std::string start(4, '\0');
  std::ifstream(path, std::ios::binary).seekg(header_bytes).read(start.data(), std::ssize(start));
  return start == "\x89HDF";
}

std::vector<Choice> list_mat(const std::filesystem::path& path) {
  std::vector<Choice> choices;
  if (is_hdf5(path)) {
    choices = hdf5_container.list(path);
    for (Choice& choice : choices) std::ranges::reverse(choice.shape);
    return choices;
  }
  const MatFile file = open_mat(path);
  while (const MatVariable variable{Mat_VarReadNextInfo(file.get()), Mat_VarFree}) {
    if (type_of_variable(*variable) && variable->name[0] != '\0')
      choices.push_back({variable->name, {variable->dims, variable->dims + variable->rank}});
  }
  return choices;
}

Array read_mat(const std::filesystem::path& path, const std::string& name) {
  if (is_hdf5(path)) {
    Array array = reversed_axes(hdf5_container.read(path, name));
    array.metadata = {.format = Format::mat,
                      .fields = {{"variable", name.substr(name.rfind('/') + 1)}, {"version", "7.3"}}};
    return array;
  }
  const MatFile file = open_mat(path);
  const MatVariable variable(Mat_VarReadInfo(file.get(), name.c_str()), Mat_VarFree);
  // Objects among the other variables draw complaints.
  complaint().clear();
  const std::optional<Type> type = variable ? type_of_variable(*variable) : std::nullopt;
  if (!type) throw InvalidData("'" + name + "' is not an array of real numbers");
  std::vector<Index> shape(variable->dims, variable->dims + variable->rank);
  const bool plain = variable->compression == MAT_COMPRESSION_NONE;
  // MATLAB may store doubles as bytes.
  promised_bytes(*type, shape, std::filesystem::file_size(path), plain ? sizeof(double) : any_expansion);
  std::ranges::reverse(shape);
  Array stored(*type, shape);
  if (stored.size() > 0) {
    require_mat(Mat_VarReadDataAll(file.get(), variable.get()) == 0);
    if (variable->data == nullptr || variable->nbytes != stored.bytes()) fail_mat();
    std::memcpy(stored.data(), variable->data, stored.bytes());
  }
  stored.metadata = {.format = Format::mat, .fields = {{"variable", name}}};
  return reversed_axes(stored);
}

void write_mat(const std::filesystem::path& path, const Array& array) {
  const Array stored = reversed_axes(array.type() == Type::float16 ? array.converted(Type::float32) : array);
  const MatKind& kind = *std::ranges::find(mat_kinds, stored.type(), &MatKind::type);
  std::vector<std::size_t> extents(array.shape().begin(), array.shape().end());
  if (extents.size() < 2) extents.resize(2, 1);
  const bool newest = stored.bytes() > largest_version_5 || field(array, Format::mat, "version") == "7.3";
  const std::string name = field(array, Format::mat, "variable", "data");
  listen();
  // The header would otherwise hold the time, and equal arrays give unequal files.
  MatFile file(Mat_CreateVer(path.c_str(), newest ? "MATLAB 7.3 MAT-file" : "MATLAB 5.0 MAT-file",
                             newest ? MAT_FT_MAT73 : MAT_FT_MAT5),
               Mat_Close);
  const MatVariable variable(
      Mat_VarCreate(name.c_str(), kind.kind, kind.stored, static_cast<int>(extents.size()), extents.data(),
                    stored.data(), MAT_F_DONT_COPY_DATA | (kind.type == Type::boolean ? MAT_F_LOGICAL : 0)),
      Mat_VarFree);
  require_mat(file && variable && Mat_VarWrite(file.get(), variable.get(), MAT_COMPRESSION_NONE) == 0);
  require_mat(Mat_Close(file.release()) == 0);
  // matio does not look at what its writes return.
  if (std::filesystem::file_size(path) < stored.bytes() || list_mat(path).size() != 1)
    throw InvalidData("only a part was written; the disk may be full");
}

}  // namespace

const Container mat_container{list_mat, read_mat, write_mat};

}  // namespace ktsvd::io
