#include <png.h>

#include <vector>

#include "io/shape.hpp"
#include "io/streams.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

void write_png(const std::filesystem::path& path, const Array& image) {
  const std::vector<Index>& shape = image.shape();
  if (image.type() != Type::uint8 || shape.size() != 2 || shape[0] > PNG_USER_HEIGHT_MAX ||
      shape[1] > PNG_USER_WIDTH_MAX) {
    throw InvalidData("a PNG is made from height x width of uint8, not " + describe(shape) + " of " +
                      name(image.type()));
  }
  png_image header{};
  header.version = PNG_IMAGE_VERSION;
  header.height = static_cast<png_uint_32>(shape[0]);
  header.width = static_cast<png_uint_32>(shape[1]);
  header.format = PNG_FORMAT_GRAY;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(header);
  std::vector<char> bytes(size);
  if (png_image_write_to_memory(&header, bytes.data(), &size, 0, image.data(), 0, nullptr) == 0) {
    throw FileError("cannot write " + path.string() + ": " + header.message);
  }
  OutputFile file(path);
  file.write(bytes.data(), size);
  file.commit();
}

}  // namespace ktsvd::io
