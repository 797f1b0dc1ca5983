// Sparse codes, written as their dense array or as their lists.

#include "io/models/codes_file.hpp"

#include <algorithm>
#include <vector>

#include "common/core/portable.hpp"
#include "io/arrays/npy.hpp"
#include "io/file_errors.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

/// Samples that are written at once: enough to make a system call cheap, and few enough to stay in the cache.
constexpr Index block_samples = 1 << 16;

/// Where each column's entries begin. Throws unless the codes are well formed.
template <class T>
std::vector<Index> first_entries(const Codes<T>& codes) {
  const auto [atoms, columns, depth] = codes.shape;
  const Index entries = codes.atoms.rows();
  const bool on_host = codes.offsets.space() == MemorySpace::host &&
                       codes.atoms.space() == MemorySpace::host && codes.tubes.space() == MemorySpace::host;
  if (!on_host) throw InvalidData("codes are written from the host; to_host brings them there");
  std::vector<Index> firsts;
  if (element_count({atoms, columns, depth}) > 0 && codes.offsets.shape() == Shape{columns + 1, 1, 1} &&
      codes.atoms.shape() == Shape{entries, 1, 1} && codes.tubes.shape() == Shape{entries, 1, depth}) {
    for (Index j = 0; j <= columns; ++j) firsts.push_back(codes.offsets(j, 0, 0));
  }
  if (firsts.empty() || firsts.front() != 0 || firsts.back() != entries || !std::ranges::is_sorted(firsts)) {
    throw InvalidData("the parts of the codes do not fit together");
  }
  for (Index j = 0; j < columns; ++j) {
    for (Index entry = firsts[j], least = 0; entry < firsts[j + 1]; least = codes.atoms(entry++, 0, 0) + 1) {
      if (codes.atoms(entry, 0, 0) < least || codes.atoms(entry, 0, 0) >= atoms)
        throw InvalidData("the codes' atoms are out of range or out of order");
    }
  }
  return firsts;
}

/// A .npy file that grows along its first axis, beside the output, and never gets a name.
template <class Number>
class Spool {
 public:
  Spool(const std::filesystem::path& beside, std::vector<Index> shape)
      : file_(OutputFile::is_stream(beside) ? temporary_name(std::filesystem::temp_directory_path())
                                            : beside),
        shape_(std::move(shape)) {
    file_.write(header());
  }

  void append(const std::vector<Number>& numbers) {
    file_.write(numbers.data(), numbers.size() * sizeof(Number));
    shape_[0] += std::ssize(numbers) / (shape_.size() > 1 ? shape_[1] : 1);
  }

  /// Returns the descriptor.
  int finish() {
    const std::string bytes = header();
    file_.write_at(0, bytes.data(), bytes.size());
    return file_.descriptor();
  }

 private:
  [[nodiscard]] std::string header() const {
    return npy_header(std::is_integral_v<Number> ? Type::int64 : type_of<Number>, shape_);
  }

  OutputFile file_;
  std::vector<Index> shape_;
};

template <class T>
class Lists {
 public:
  Lists(const std::filesystem::path& path, const Shape& shape)
      : shape_(path, {0}), offsets_(path, {0}), atoms_(path, {0}), tubes_(path, {0, shape[2]}) {
    shape_.append({shape.begin(), shape.end()});
    offsets_.append({0});
  }

  void append(const Codes<T>& codes, std::vector<Index> firsts) {
    std::vector<Index> atoms;
    std::vector<T> tubes;
    for (Index entry = 0; entry < firsts.back(); ++entry) {
      atoms.push_back(codes.atoms(entry, 0, 0));
      for (Index k = 0; k < codes.shape[2]; ++k) tubes.push_back(codes.tubes(entry, 0, k));
    }
    firsts.erase(firsts.begin());
    for (Index& first : firsts) first += entries_;
    entries_ = firsts.back();
    offsets_.append(firsts);
    atoms_.append(atoms);
    tubes_.append(tubes);
  }

  void commit(const std::filesystem::path& path) {
    archive_files(path, {{"shape", shape_.finish()},
                         {"offsets", offsets_.finish()},
                         {"atoms", atoms_.finish()},
                         {"tubes", tubes_.finish()}});
  }

 private:
  Spool<Index> shape_;
  Spool<Index> offsets_;
  Spool<Index> atoms_;
  Spool<T> tubes_;
  Index entries_ = 0;
};

}  // namespace

template <class T>
class CodesWriter<T>::State {
 public:
  State(std::filesystem::path target, const Shape& shape, bool sparse)
      : path(std::move(target)), shape_(shape) {
    const std::vector<Index> extents(shape.begin(), shape.end());
    if (!(element_count(extents) > 0)) throw InvalidData("codes cannot be " + describe(extents));
    if (sparse) {
      lists_ = std::make_unique<Lists<T>>(path, shape);
    } else if (format_for(path) == Format::npy && !OutputFile::is_stream(path)) {
      file_ = std::make_unique<OutputFile>(path);
      header_ = npy_header(type_of<T>, extents);
      file_->write(header_);
    } else {
      dense_ = Array(type_of<T>, extents);
    }
  }

  void append(const Codes<T>& codes) {
    const std::vector<Index> firsts = first_entries(codes);
    if (codes.shape[0] != shape_[0] || codes.shape[2] != shape_[2] || codes.shape[1] > shape_[1] - done_)
      throw InvalidData("these codes do not fit those that were announced");
    lists_ ? lists_->append(codes, firsts) : spread(codes, firsts);
    done_ += codes.shape[1];
  }

  void commit() {
    if (done_ != shape_[1]) throw InvalidData("some columns of the codes have not been given");
    if (lists_) return lists_->commit(path);
    file_ ? file_->commit() : write(path, dense_);
  }

  const std::filesystem::path path;

 private:
  void spread(const Codes<T>& codes, const std::vector<Index>& firsts) {
    const auto [atoms, columns, depth] = codes.shape;
    std::vector<Index> next = firsts;
    const Index width = block_samples / depth + 1;
    std::vector<T> block;
    for (Index atom = 0; atom < atoms; ++atom) {
      for (Index first = 0; first < columns; first += width) {
        const Index end = std::min(first + width, columns);
        block.assign((end - first) * depth, T{0});
        for (Index j = first; j < end; ++j) {
          if (next[j] == firsts[j + 1] || codes.atoms(next[j], 0, 0) != atom) continue;
          for (Index k = 0; k < depth; ++k) block[(j - first) * depth + k] = codes.tubes(next[j], 0, k);
          ++next[j];
        }
        const Index place = (atom * shape_[1] + done_ + first) * depth;
        if (file_) {
          file_->write_at(header_.size() + place * sizeof(T), block.data(), block.size() * sizeof(T));
        } else {
          std::ranges::copy(block, static_cast<T*>(dense_.data()) + place);
        }
      }
    }
  }

  Shape shape_;
  Index done_ = 0;
  std::unique_ptr<Lists<T>> lists_;
  std::unique_ptr<OutputFile> file_;
  std::string header_;
  Array dense_{Type::uint8, {0}};
};

template <class T>
CodesWriter<T>::CodesWriter(const std::filesystem::path& path, const Shape& shape, bool sparse)
    : state_(std::make_unique<State>(path, shape, sparse)) {}

template <class T>
void CodesWriter<T>::append(const Codes<T>& codes) {
  state_->append(codes);
}

template <class T>
void CodesWriter<T>::commit() {
  if (const auto last = std::move(state_)) last->commit();
}

template <class T>
Codes<T> read_codes(const Archive& archive, const std::string& prefix) {
  const auto list = [&](const std::string& name) {
    const std::vector<Index> numbers = archive.numbers<Index>(prefix + name);
    Tensor<Index> tensor({std::ssize(numbers), 1, 1});
    std::ranges::copy(numbers, tensor.data());
    return tensor;
  };
  const Tensor<Index> shape = list("shape");
  if (shape.size() != 3) throw InvalidData("the shape of codes has three numbers");
  Codes<T> codes{{shape(0, 0, 0), shape(1, 0, 0), shape(2, 0, 0)}, list("offsets"), list("atoms")};
  codes.tubes = read_npy(*archive.open(prefix + "tubes"))
                    .reshaped({codes.atoms.rows(), 1, codes.shape[2]})
                    .template tensor<T>();
  first_entries(codes);
  return codes;
}

template <class T>
Codes<T> load_codes(const std::filesystem::path& path) {
  return reading(path, [&] { return read_codes<T>(Archive(path), ""); });
}

template class CodesWriter<float>;
template class CodesWriter<double>;
template Codes<double> read_codes(const Archive&, const std::string&);
KTSVD_INSTANTIATE(load_codes);

}  // namespace ktsvd::io
