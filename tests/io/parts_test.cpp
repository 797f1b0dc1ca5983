// Arrays that are read and written a part at a time.

#include "folder.hpp"

namespace ktsvd::test {
namespace {

class FileParts : public InFolder {
 protected:
  io::Array array = make_array(scene(23, 9, 5), io::Type::int16);
};

TEST_F(FileParts, GiveTheBytesOfTheWholeAlongEveryAxis) {
  for (const std::string suffix : {".npy", ".npz", ".bsq", ".bil", ".bip", ".tif"}) {
    io::write(folder / ("whole" + suffix), array);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      io::Input input(folder / ("whole" + suffix));
      const io::Array outline = input.outline();
      EXPECT_FALSE(outline.has_samples());
      io::write_in_parts(folder / ("parts" + suffix), outline, axis, [&](const io::PartWriter& write) {
        for (Index first = 0, length = array.shape()[axis]; first < length; first += 4)
          write(input.read(axis, first, std::min<Index>(4, length - first)));
      });
      EXPECT_EQ(contents("parts" + suffix), contents("whole" + suffix)) << suffix << axis;
    }
  }
}

TEST_F(FileParts, ThatDoNotMakeTheWholeLeaveNoFile) {
  const auto write_with = [&](const std::function<void(const io::PartWriter&)>& produce) {
    io::write_in_parts(folder / "a.npy", array, 0, produce);
  };
  EXPECT_REFUSED(FileError, "only 3 of 23",
                 write_with([&](const auto& write) { write(array.range(0, 0, 3)); }));
  EXPECT_REFUSED(FileError, "does not continue",
                 write_with([&](const auto& write) { write(array.range(1, 0, 3)); }));
  EXPECT_REFUSED(InvalidData, "the maker's own",
                 write_with([](const auto&) { throw InvalidData("the maker's own"); }));
  EXPECT_REFUSED(FileError, "no samples",
                 io::write(folder / "a.npy", io::Array::outline(io::Type::uint8, {2, 2})));
  EXPECT_FALSE(std::filesystem::exists(folder / "a.npy"));
}

TEST(AxisNames, SayWhichTwoAreThePictures) {
  using Order = std::vector<std::size_t>;
  EXPECT_EQ(io::cube_order({"y", "band", "x"}), (Order{0, 2, 1}));
  EXPECT_EQ(io::cube_order({"scan", "Lat", "Lon"}), (Order{1, 2, 0}));
  EXPECT_EQ(io::cube_order({"wavelength_nm", "i", "j"}), (Order{1, 2, 0}));
  EXPECT_EQ(io::cube_order({"", "angle", ""}), (Order{0, 2, 1}));
  EXPECT_EQ(io::cube_order({"band", "time", "y", "x"}), (Order{2, 3, 1, 0}));
  EXPECT_EQ(io::cube_order({"dim_0", "dim_1", "dim_2"}), Order());
  EXPECT_REFUSED(InvalidData, "'a', 'b', 'd'", io::cube_order({"a", "b", "d"}));
  EXPECT_REFUSED(InvalidData, "does not say", io::cube_order({"time", "band", "x"}));
}

}  // namespace
}  // namespace ktsvd::test
