// The command as a filter of clips.

#include "cli/command.hpp"

namespace ktsvd::test {
namespace {

class Filter : public Command {
 protected:
  void SetUp() override {
    Command::SetUp();
    io::write(folder / "in.y4m", make_array(overwritten(clean, dead, 0), io::Type::uint8));
    io::write(folder / "dead.png", make_array(dead, io::Type::uint8));
  }

  Cube clean = make_cube(make_array(scene(32, 48, 13), io::Type::uint8));
  Cube dead = draws.marks(32, 48, 0.02);
};

TEST_F(Filter, AStreamIsRestoredWithItsHeadersKept) {
  const std::string header = "YUV4MPEG2 W48 H32 F30000:1001 It A4:3 C444alpha XMINE=1\n";
  std::string clip = header;
  const std::string frames = contents("in.y4m").substr(contents("in.y4m").find("FRAME"));
  for (int t = 0; t < 13; ++t)
    clip += "FRAME X" + std::to_string(t % 10) + frames.substr(t * 1542 + 5, 1537) +
            std::string(2 * 1536, 'c') + std::string(1536, static_cast<char>(t));
  put("alpha.y4m", clip);
  for (const std::string task : {"complete - --mask dead.png --method fast", "complete - --mask dead.png",
                                 "denoise - --save-mask found.txt"}) {
    const Outcome outcome = shell("cat alpha.y4m | \"$k\" " + task + " --stride 3 -o - " + quick);
    ASSERT_EQ(outcome.out.size(), clip.size()) << outcome.err;
    EXPECT_TRUE(outcome.out.starts_with(header));
    for (std::size_t t = 0, at = header.size(); t < 13; ++t, at += 9 + 4 * 1536) {
      EXPECT_EQ(outcome.out.substr(at, 9), clip.substr(at, 9));
      EXPECT_EQ(outcome.out.substr(at + 9 + 1536, 3 * 1536), clip.substr(at + 9 + 1536, 3 * 1536));
    }
    EXPECT_GT(psnr(make_cube(io::Input(put("out.y4m", outcome.out)).read_luma(13)), clean), 45) << task;
  }
  EXPECT_EQ(make_cube(io::Input(folder / "found.txt").read_mask(32, 48)).values, dead.values);
}

TEST_F(Filter, ACutStreamGivesItsWholeFramesAndThenAnError) {
  const std::string whole = contents("in.y4m");
  put("cut.y4m", whole.substr(0, whole.size() - 2000));
  put("earlier.y4m", "earlier");
  for (const std::string output : {"- >piped.y4m", "new.y4m", "earlier.y4m"}) {
    const Outcome outcome =
        shell("cat cut.y4m | \"$k\" complete - --mask dead.png --stride 6" + quick + " -o " + output);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_NE(outcome.err.find("after 11 whole frames"), std::string::npos) << outcome.err;
  }
  EXPECT_EQ(load("piped.y4m").depth, 11);
  EXPECT_EQ(contents("new.y4m"), contents("piped.y4m"));
  EXPECT_EQ(contents("earlier.y4m"), "earlier");
}

TEST_F(Filter, AClosedPipeEndsItQuietly) {
  const Outcome outcome = shell(
      "(head -n 1 in.y4m; while tail -c 1542 in.y4m; do :; done) 2>/dev/null | "
      "(\"$k\" complete - --mask dead.png --method fast -o -; echo $? >status) | head -c 5000");
  EXPECT_EQ(outcome.out.size(), 5000U);
  EXPECT_EQ(outcome.err, "");
  EXPECT_EQ(contents("status"), "0\n");
}

TEST_F(Filter, OtherVideosKeepTheirFrameRateAndSoundWhateverTheirName) {
  const std::string name = "'./-a b:$(x);.mkv'";
  ASSERT_EQ(
      shell("ffmpeg -v error -r 12 -i in.y4m -f lavfi -i sine=d=1 -c:v ffv1 -c:a flac file:" + name).status,
      0);
  const auto sound = [&](const std::string& file) {
    return shell("ffmpeg -v error -i file:" + file + " -map 0:a -f md5 -").out;
  };
  for (const std::string output : {"out.mkv", "out.mp4"}) {
    report("complete " + name + " --mask dead.png --method fast -o " + output);
    const auto found = report("info " + output);
    EXPECT_EQ(found["frame_rate"], "12:1");
    EXPECT_EQ(found["shape"][2], 13);
    EXPECT_NE(sound(output), "");
  }
  EXPECT_EQ(sound("out.mkv"), sound(name));

  put("junk.mp4", "this is no video");
  EXPECT_NE(run("convert junk.mp4 -o x.npy").err.find("junk.mp4: FFmpeg cannot read it"), std::string::npos);
}

TEST_F(Filter, MemoryDoesNotGrowWithTheClip) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizer's own memory would be counted";
#endif
  const auto peak = [&](int frames) {
    EXPECT_EQ(shell("ffmpeg -v error -f lavfi -i testsrc=s=160x120 -pix_fmt gray -frames:v " +
                    std::to_string(frames) +
                    " -f yuv4mpegpipe - | /usr/bin/time -f %M -o peak \"$k\" denoise - --method fast --sigma "
                    "20 --stride 8 --device cpu -o /dev/null")
                  .status,
              0);
    return std::stod(contents("peak"));
  };
  EXPECT_LT(peak(400), 1.2 * peak(40));
}

}  // namespace
}  // namespace ktsvd::test
