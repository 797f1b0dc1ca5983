#include <sys/resource.h>

#include <cmath>
#include <csignal>

#include "folder.hpp"

namespace ktsvd::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;
using Values = std::vector<double>;

const fs::path samples = KTSVD_TEST_DATA;

std::string npy(const std::string& header, const std::string& body, char version = 1) {
  std::string length(version == 1 ? 2 : 4, '\0');
  length[0] = static_cast<char>(header.size());
  return "\x93NUMPY"s + version + '\0' + length + header + body;
}

std::string header(const std::string& descr, const std::string& shape, const std::string& fortran = "False") {
  return "{'descr': '" + descr + "', 'fortran_order': " + fortran + ", 'shape': " + shape + ", }\n";
}

class Files : public InFolder {
 protected:
  Values values(const std::string& bytes) { return make_cube(io::read(put("in.npy", bytes))).values; }
  testing::AssertionResult refused(const std::string& words, const std::string& bytes) {
    const fs::path path = put("bad.npy", bytes);
    const auto named = refuses<FileError>("bad.npy", [&] { io::read(path); });
    return named ? refuses<FileError>(words, [&] { io::read(path); }) : named;
  }
};

TEST_F(Files, NpyIsReadInEitherByteOrderAndMemoryOrder) {
  EXPECT_EQ(values(npy(header("<i2", "(2,)"), "\x01\x02\xFE\xFF")), (Values{513, -2}));
  EXPECT_EQ(values(npy(header(">u2", "(2,)"), "\x01\x02\xFE\xFF")), (Values{258, 65279}));
  EXPECT_EQ(values(npy(header(">f4", "()"), "\x3F\xC0\0\0"s)), (Values{1.5}));
  EXPECT_EQ(values(npy(header("<f2", "(1,)"), "\0\xC1"s)), (Values{-2.5}));
  EXPECT_EQ(values(npy(header("|u1", "(2, 3)", "True"), "\1\2\3\4\5\6")), (Values{1, 3, 5, 2, 4, 6}));
  EXPECT_EQ(values(npy(header("|i1", "(2, 2, 2)", "True"), "\1\2\3\4\5\6\7\10")),
            (Values{1, 5, 3, 7, 2, 6, 4, 8}));
}

TEST_F(Files, NpyHeadersAreReadAsOtherWritersSpellThem) {
  EXPECT_EQ(values(npy(R"({"shape":(2L,1L),"fortran_order":False,"descr":"u1"})", "\7\11")), (Values{7, 9}));
  EXPECT_EQ(values(npy(header("|b1", "( 2 , )"), "\1\0"s, 2)), (Values{1, 0}));
  EXPECT_EQ(values(npy(header("=u1", "(1,)"), "\5", 3)), (Values{5}));
}

TEST_F(Files, CutLyingAndForeignFilesAreRefusedByName) {
  EXPECT_TRUE(refused("empty", ""));
  EXPECT_TRUE(refused("not a NumPy", "P5 3 3 255\n123456789"));
  EXPECT_TRUE(refused("version 9", npy(header("|u1", "(1,)"), "x", 9)));
  EXPECT_TRUE(refused("holds 1", npy(header("<f4", "(1000000, 1000000, 10)"), "x")));
  EXPECT_TRUE(refused("holds 3", npy(header("|u1", "(2,)"), "xyz")));
  EXPECT_TRUE(refused("impossible", npy(header("<f8", "(4294967296, 4294967296)"), "")));
  EXPECT_TRUE(refused("malformed", npy(header("<f4", "(-1, 2)"), "")));
  EXPECT_TRUE(refused("malformed", npy(header("<f4", "(99999999999999999999,)"), "")));
  EXPECT_TRUE(refused("malformed", npy("{'descr': '<f4'}", "")));
  EXPECT_TRUE(refused("<c8", npy(header("<c8", "(1,)"), "12345678")));
  EXPECT_TRUE(refused("records", npy("{'descr': [('a', '<f4')]}", "")));
  EXPECT_REFUSED(FileError, "absent", io::read(folder / "absent.npy"));
  EXPECT_REFUSED(FileError, "no numbered", io::read(folder));
}

TEST_F(Files, EveryCutAndEveryChangedByteIsRefusedOrHarmless) {
  const Cube cube = Draws().gaussian(2, 3, 2);
  for (const std::string name : {"whole.npy", "whole.npz"}) {
    io::write(folder / name, make_array(cube));
    const std::string whole = contents(name);
    for (std::size_t at = 0; at < whole.size(); ++at) {
      EXPECT_THROW(io::read(put("cut", whole.substr(0, at))), FileError) << name << at;
      std::string changed = whole;
      changed[at] = static_cast<char>(~changed[at]);
      // Only an archive has a checksum over its samples.
      if (name.back() == 'y' && at >= whole.size() - 48) continue;
      try {
        EXPECT_EQ(values(changed), cube.values) << name << at;
      } catch (const FileError&) {
        continue;
      }
    }
  }
}

TEST_F(Files, EveryTypeSurvivesWritingAndReading) {
  Cube cube(2, 1, 3);
  cube.values = {0, 1, 1, 0, 0, 1};
  for (int code = 0; code <= static_cast<int>(io::Type::float64); ++code) {
    for (const char* name : {"a.npy", "a.NPZ"}) {
      io::write(folder / name, make_array(cube, static_cast<io::Type>(code)));
      const io::Array found = io::read(folder / name);
      EXPECT_EQ(found.type(), static_cast<io::Type>(code));
      EXPECT_EQ(found.shape(), (std::vector<Index>{2, 1, 3}));
      EXPECT_EQ(make_cube(found).values, cube.values);
    }
  }
  EXPECT_TRUE(contents("a.NPZ").starts_with("PK"));
  EXPECT_EQ(contents("a.npy").find('\n') % 64, 63U);
}

TEST(Array, IntegersAreRoundedAndClampedAndFloatsAreNot) {
  Cube cube(1, 1, 5);
  cube.values = {-3.25, 0.75, 254.25, 300, 1e30};
  EXPECT_EQ(make_cube(make_array(cube, io::Type::uint8)).values, (Values{0, 1, 254, 255, 255}));
  EXPECT_EQ(make_cube(make_array(cube, io::Type::int64)).values, (Values{-3, 1, 254, 300, 0x1p63}));
  EXPECT_EQ(make_cube(make_array(cube, io::Type::float32)).values[0], -3.25);
  EXPECT_THROW(make_array(cube, io::Type::float16), InvalidData);
  cube.values = {0, -0.0, 0.01, std::nan(""), 256};
  const Tensor<std::uint8_t> mask = make_array(cube).mask();
  EXPECT_EQ(std::vector<int>(mask.data(), mask.data() + 5), (std::vector{0, 0, 1, 1, 1}));
}

TEST_F(Files, AnArchiveGivesItsOneCubeOrListsTheChoices) {
  const Cube cube = Draws().gaussian(2, 2, 2);
  const io::Array flat = make_array(cube).reshaped({8});
  io::write_archive(folder / "one.npz", {{"bands", flat}, {"cube", make_array(cube)}});
  io::write_archive(folder / "two.npz", {{"left", make_array(cube)}, {"right", make_array(2 * cube)}});
  EXPECT_EQ(io::read(folder / "one.npz").shape().size(), 3U);
  EXPECT_EQ(make_cube(io::read(folder / "two.npz", {"right"})).values, (2 * cube).values);
  EXPECT_REFUSED(FileError, "'left' (2 x 2 x 2), 'right'", io::read(folder / "two.npz"));
  EXPECT_REFUSED(FileError, "'left' (2 x 2 x 2), 'right'", io::read(folder / "two.npz", {"other"}));
}

TEST_F(Files, NumpysCompressedArchiveIsRead) {
  // numpy.savez_compressed(cube=numpy.arange(24, dtype='>i4').reshape(2, 3, 4))
  const Cube cube = make_cube(io::read(samples / "compressed.npz"));
  ASSERT_EQ(cube.depth, 4);
  for (Index n = 0; n < 24; ++n) EXPECT_EQ(cube.values.at(n), n);
}

TEST_F(Files, CodesAreWrittenInPartsAsTheirDenseArrayOrTheirLists) {
  Draws draws;
  Context context = make_context();
  const Dictionary<float> dictionary{make_tensor<float>(draws.unit_atoms(4, 7, 30))};
  Codes<float> codes = to_host(
      context,
      encode(context, make_tensor<float>(draws.gaussian(4, 2500, 30)), dictionary, {.sparsity = 2}).codes);
  const Cube wanted = make_cube(io::Array(to_host(context, to_dense(context, codes))));
  const auto write = [&](const char* name, bool sparse) {
    io::CodesWriter<float> writer(folder / name, {7, 5000, 30}, sparse);
    writer.append(codes);
    writer.append(codes);
    writer.commit();
  };
  write("x.npy", false);
  write("x.mat", false);
  write("x.npz", true);
  const io::Array lists(to_host(context, to_dense(context, io::load_codes<float>(folder / "x.npz"))));
  for (const io::Array& found : {io::read(folder / "x.npy"), io::read(folder / "x.mat"), lists}) {
    EXPECT_EQ(make_cube(found.range(1, 0, 2500)).values, wanted.values);
    EXPECT_EQ(make_cube(found.range(1, 2500, 2500)).values, wanted.values);
  }
  codes.atoms(1, 0, 0) = 7;
  EXPECT_THROW(write("y.npy", false), InvalidData);
  EXPECT_THROW(write("y.npz", true), InvalidData);
  EXPECT_EQ(files(), 3);
}

TEST_F(Files, APartOfANpyFileIsThatOfTheWhole) {
  for (const char* fortran : {"False", "True"}) {
    const fs::path path = put("in.npy", npy(header(">u2", "(2, 3, 2)", fortran), "abcdefghijklmnopqrstuvwx"));
    io::Input input(path);
    EXPECT_EQ(input.shape(), (std::vector<Index>{2, 3, 2}));
    const Cube whole = make_cube(io::read(path));
    const Cube part = make_cube(input.read(1, 1, 2));
    for (Index n = 0; n < 8; ++n) EXPECT_EQ(part.values.at(n), whole(n / 4, 1 + n / 2 % 2, n % 2));
    EXPECT_THROW(input.read(0, 1, 2), InvalidOption);
  }
}

TEST_F(Files, ACheckpointOfEachFormatResumes) {
  // Two iterations of these options on these columns.
  Tensor<double> y({3, 8, 2});
  for (Index n = 0; n < y.size(); ++n) y.data()[n] = static_cast<double>(n * n % 11) - 5;
  const ColumnSource<double> source{y.shape(), [&](Index first, Index count) {
                                      return Samples<double>{{y.view().range(1, first, count), nullptr}};
                                    }};
  const TrainingOptions options{
      .atoms = 4, .iterations = 3, .coding = {.lambda = 2}, .update = AtomUpdate::approximate};
  Context context = make_context();
  const double straight = train(context, source, options).objective.at(2);
  for (const char* name : {"checkpoint-format-1.npz", "checkpoint-format-2.npz"}) {
    const Checkpoint checkpoint = io::load_checkpoint(samples / name);
    ASSERT_EQ(checkpoint.objective.size(), 2U);
    EXPECT_EQ(checkpoint.codes.shape, (Shape{4, 8, 2}));
    EXPECT_NEAR(train(context, source, options, {.resume = &checkpoint}).objective.at(2) / straight, 1, 1e-3);
  }
  EXPECT_REFUSED(FileError, "not a checkpoint", io::load_checkpoint(samples / "compressed.npz"));
}

TEST_F(Files, AFailedWriteLeavesTheEarlierFileAndNothingElse) {
  const io::Array array = make_array(Cube(50, 50, 10));
  for (const char* name : {"out.npy", "out.npz", "out.mat", "out.h5", "out.tif", "out.img"}) {
    const fs::path path = put(name, "earlier");
    rlimit limit{};
    getrlimit(RLIMIT_FSIZE, &limit);
    const rlimit cramped{4096, limit.rlim_max};
    static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
    setrlimit(RLIMIT_FSIZE, &cramped);
    const auto outcome = refuses<FileError>(name, [&] { io::write(path, array); });
    setrlimit(RLIMIT_FSIZE, &limit);
    EXPECT_TRUE(outcome);
    EXPECT_EQ(contents(name), "earlier");
  }
  EXPECT_EQ(files(), 6);
  EXPECT_REFUSED(FileError, "No space", io::write("/dev/full", array));
  EXPECT_REFUSED(FileError, "nowhere", io::check_writable(folder / "nowhere" / "out.npy"));
  EXPECT_REFUSED(FileError, "directory", io::check_writable(folder));
}

TEST_F(Files, ReplacingAFileKeepsItsLinkAndPermissions) {
  const fs::path target = put("target.npy", "earlier");
  fs::permissions(target, fs::perms::owner_read | fs::perms::owner_write);
  fs::create_symlink("target.npy", folder / "link.npy");
  io::write(folder / "link.npy", make_array(Cube(1, 2, 3)));
  EXPECT_TRUE(fs::is_symlink(folder / "link.npy"));
  EXPECT_EQ(io::read(target).size(), 6);
  EXPECT_EQ(fs::status(target).permissions(), fs::perms::owner_read | fs::perms::owner_write);
}

TEST_F(Files, ADictionaryKeepsItsAtomsAndTransform) {
  Draws draws;
  const Cube atoms = draws.gaussian(4, 5, 3);
  for (const Setting& setting : draws.settings(3)) {
    const Cube variances = draws.marks(6, setting.name == "dft" ? 2 : 3, 0.5);
    Dictionary<float> saved{make_tensor<float>(atoms), setting.transform, make_tensor<float>(variances)};
    io::save_dictionary(folder / "d.npz", saved);
    saved.variances = make_tensor<float>(Cube(5, 3, 1));
    EXPECT_REFUSED(InvalidData, "variances", io::save_dictionary(folder / "d.npz", saved));
    Dictionary<double> loaded = io::load_dictionary<double>(folder / "d.npz");
    EXPECT_EQ(make_cube(io::Array(std::move(loaded.variances))).values, variances.values);
    EXPECT_EQ(make_cube(io::Array(std::move(loaded.atoms))).values, atoms.values);
    EXPECT_EQ(loaded.transform.kind(), setting.transform.kind());
    const auto matrix = loaded.transform.matrix();
    EXPECT_EQ(Values(matrix.data(), matrix.data() + matrix.size()),
              setting.name == "matrix" ? setting.algebra.matrix.values : Values());
  }
  io::write(folder / "bare.npy", make_array(atoms));
  EXPECT_EQ(io::load_dictionary<float>(folder / "bare.npy").atoms.shape(), (Shape{4, 5, 3}));
}

TEST_F(Files, ADictionaryOfFormat1Opens) {
  const Dictionary<float> dictionary = io::load_dictionary<float>(samples / "dictionary-format-1.npz");
  ASSERT_EQ(dictionary.atoms.shape(), (Shape{4, 3, 2}));
  for (Index n = 0; n < 24; ++n) EXPECT_EQ(dictionary.atoms.data()[n], static_cast<float>(n) / 8);
  const auto matrix = dictionary.transform.matrix();
  EXPECT_EQ(Values(matrix.data(), matrix.data() + matrix.size()), (Values{0.6, 0.8, -0.8, 0.6}));
  ASSERT_EQ(dictionary.variances.shape(), (Shape{4, 2, 1}));
  for (Index n = 0; n < 8; ++n) EXPECT_EQ(dictionary.variances.data()[n], static_cast<float>(n + 1) / 4);
}

TEST_F(Files, ADictionaryThatCannotBeUsedIsRefused) {
  const auto number = [](double value) {
    Cube cube(1, 1, 1);
    cube.values = {value};
    return make_array(cube, io::Type::int64);
  };
  const auto refused_with = [&](const std::string& words, double version, double transform,
                                const Cube& atoms) {
    io::write_archive(folder / "d.npz", {{"format_version", number(version)},
                                         {"transform", number(transform)},
                                         {"atoms", make_array(atoms)}});
    return refuses<FileError>(words, [&] { io::load_dictionary<float>(folder / "d.npz"); });
  };
  const Cube atoms = Draws().gaussian(4, 2, 2);
  EXPECT_TRUE(refused_with("format version 99", 99, 0, atoms));
  EXPECT_TRUE(refused_with("transform 7", 1, 7, atoms));
  EXPECT_TRUE(refused_with("transform_matrix", 1, 2, atoms));
  EXPECT_TRUE(refused_with("NaN", 1, 0, std::nan("") * atoms));
  EXPECT_TRUE(refused_with("4 x 0", 1, 0, Cube(4, 0, 2)));
}

}  // namespace
}  // namespace ktsvd::test
