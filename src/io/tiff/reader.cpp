#include <tiff.h>

#include "io/arrays/pictures.hpp"
#include "io/shape.hpp"
#include "io/tiff/page.hpp"

namespace ktsvd::io {
namespace tiff {
namespace {

/// 0 for a picture in its own right; otherwise whether it is a preview or an overview, and a mask.
Index role_of(const Directory& page) {
  return page.number(TIFFTAG_SUBFILETYPE) & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK);
}

/// The pictures in their own right, or else the first page.
std::vector<Page> pictures_in(const std::vector<Directory>& directories) {
  const bool indices = is_scientific(directories.front());
  std::vector<Page> pages;
  for (const Directory& each : directories) {
    if (role_of(each) == 0) pages.emplace_back(each, indices);
  }
  if (pages.empty()) pages.emplace_back(directories.front(), indices);
  return pages;
}

/// They say where the samples are and how they are coded.
bool is_structural(std::uint16_t tag) {
  constexpr std::array tags{TIFFTAG_COMPRESSION,    TIFFTAG_FILLORDER,       TIFFTAG_STRIPOFFSETS,
                            TIFFTAG_ROWSPERSTRIP,   TIFFTAG_STRIPBYTECOUNTS, TIFFTAG_FREEOFFSETS,
                            TIFFTAG_FREEBYTECOUNTS, TIFFTAG_T4OPTIONS,       TIFFTAG_T6OPTIONS,
                            TIFFTAG_PREDICTOR,      TIFFTAG_TILEWIDTH,       TIFFTAG_TILELENGTH,
                            TIFFTAG_TILEOFFSETS,    TIFFTAG_TILEBYTECOUNTS,  TIFFTAG_SUBIFD,
                            TIFFTAG_JPEGTABLES,     TIFFTAG_LERC_PARAMETERS};
  return std::ranges::find(tags, tag) != tags.end() ||
         (tag >= TIFFTAG_JPEGPROC && tag <= TIFFTAG_JPEGACTABLES);
}

/// A maker's tag that points into its own file, and so means nothing in a copy.
bool is_bound(std::uint16_t tag, const Entry& entry) {
  // Of MetaMorph, Olympus, Zeiss, Exif's maker note and DNG's.
  constexpr std::array tags{33628, 33629, 33630, 33631, 33471, 33560, 34412, 37500, 50740};
  return std::ranges::find(tags, tag) != tags.end() || entry.type == TIFF_IFD || entry.type == TIFF_IFD8;
}

Directory lasting_tags(const Directory& given, Description& description) {
  Directory copy{.big_endian = given.big_endian, .nested_tags = given.nested_tags};
  for (const auto& [tag, entry] : given.entries) {
    if (is_structural(tag)) continue;
    if (is_bound(tag, entry)) {
      description.add_unkept("the maker's tag " + std::to_string(tag));
    } else {
      copy.entries.emplace(tag, entry);
    }
  }
  for (const Directory& nested : given.nested) copy.nested.push_back(lasting_tags(nested, description));
  return copy;
}

/// The tags of a page as it has been read: a colour table or JPEG's YCbCr have become RGB.
Directory lasting_tags(const Page& page, Description& description) {
  Directory copy = lasting_tags(page.directory, description);
  const bool jpeg = copy.number(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR &&
                    page.directory.number(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG;
  if (!jpeg && page.palette.empty()) return copy;
  copy.set(TIFFTAG_PHOTOMETRIC, TIFF_SHORT, {PHOTOMETRIC_RGB});
  for (const std::uint16_t tag :
       {TIFFTAG_COLORMAP, TIFFTAG_MINSAMPLEVALUE, TIFFTAG_MAXSAMPLEVALUE, TIFFTAG_YCBCRCOEFFICIENTS,
        TIFFTAG_YCBCRSUBSAMPLING, TIFFTAG_YCBCRPOSITIONING, TIFFTAG_REFERENCEBLACKWHITE})
    copy.entries.erase(tag);
  return copy;
}

void name_particulars(const Directory& tags, Description& description) {
  const auto add = [&](bool present, const char* words) {
    if (present) description.add_particular(words);
  };
  const Index meaning = tags.number(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  const std::vector<double> density = tags.numbers(TIFFTAG_XRESOLUTION);
  // Writers put these where they know none.
  add(!density.empty() && density[0] != 0 && density[0] != 1 && density[0] != 72, "the pixel size");
  add(tags.number(TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT) != ORIENTATION_TOPLEFT, "the orientation");
  add(meaning == PHOTOMETRIC_MINISWHITE, "that 0 is white");
  add(meaning == PHOTOMETRIC_PALETTE, "the colour table");
  add(meaning > PHOTOMETRIC_PALETTE || tags.has(TIFFTAG_ICCPROFILE), "the colour space");
  add(tags.number(TIFFTAG_EXTRASAMPLES) == EXTRASAMPLE_ASSOCALPHA,
      "that the colours are multiplied by alpha");
  add(!tags.nested.empty(), "the Exif data");
  add(tags.has(TIFFTAG_XMLPACKET), "the XMP data");
}

/// Extra samples come last, and each may be alpha.
std::vector<Index> alpha_channels(const Page& page) {
  const std::vector<double> extras = page.directory.numbers(TIFFTAG_EXTRASAMPLES);
  std::vector<Index> channels(page.samples);
  for (Index n = 0; n < std::ssize(extras) && std::ssize(extras) < page.samples; ++n) {
    if (extras[n] == EXTRASAMPLE_ASSOCALPHA || extras[n] == EXTRASAMPLE_UNASSALPHA)
      channels[page.samples - std::ssize(extras) + n] = Metadata::alpha;
  }
  return std::ranges::count(channels, Metadata::alpha) > 0 ? channels : std::vector<Index>();
}

/// A mask of the only picture says which pixels are missing. No other page that is not a picture is kept.
void take_secondary_pages(const std::vector<Directory>& directories, const std::vector<Page>& pages,
                          Decoder& decoder, Description& description) {
  const Page& first = pages.front();
  for (const Directory& each : directories) {
    if (role_of(each) == 0 || &each == &first.directory) continue;
    if (role_of(each) != FILETYPE_MASK) {
      description.add_unkept("the previews and overviews");
      continue;
    }
    const Page mask(each, true);
    if (pages.size() > 1 || mask.shape != std::vector{first.height, first.width} ||
        !description.masked.empty())
      throw InvalidData("the TIFF has masks of missing pixels, which are supported only as one for one page");
    const Array valid(mask.type, mask.shape);
    decoder.read(mask, 0, mask.height, 0, static_cast<char*>(valid.data()));
    const Tensor<std::uint8_t> marks = valid.mask();
    for (Index n = 0; n < marks.size(); ++n) description.masked.push_back(marks.data()[n] == 0 ? 1 : 0);
  }
}

}  // namespace
}  // namespace tiff

std::vector<Choice> tiff_choices(const std::filesystem::path& path) {
  const std::vector<tiff::Directory> directories = tiff::read_directories(InputFile(path));
  std::vector<Choice> choices;
  for (const tiff::Page& page : tiff::pictures_in(directories)) {
    auto found = std::ranges::find(choices, page.name(), &Choice::name);
    if (found == choices.end()) found = choices.insert(found, {page.name(), {0}});
    ++found->shape[0];
  }
  return choices;
}

Array read_tiff(const std::filesystem::path& path, const std::string& name, const Part& part,
                Description& description) {
  using namespace tiff;
  const InputFile file(path);
  const std::vector<Directory> directories = read_directories(file);
  const std::vector<Page> all = pictures_in(directories);
  std::vector<Page> pages;
  Own own;
  for (const Page& page : all) {
    if (page.name() != (name.empty() ? all.front().name() : name)) continue;
    pages.push_back(page);
    own.pages.push_back(lasting_tags(page, description));
  }
  if (pages.empty()) throw InvalidData("the file has changed while it was read");
  if (pages.size() < all.size()) description.add_unkept("the pages of other sizes");
  const Page& first = pages.front();
  const Stack stack = describe_stack(path, first, pages.size() == all.size(), own, description);
  Metadata metadata{.format = Format::tiff, .colour = first.shape.size() == 3};
  describe_raster(own.pages.front(), metadata, description);
  name_particulars(own.pages.front(), description);

  std::vector<Index> shape = first.shape;
  shape.insert(shape.begin(), std::max(std::ssize(pages), stack.unlisted));
  promised_bytes(first.type, shape, file.size(), first.expansion());
  Array samples = part.along(1).allocate(first.type, shape);
  Decoder decoder(path);
  const Index wide = 8 * static_cast<Index>(size_of(first.type));
  if (stack.unlisted > 0) {
    if (first.bits != wide || !first.palette.empty() ||
        (first.samples > 1 && first.directory.number(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE))
      throw InvalidData(
          "a stack with one directory must have whole bytes, and each pixel's samples together");
    samples = read_raw(file, first.directory.number(TIFFTAG_STRIPOFFSETS), first.type, shape, part.along(1));
    if (first.directory.big_endian != big_endian_host) swap_bytes(samples);
  }
  for (std::size_t n = 0;
       stack.unlisted == 0 && samples.size() > 0 && samples.has_samples() && n < pages.size(); ++n)
    decoder.read(pages[n], part.first, samples.shape()[1], metadata.missing_value.value_or(0),
                 static_cast<char*>(samples.data()) + n * (samples.bytes() / pages.size()));
  if (part.kind != Part::Kind::range) take_secondary_pages(directories, pages, decoder, description);

  metadata.channels = first.samples > 1 ? alpha_channels(first) : stack.channels;
  description.spectral =
      first.samples > 1 && metadata.channels.empty() &&
      (first.directory.number(TIFFTAG_PHOTOMETRIC) <= PHOTOMETRIC_MINISBLACK || first.samples > 3);
  if (first.bits != wide && first.palette.empty() &&
      std::ranges::count(pages, first.bits, &Page::bits) == std::ssize(pages)) {
    const bool negative = sample_format(first.type) == SAMPLEFORMAT_INT;
    own.bits = first.bits;
    description.most = static_cast<double>((Index{1} << (negative ? first.bits - 1 : first.bits)) - 1);
    if (negative) description.least = -description.most - 1;
  }
  description.own = std::move(own);
  Array array = depth_last(samples);
  array.metadata = std::move(metadata);
  return shape[0] == 1 ? array.reshaped({samples.shape().begin() + 1, samples.shape().end()}) : array;
}

}  // namespace ktsvd::io
