// The formats other than NumPy's. tests/python holds them to other programs' readers and writers.

#include "folder.hpp"
#include "fuzz/parsers.hpp"

namespace ktsvd::test {
namespace {

using namespace std::string_literals;

class Formats : public InFolder {
 protected:
  static io::Array counting(const std::vector<Index>& shape, io::Type type = io::Type::uint8) {
    io::Array array(io::Type::uint8, shape);
    for (Index n = 0; n < array.size(); ++n) static_cast<std::uint8_t*>(array.data())[n] = n * 7 % 101;
    return array.converted(type);
  }
  static std::vector<double> flat(const io::Array& array) {
    return make_cube(array.reshaped({array.size()})).values;
  }

  std::vector<double> envi(const std::string& header, const std::string& data) {
    put("a.img", data);
    return flat(io::read(put("a.hdr", header)));
  }
  std::vector<double> listed(const std::string& text) {
    return flat(io::Input(put("dead.txt", text)).read_mask(2, 3));
  }
};

TEST_F(Formats, EachHoldsEveryTypeAndShapeOrRefusesIt) {
  int written = 0;
  for (const std::string suffix : {".mat", ".h5", ".hdr", ".bil", ".bip", ".tif", ".png", "/", ".y4m"}) {
    for (int code = 1; code <= static_cast<int>(io::Type::float64); ++code) {
      for (const std::vector<Index>& shape :
           {std::vector<Index>{4, 5}, {4, 5, 3}, {2, 3, 11}, {4, 5, 2, 3}}) {
        const io::Array array = counting(shape, static_cast<io::Type>(code));
        const std::filesystem::path path = folder / (std::to_string(written) + suffix);
        const bool small = array.type() == io::Type::uint8 || array.type() == io::Type::uint16;
        const bool fits = (suffix != ".png" || (small && shape.back() != 11 && shape.size() < 4)) &&
                          (suffix != ".y4m" || small) &&
                          (io::format_for(path) != io::Format::envi || shape.size() < 4);
        if (!fits) {
          EXPECT_THROW(io::write(path, array), FileError) << path;
          continue;
        }
        io::write(path, array);
        const io::Array found = io::read(path);
        EXPECT_EQ(flat(found), flat(array)) << path;
        EXPECT_TRUE(std::equal(shape.begin(), shape.end(), found.shape().begin())) << path;
        EXPECT_TRUE(found.type() == array.type() || array.type() == io::Type::int8 ||
                    array.type() == io::Type::float16)
            << path;
        ++written;
      }
    }
  }
  EXPECT_EQ(written, 287);
}

TEST_F(Formats, EveryCutIsRefusedByName) {
  for (const std::string suffix : {".mat", ".h5", ".tif", ".png", ".y4m"}) {
    io::write(folder / ("whole" + suffix), counting({4, 5, 3}));
    const std::string whole = contents("whole" + suffix);
    for (std::size_t at = 0; at < whole.size(); at += whole.size() / 60 + 1) {
      // A clip that ends between two frames is a shorter clip.
      if (whole.compare(at, 5, "FRAME") == 0) continue;
      EXPECT_REFUSED(FileError, "cut" + suffix, io::read(put("cut" + suffix, whole.substr(0, at))))
          << suffix << at;
    }
  }
}

TEST_F(Formats, EnviHeadersAreReadAsPeopleWriteThem) {
  const std::string size = "samples = 2\nlines = 1\nbands = 3\ndata type = 1\n";
  EXPECT_EQ(envi("ENVI\n" + size, "\1\2\3\4\5\6"), (std::vector<double>{1, 3, 5, 2, 4, 6}));
  EXPECT_EQ(envi("ENVI\n" + size + "interleave = bip\nheader offset = 1", "x\1\2\3\4\5\6"),
            (std::vector<double>{1, 2, 3, 4, 5, 6}));
  EXPECT_EQ(
      envi("\xEF\xBB\xBF"
           "envi\r\n; lines = 9\r\ndescription = {\r\n lines = 7 }\r\nSAMPLES=1\r\nLines\t=  2 ; two\r\n"
           "Data  Type = 12\r\nByte Order = 1\r\nINTERLEAVE = BIL\r\n",
           "\1\2\0\3"s),
      (std::vector<double>{258, 3}));
  for (const auto& [words, header] : std::vector<std::pair<std::string, std::string>>{
           {"no 'data type'", "samples = 2\nlines = 1"},
           {"file holds 6", size + "lines = 99999999999"},
           {"file holds 0", size + "header offset = 9223372036854775807"},
           {"impossible", size + "lines = 4294967296\nsamples = 4294967296"},
           {"'-1'", size + "bands = -1"},
           {"data type 6", size + "data type = 6"},
           {"'zigzag'", size + "interleave = zigzag"},
           {"closing brace", size + "wavelength = {1, 2"}})
    EXPECT_TRUE(refuses<FileError>(words, [&, text = header] { envi("ENVI\n" + text, "123456"); }));
  put("a.dat", "123456");
  EXPECT_REFUSED(FileError, "a.dat, a.img", envi("ENVI\n" + size, "123456"));
}

TEST_F(Formats, EnviKeepsItsOwnFieldsAndNoOtherFilesHeaderIsTaken) {
  const std::string fields = "wavelength = {400,\n 500}\n";
  const std::string header =
      "ENVI\nsamples = 1\nlines = 2\nbands = 2\ndata type = 1\ninterleave = bil\ndata ignore value = 3\n" +
      fields;
  put("scene.hdr", header);
  const io::Array array = io::read(put("scene.bil", "PK\3\4"));
  EXPECT_EQ(array.metadata.missing_value, 3);
  io::write(folder / "scene.bsq", array);
  EXPECT_EQ(contents("scene.hdr"), header);
  EXPECT_EQ(contents("scene.bsq"), "P\3K\4");
  EXPECT_NE(contents("scene.bsq.hdr").find(fields), std::string::npos);
  for (const char* name : {"scene.hdr", "scene.bsq", "scene.bsq.hdr"})
    EXPECT_EQ(flat(io::read(folder / name)), flat(array));
}

TEST_F(Formats, PixelListsAreReadAsPeopleWriteThem) {
  for (const std::string& text :
       {"2 0\n0 1"s, "# dead pixels\r\n2,0\r\n\r\n 0 , 1 # hot\r\n"s, "row;col\n0;2\n1,0;0,0\n"s,
        "# y x\n0.000e+00 2.000e+00\n1 0\n"s, "(2, 0)\r(0, 1)\r"s, "2\t0\t1028350000\n0\t1\t0\n"s,
        "id,\"Y\",\"X\",note\n7,0,2,very hot\n8,1,0,\n,,,\n"s,
        "\xFF\xFE"
        "2\0 \0"
        "0\0\n\0"
        "0\0 \0"
        "1\0"s})
    EXPECT_EQ(listed(text), (std::vector<double>{0, 0, 1, 1, 0, 0})) << text;
  EXPECT_EQ(listed(""), std::vector<double>(6));
  EXPECT_REFUSED(FileError, "line 2, '0 2', lies outside", listed("1 1\n0 2"));
  for (const char* text : {"1", "1.5 1", "nan 0", "a b", "0 1 0 1", "#REF!,1"})
    EXPECT_REFUSED(FileError, "x and y", listed(text)) << text;
  EXPECT_REFUSED(FileError, "outside", listed("inf 0"));
  const io::Array mask = counting({2, 3});
  io::write(folder / "out.csv", mask);
  EXPECT_EQ(listed(contents("out.csv")), (std::vector<double>{0, 1, 1, 1, 1, 1}));
}

TEST_F(Formats, AColourPictureIsOneMask) {
  io::Array picture(io::Type::uint8, {1, 3, 4});
  std::ranges::copy(
      "\0\0\0\xFF"
      "\0\7\0\xFF"
      "\7\7\7\0"s,
      static_cast<char*>(picture.data()));
  io::write(folder / "mask.png", picture);
  EXPECT_EQ(flat(io::Input(folder / "mask.png").read_mask(1, 3)), (std::vector<double>{0, 1, 0}));
}

TEST_F(Formats, AFolderIsReadInNaturalOrderOrItsSeriesAreListed) {
  const io::Array cube = counting({2, 3, 11});
  for (Index n = 0; n < 11; ++n)
    io::write(folder / ("Band " + std::to_string(n + 1) + ".PNG"), cube.range(2, n, 1));
  io::write(folder / "preview.png", counting({5, 5}));
  put("._Band 1.PNG", "not a picture");
  const io::Array found = io::read(folder);
  EXPECT_EQ(flat(found), flat(cube));
  EXPECT_REFUSED(FileError, "new or empty", io::write(folder, found));
  io::write(folder / "copy/", found);
  EXPECT_EQ(contents("copy/Band 10.PNG"), contents("Band 10.PNG"));
  io::write(folder / "dark1.tif", counting({2, 3}));
  EXPECT_REFUSED(FileError, "'band #.png' (pictures: 11), 'dark#.tif'", io::read(folder));
  io::write(folder / "Band 12.png", counting({3, 3}));
  EXPECT_REFUSED(FileError, "Band 12.png is 3 x 3", io::read(folder, {"band #.png"}));
}

TEST_F(Formats, AClipAsAnArrayRepeatsItsChromaAndGoesBackAsItWas) {
  const std::string clip = "YUV4MPEG2 W3 H1 F30000:1001 C420mpeg2 XNOTE=1\nFRAME\n\1\2\3\4\5\6\7";
  const io::Array array = io::read(put("in.y4m", clip));
  EXPECT_EQ(array.shape(), (std::vector<Index>{1, 3, 1, 3}));
  EXPECT_EQ(flat(array), (std::vector<double>{1, 4, 6, 2, 4, 6, 3, 5, 7}));
  io::write(folder / "out.y4m", array);
  EXPECT_EQ(contents("out.y4m"), clip);
  for (const auto& [words, text] : std::vector<std::pair<std::string, std::string>>{
           {"width", "H2\n"},
           {"width", "W99999999999999999999 H2\n"},
           {"'440'", "W2 H2 C440\n"},
           {"'420p17'", "W2 H2 C420p17\n"},
           {"after 0 whole frames", "W65536 H65536 C444p16\nFRAME\n"},
           {"where FRAME should", "W1 H1 Cmono\nFRAME\nxjunk\n"}})
    EXPECT_TRUE(
        refuses<FileError>(words, [&, rest = text] { io::read(put("bad.y4m", "YUV4MPEG2 " + rest)); }));
}

TEST_F(Formats, TheFuzzersTakeTheirSeeds) {
  for (const fuzz::Parser& parser : fuzz::parsers(folder)) {
    EXPECT_TRUE(parser.accepts(parser.seed)) << parser.name;
    EXPECT_FALSE(parser.accepts(parser.seed.substr(0, parser.seed.size() - 3))) << parser.name;
  }
}

}  // namespace
}  // namespace ktsvd::test
