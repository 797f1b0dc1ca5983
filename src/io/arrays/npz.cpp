#include "io/arrays/npz.hpp"

#include <unistd.h>
#include <zip.h>

#include <algorithm>
#include <array>
#include <string_view>

#include "io/arrays/npy.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

constexpr std::string_view member_suffix = ".npy";

/// The first day that a zip file can record. A fixed date makes equal arrays give equal files.
constexpr zip_uint16_t epoch_date = (1U << 5U) | 1U;

class Entry final : public Source {
 public:
  Entry(zip* archive, const std::filesystem::path& path, const std::string& name)
      : Source(path.string() + " (array '" + name + "')"), file_(nullptr, zip_fclose) {
    const std::string member = name + std::string(member_suffix);
    zip_stat_t status;
    if (zip_stat(archive, member.c_str(), 0, &status) != 0) fail(zip_strerror(archive));
    std::error_code ignored;
    const std::uint64_t expansion = status.comp_method == ZIP_CM_STORE ? 1 : deflate_expansion;
    if (status.size / expansion > std::filesystem::file_size(path, ignored)) {
      fail(text("the archive promises ", status.size, " bytes, more than it can hold"));
    }
    size_ = status.size;
    file_.reset(zip_fopen(archive, member.c_str(), 0));
    if (!file_) fail(zip_strerror(archive));
  }

  std::size_t read(void* to, std::size_t bytes) override {
    std::size_t done = 0;
    while (done < bytes) {
      const zip_int64_t got = zip_fread(file_.get(), static_cast<char*>(to) + done, bytes - done);
      if (got < 0) fail(std::string("the archive is damaged: ") + zip_file_strerror(file_.get()));
      if (got == 0) break;
      done += got;
    }
    return done;
  }

  [[nodiscard]] std::optional<std::uint64_t> size() const override { return size_; }

 private:
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_;
  std::uint64_t size_ = 0;
};

using ZipSource = std::unique_ptr<zip_source_t, void (*)(zip_source_t*)>;

/// Builds an archive in memory, or else straight in a file. What is added must outlive it.
class ArchiveBuilder {
 public:
  ArchiveBuilder(const std::filesystem::path& path, const std::filesystem::path& file)
      : path_(path), memory_(nullptr, zip_source_free), zip_(nullptr, zip_discard) {
    if (file.empty()) memory_.reset(zip_source_buffer_create(nullptr, 0, 0, nullptr));
    zip_.reset(memory_ ? zip_open_from_source(memory_.get(), ZIP_TRUNCATE, nullptr)
                       : zip_open(file.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr));
    require(zip_ != nullptr);
    if (memory_) zip_source_keep(memory_.get());
  }

  void add(const std::string& name, std::string& header, const Array& array) {
    const std::array<zip_buffer_fragment_t, 2> parts{
        {{reinterpret_cast<zip_uint8_t*>(header.data()), header.size()},
         {static_cast<zip_uint8_t*>(array.data()), array.bytes()}}};
    add(name, zip_source_buffer_fragment(zip_.get(), parts.data(), parts.size(), 0));
  }

  void add(const std::string& name, int descriptor) {
    const int own = dup(descriptor);
    std::FILE* file = own >= 0 && lseek(own, 0, SEEK_SET) == 0 ? fdopen(own, "rb") : nullptr;
    require(file != nullptr);
    // NOLINTNEXTLINE(clang-analyzer-unix.Stream): the source closes it.
    add(name, zip_source_filep(zip_.get(), file, 0, -1));
  }

  /// Copies a member as it is stored.
  void add(zip* from, zip_uint64_t index) {
    // libzip 1.10 has another function for this, and warns of the older one.
#if LIBZIP_VERSION_MAJOR > 1 || LIBZIP_VERSION_MINOR >= 10
    zip_source_t* source = zip_source_zip_file(zip_.get(), from, index, ZIP_FL_COMPRESSED, 0, -1, nullptr);
#else
    zip_source_t* source = zip_source_zip(zip_.get(), from, index, 0, 0, -1);
#endif
    const zip_int64_t added = add_member(zip_get_name(from, index, 0), source);
    zip_stat_t status;
    require(zip_stat_index(from, index, 0, &status) == 0);
    if (status.comp_method == ZIP_CM_STORE)
      require(zip_set_file_compression(zip_.get(), added, ZIP_CM_STORE, 0) == 0);
  }

  void write(OutputFile& file) {
    require(zip_close(zip_.get()) == 0);
    static_cast<void>(zip_.release());
    if (!memory_) return;
    require(zip_source_open(memory_.get()) == 0);
    std::vector<char> block(std::size_t{1} << 20U);
    for (zip_int64_t got = 0; (got = zip_source_read(memory_.get(), block.data(), block.size())) != 0;) {
      require(got > 0);
      file.write(block.data(), got);
    }
  }

 private:
  zip_int64_t add_member(const std::string& member, zip_source_t* source) {
    require(source != nullptr);
    const zip_int64_t index = zip_file_add(zip_.get(), member.c_str(), source, ZIP_FL_ENC_UTF_8);
    if (index < 0) zip_source_free(source);
    require(index >= 0);
    return index;
  }

  void add(const std::string& name, zip_source_t* source) {
    const zip_int64_t index = add_member(name + std::string(member_suffix), source);
    require(zip_set_file_compression(zip_.get(), index, ZIP_CM_STORE, 0) == 0);
    require(zip_file_set_dostime(zip_.get(), index, 0, epoch_date, 0) == 0);
  }

  void require(bool succeeded) const {
    if (!succeeded)
      throw FileError("cannot write " + path_.string() + ": " +
                      (zip_ ? zip_strerror(zip_.get()) : "out of memory"));
  }

  const std::filesystem::path& path_;
  ZipSource memory_;
  std::unique_ptr<zip, void (*)(zip*)> zip_;
};

}  // namespace

bool is_archive(InputFile& file) { return file.peek(2) == "PK"; }

Archive::Archive(const std::filesystem::path& path) : path_(path), zip_(nullptr, zip_discard) {
  int code = 0;
  zip_.reset(zip_open(path.c_str(), ZIP_RDONLY, &code));
  if (!zip_) {
    zip_error_t error;
    zip_error_init_with_code(&error, code);
    const std::string cause = zip_error_strerror(&error);
    zip_error_fini(&error);
    throw FileError(path.string() + ": the archive is damaged or cut short (" + cause + ")");
  }
  for (zip_int64_t i = 0; i < zip_get_num_entries(zip_.get(), 0); ++i) {
    const char* member = zip_get_name(zip_.get(), i, 0);
    const std::string_view name = member != nullptr ? member : "";
    if (name.ends_with(member_suffix))
      names_.emplace_back(name.substr(0, name.size() - member_suffix.size()));
  }
  if (names_.empty()) throw FileError(path.string() + ": the archive holds no array");
}

bool Archive::has(const std::string& name) const { return std::ranges::find(names_, name) != names_.end(); }

std::unique_ptr<Source> Archive::open(const std::string& name) const {
  if (!has(name))
    throw FileError(path_.string() + ": there is no array '" + name + "', only '" + joined(names_, "', '") +
                    "'");
  return std::make_unique<Entry>(zip_.get(), path_, name);
}

std::vector<Choice> Archive::choices() const {
  std::vector<Choice> all;
  all.reserve(names_.size());
  for (const std::string& name : names_) all.push_back({name, read_npy_header(*open(name)).shape});
  return all;
}

template <class Number>
std::vector<Number> Archive::numbers(const std::string& name) const {
  constexpr bool whole = std::is_integral_v<Number>;
  const auto source = open(name);
  const Array given = read_npy(*source);
  if (whole && given.type() >= Type::float16) source->fail("expected whole numbers");
  const Array array = given.converted(whole ? Type::int64 : Type::float64);
  const auto* first = static_cast<const Number*>(array.data());
  return {first, first + array.size()};
}

Index Archive::number(const std::string& name) const {
  const std::vector<Index> all = numbers<Index>(name);
  if (all.size() != 1) open(name)->fail("expected one integer");
  return all.front();
}

template <class Number>
Array list_array(const std::vector<Number>& numbers) {
  Array array(std::is_integral_v<Number> ? Type::int64 : Type::float64, {std::ssize(numbers)});
  std::ranges::copy(numbers, static_cast<Number*>(array.data()));
  return array;
}

template std::vector<Index> Archive::numbers(const std::string&) const;
template std::vector<double> Archive::numbers(const std::string&) const;
template Array list_array(const std::vector<Index>&);
template Array list_array(const std::vector<double>&);

void archive_files(const std::filesystem::path& path,
                   const std::vector<std::pair<std::string, int>>& descriptors) {
  OutputFile file(path, OutputFile::Temporary::named);
  ArchiveBuilder builder(path, file.temporary());
  for (const auto& [name, descriptor] : descriptors) builder.add(name, descriptor);
  builder.write(file);
  file.commit();
}

Array read_npz(const std::filesystem::path& path, const std::string& name, Description& description) {
  const Archive archive(path);
  Array array = read_npy(*archive.open(name));
  array.metadata = {.format = Format::npz, .fields = {{"variable", name}}};
  std::vector<std::string> others = archive.names();
  std::erase(others, name);
  if (!others.empty()) description.particulars.push_back(listed("the array", others));
  return array;
}

void write_npz(const std::filesystem::path& path, const Array& array, const Update& update) {
  const std::string member = update.name + std::string(member_suffix);
  std::optional<Archive> earlier;
  std::optional<Archive> source;
  if (!update.earlier.empty() && InputFile(path).peek(2) == "PK") earlier.emplace(path);
  if (!update.source.empty() && !update.in_place) source.emplace(update.source);
  OutputFile file(path, OutputFile::Temporary::named);
  ArchiveBuilder builder(path, file.temporary());
  std::string header = npy_header(array.type(), array.shape());
  bool written = false;
  for (zip_int64_t n = 0; earlier && n < zip_get_num_entries(earlier->handle(), 0); ++n) {
    const bool replaced = zip_get_name(earlier->handle(), n, 0) == member;
    replaced ? builder.add(update.name, header, array) : builder.add(earlier->handle(), n);
    written = written || replaced;
  }
  if (!written) builder.add(update.name, header, array);
  Leftovers left;
  for (zip_int64_t n = 0; source && n < zip_get_num_entries(source->handle(), 0); ++n) {
    zip_stat_t own;
    zip_stat_t there;
    if (zip_stat_index(source->handle(), n, 0, &own) != 0 || own.name == member) continue;
    const std::string name = std::filesystem::path(own.name).replace_extension().string();
    if (earlier && zip_stat(earlier->handle(), own.name, 0, &there) == 0) {
      if (own.crc != there.crc || own.size != there.size) left.differing.push_back(name);
    } else if (source->has(name) && is_rival(read_npy_header(*source->open(name)).shape, array.shape())) {
      left.rivals.push_back(name);
    } else {
      builder.add(source->handle(), n);
    }
  }
  left.report(update.lost);
  builder.write(file);
  file.commit();
}

void write_archive(const std::filesystem::path& path,
                   const std::vector<std::pair<std::string, Array>>& arrays) {
  if (arrays.empty()) throw InvalidOption("an archive needs at least one array");
  OutputFile file(path);
  std::vector<std::string> headers(arrays.size());
  ArchiveBuilder builder(path, {});
  for (std::size_t i = 0; i < arrays.size(); ++i) {
    headers[i] = npy_header(arrays[i].second.type(), arrays[i].second.shape());
    builder.add(arrays[i].first, headers[i], arrays[i].second);
  }
  builder.write(file);
  file.commit();
}

}  // namespace ktsvd::io
