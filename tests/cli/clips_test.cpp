// Videos other than Y4M, made and read back by FFmpeg's own programs.

#include "cli/command.hpp"

namespace ktsvd::test {
namespace {

class Clips : public Command {
 protected:
  void SetUp() override {
    Command::SetUp();
    put("dead.txt", "x,y\n20,10\n");
  }

  /// Six frames, with these further inputs and settings.
  void make(const std::string& name, const std::string& settings, const std::string& size = "64x48") {
    const Outcome made =
        shell("ffmpeg -v error -y -f lavfi -i testsrc=r=25:d=0.24:s=" + size + " " + settings + " " + name);
    ASSERT_EQ(made.status, 0) << made.err;
  }
  Outcome repair(const std::string& from, const std::string& to) {
    return run("complete " + from + " --mask dead.txt --method fast --device cpu -o " + to);
  }
  std::string probe(const std::string& name, const std::string& entries) {
    return shell("ffprobe -v quiet -of csv -show_entries " + entries + " " + name).out;
  }
  std::string samples(const std::string& name, const std::string& format) {
    return shell("ffmpeg -v error -i " + name + " -pix_fmt " + format + " -f rawvideo -").out;
  }
  static bool has(const std::string& text, const std::string& words) {
    return text.find(words) != std::string::npos;
  }
};

TEST_F(Clips, DamageThatFFmpegPassesOverIsReportedAndTheInputStays) {
  const auto cut = [](std::string& bytes) { bytes.resize(bytes.size() * 9 / 10); };
  const auto flip = [](std::string& bytes) { bytes[bytes.size() * 3 / 4] ^= 4; };
  const auto erase_last_but_one = [](const std::string& mark) {
    return [mark](std::string& bytes) {
      const std::size_t index = bytes.rfind(mark == "00dc" ? "idx1" : "\x1C\x53\xBB\x6B");
      std::fill_n(&bytes[bytes.rfind(mark, bytes.rfind(mark, index) - 1)], 16, '\0');
    };
  };
  for (const auto& [name, settings, damage] :
       std::vector<std::tuple<std::string, std::string, std::function<void(std::string&)>>>{
           {"cut.mkv", "-c:v ffv1", cut},
           {"cut.mp4", "-g 1 -qp 0 -movflags frag_keyframe+skip_trailer", cut},
           {"cut.flv", "-c:v flv -g 1", cut},
           {"flipped.ogv", "-c:v libvpx -g 1 -page_duration 1", flip},
           {"cut.avi", "-c:v mjpeg", cut},
           {"flipped.mkv", "-c:v rawvideo -pix_fmt yuv420p", flip},
           {"slices.mkv", "-c:v ffv1 -level 3 -slicecrc 1 -write_crc32 0", flip},
           {"holed.mkv", "-c:v ffv1 -g 1 -write_crc32 0 -cluster_size_limit 1",
            erase_last_but_one("\x1F\x43\xB6\x75")},
           {"holed.avi", "-c:v mjpeg", erase_last_but_one("00dc")}}) {
    make(name, settings);
    EXPECT_FALSE(report("convert " + name + " -o sound.npy").contains("lost")) << name;
    std::string bytes = contents(name);
    damage(bytes);
    put(name, bytes);
    EXPECT_TRUE(report("convert " + name + " -o damaged.npy").contains("lost")) << name;
    EXPECT_EQ(repair(name, name).status, 1) << name;
    EXPECT_EQ(contents(name), bytes) << name;
  }
  // What was written to a pipe has no lengths, and is sound.
  for (const std::string format : {"matroska", "avi"}) {
    make("- >piped." + format, "-c:v ffv1 -f " + format);
    EXPECT_FALSE(report("convert piped." + format + " -o sound.npy").contains("lost")) << format;
  }
}

TEST_F(Clips, TheCodecTagsAndTimesStay) {
  const std::string uneven =
      "-vf \"settb=1/1000,setpts='40*N+9*mod(N,3)+200*gte(N,4)'\" -vsync passthrough -enc_time_base 1/1000";
  const std::string entries =
      "stream=codec_name,pix_fmt,color_space,color_transfer,color_primaries,field_order,sample_aspect_ratio:"
      "frame=pts_time:"
      "side_data=max_luminance,red_x,max_content";
  for (const auto& [name, settings] : std::vector<std::pair<std::string, std::string>>{
           {"a.mp4", "-pix_fmt yuv420p -colorspace bt709 -color_primaries bt709 -color_trc bt709 -aspect 2"},
           {"b.mp4", "-pix_fmt yuv420p -vf setfield=tff -flags +ilme+ildct"},
           {"c.mkv", "-pix_fmt yuv420p " + uneven},
           {"d.mkv",
            "-pix_fmt yuv420p10le -c:v libx265 -color_primaries bt2020 -color_trc smpte2084 -colorspace "
            "bt2020nc -x265-params "
            "'log-level=none:max-cll=900,300:master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,"
            "16450)L(10000000,1)'"},
           {"e.mov", "-c:v prores_ks -pix_fmt yuv422p10le"},
           {"f.avi", "-c:v mjpeg"},
           {"g.ivf", "-pix_fmt yuv420p -c:v libvpx"}}) {
    make(name, settings);
    ASSERT_EQ(repair(name, "out-" + name).status, 0) << name;
    const std::string before = probe(name, entries);
    EXPECT_TRUE(has(before, "frame,")) << name;
    // A container may say again what the frames say.
    const std::string after = probe("out-" + name, entries);
    EXPECT_EQ(after.substr(0, name == "d.mkv" ? before.size() - 1 : after.size()),
              name == "d.mkv" ? before.substr(0, before.size() - 1) : before)
        << name;
  }
}

TEST_F(Clips, LosslessSamplesStayBesideTheRepairedOne) {
  for (const auto& [name, format, codec] :
       std::vector<std::array<std::string, 3>>{{"a.mkv", "bgr0", "ffv1"},
                                               {"b.mkv", "yuva420p", "ffv1"},
                                               {"c.mp4", "yuv444p", "libx264 -qp 0"},
                                               {"d.mov", "rgba64be", "png"},
                                               {"e.nut", "yuyv422", "rawvideo"}}) {
    make(name, "-pix_fmt " + format + " -c:v " + codec, name == "e.nut" ? "64x48" : "63x47");
    const Outcome outcome = repair(name, "out-" + name);
    EXPECT_FALSE(outcome.status != 0 || has(outcome.err, "warning")) << outcome.err;
    const std::string shown = format == "bgr0" ? "rgb24" : format;
    const std::string before = samples(name, shown);
    const std::string after = samples("out-" + name, shown);
    ASSERT_EQ(before.size(), after.size()) << name;
    ASSERT_GT(before.size(), 6U * 63 * 47) << name;
    Index changed = 0;
    for (std::size_t n = 0; n < before.size(); ++n) changed += before[n] != after[n] ? 1 : 0;
    EXPECT_LE(changed, 6 * 3 * 2) << name;
  }
}

TEST_F(Clips, RgbIsReadAsRgbAndAWholeClipKeepsItsAlphaAndTimes) {
  make("red.mkv",
       "-vf \"format=gbrap,geq=r=255:g=0:b=7:a=X,setpts=PTS+10\" -vsync passthrough -c:v ffv1 -pix_fmt bgra");
  EXPECT_EQ(report("info red.mkv")["pixels"], "rgb");
  report("convert red.mkv -o red.npy");
  const io::Array array = io::read(folder / "red.npy");
  const auto* first = static_cast<const std::uint8_t*>(array.data());
  EXPECT_EQ(std::vector<int>(first, first + 3), (std::vector{255, 0, 7}));
  io::write(folder / "again.mkv", io::read(folder / "red.mkv"));
  EXPECT_EQ(samples("again.mkv", "bgra"), samples("red.mkv", "bgra"));
  EXPECT_EQ(probe("again.mkv", "frame=pts_time"), probe("red.mkv", "frame=pts_time"));
}

TEST_F(Clips, OtherStreamsAreCopiedOrTheirLossIsNamed) {
  put("words.srt", "1\n00:00:00,010 --> 00:00:00,200\nhello\n");
  put("font.ttf", "a font");
  put("chapters.txt", ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=200\ntitle=First\n");
  save("cover.png", constant(8, 8, 1, 9), io::Type::uint8);
  make("all.mkv",
       "-f lavfi -i sine=d=0.3 -i words.srt -i chapters.txt -map 1 -map 0 -map 2 -map_chapters 3 -ac 6 -c:a "
       "flac -pix_fmt yuv420p "
       "-metadata:s:0 title=Voice -metadata title=Film -attach font.ttf -metadata:s:3 mimetype=font/ttf "
       "-attach cover.png -metadata:s:4 mimetype=image/png");
  const std::string entries =
      "stream=codec_name,channels:stream_tags=title,filename:format_tags=title:chapter_tags=title";
  const std::string before = probe("all.mkv", entries);
  const std::string sound = shell("ffmpeg -v error -i all.mkv -map 0:a -f md5 -").out;
  EXPECT_EQ(repair("all.mkv", "all.mkv").status, 0);
  EXPECT_EQ(probe("all.mkv", entries), before);
  EXPECT_EQ(shell("ffmpeg -v error -i all.mkv -map 0:a -f md5 -").out, sound);

  const Outcome other = repair("all.mkv", "other.webm");
  EXPECT_EQ(other.status, 0) << other.err;
  for (const char* loss : {"h264 gives way to vp9", "from flac to opus", "(subtitle, ass) is left out"})
    EXPECT_TRUE(has(other.err, loss)) << other.err;
  EXPECT_TRUE(has(probe("other.webm", "stream=codec_name,channels"), "opus,6"));
}

TEST_F(Clips, ALossIsARefusalInPlace) {
  make("whole.ts", "-pix_fmt yuv420p -c:v libx264 -g 3 -qp 5");
  const std::string whole = contents("whole.ts");
  std::string damaged = whole;
  damaged.erase(188 * 10, 188);
  put("damaged.ts", damaged);
  const auto found = report("complete damaged.ts --mask dead.txt --method fast -o patched.ts");
  EXPECT_TRUE(has(found["lost"].dump(), "damaged packets"));
  const Outcome refused = repair("damaged.ts", "./damaged.ts");
  EXPECT_EQ(refused.status, 1);
  EXPECT_TRUE(has(refused.err, "not replaced")) << refused.err;
  EXPECT_TRUE(contents("damaged.ts") == damaged);
}

TEST_F(Clips, TheMaskIsInTheSensorsCoordinates) {
  make("level.mp4",
       "-vf \"format=yuv420p,geq=lum='if(eq(X,20)*eq(Y,10),255,60)':cb=128:cr=128:interpolation=nearest\" "
       "-qp 0");
  ASSERT_EQ(shell("ffmpeg -v error -i level.mp4 -c copy -metadata:s:v rotate=180 turned.mp4").status, 0);
  ASSERT_EQ(repair("turned.mp4", "out.mp4").status, 0);
  EXPECT_EQ(probe("out.mp4", "stream_side_data=rotation"), probe("turned.mp4", "stream_side_data=rotation"));
  EXPECT_EQ(samples("out.mp4", "yuv420p").substr(0, 64 * 48), std::string(64 * 48, 60));
}

TEST_F(Clips, TheCodecIsChosenAndOddSizesAndUnknownNamesAreTaken) {
  make("odd.mkv", "-pix_fmt yuv420p -c:v libvpx", "63x47");
  ASSERT_EQ(shell("cp odd.mkv odd.bin").status, 0);
  EXPECT_TRUE(has(repair("odd.bin", "odd.mov").err, "stored as yuv444p"));
  report("convert odd.mkv -o chosen.mkv --codec ffv1 --codec-options 'coder=1 context=1'");
  EXPECT_EQ(samples("chosen.mkv", "yuv420p"), samples("odd.mkv", "yuv420p"));
  for (const char* wrong :
       {"x.mkv --codec none", "x.mkv --codec-options speeed=1", "x.webm --codec ffv1", "x.npy --codec ffv1"})
    EXPECT_EQ(run(std::string("convert odd.mkv -o ") + wrong).status, 2) << wrong;
}

}  // namespace
}  // namespace ktsvd::test
