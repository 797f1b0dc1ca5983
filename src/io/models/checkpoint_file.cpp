// The checkpoint format of docs/formats.md.

#include "io/arrays/npy.hpp"
#include "io/file_errors.hpp"
#include "io/models/codes_file.hpp"

namespace ktsvd::io {
namespace {

/// Format 1 has the same arrays, and a signature that is one number shorter.
constexpr Index checkpoint_version = 2;

}  // namespace

void save_checkpoint(const std::filesystem::path& path, const Checkpoint& checkpoint) {
  Context context({.device = {Device::Kind::cpu}, .threads = 1});
  const auto planes = [&](const Tensor<double>& tensor) { return Array(to_host<double>(context, tensor)); };
  const auto list = [&](const Tensor<Index>& tensor) {
    const Tensor<Index> packed = to_host<Index>(context, tensor);
    return list_array<Index>({packed.data(), packed.data() + packed.size()});
  };
  std::vector<std::pair<std::string, Array>> arrays{{"checkpoint_version", number_array(checkpoint_version)},
                                                    {"signature", list_array(checkpoint.signature)},
                                                    {"objective", list_array(checkpoint.objective)},
                                                    {"replaced", list_array(checkpoint.replaced)},
                                                    {"unconverged", number_array(checkpoint.unconverged)},
                                                    {"planes", planes(checkpoint.atoms)},
                                                    {"next_planes", planes(checkpoint.next)}};
  if (const Codes<double>& codes = checkpoint.codes; !codes.offsets.empty()) {
    arrays.insert(arrays.end(), {{"codes_shape", list_array<Index>({codes.shape.begin(), codes.shape.end()})},
                                 {"codes_offsets", list(codes.offsets)},
                                 {"codes_atoms", list(codes.atoms)},
                                 {"codes_tubes", planes(codes.tubes)}});
  }
  write_archive(path, arrays);
}

Checkpoint load_checkpoint(const std::filesystem::path& path) {
  return reading(path, [&] {
    if (InputFile file(path); !is_archive(file) || !Archive(path).has("checkpoint_version"))
      throw InvalidData("this is not a checkpoint");
    const Archive archive(path);
    if (const Index version = archive.number("checkpoint_version");
        version < 1 || version > checkpoint_version) {
      throw InvalidData(text("the checkpoint has format version ", version, ", and this release reads up to ",
                             checkpoint_version));
    }
    return Checkpoint{archive.numbers<double>("signature"),
                      archive.numbers<double>("objective"),
                      archive.numbers<Index>("replaced"),
                      archive.number("unconverged"),
                      read_npy(*archive.open("planes")).tensor<double>(),
                      read_npy(*archive.open("next_planes")).tensor<double>(),
                      archive.has("codes_shape") ? read_codes<double>(archive, "codes_") : Codes<double>()};
  });
}

CheckpointFile::CheckpointFile(std::filesystem::path path) : path_(std::move(path)) {
  if (std::error_code ignored; !path_.empty() && std::filesystem::exists(path_, ignored))
    earlier_ = load_checkpoint(path_);
}

TrainingRun CheckpointFile::run(Ranks ranks) const {
  if (path_.empty()) return {std::move(ranks)};
  // A checkpoint may have any name, so only its folder is tried.
  if (ranks.rank == 0) check_writable(path_.string() + ".npz");
  return {std::move(ranks), [this](const Checkpoint& checkpoint) { save_checkpoint(path_, checkpoint); },
          earlier_ ? &*earlier_ : nullptr};
}

}  // namespace ktsvd::io
