#include "cli/command.hpp"

namespace ktsvd::test {
namespace {

TEST_F(Command, ProductAndSvdKeepThePrecisionOfTheirInput) {
  const Cube a = draws.gaussian(5, 4, 3);
  const Cube b = draws.gaussian(4, 2, 3);
  save("a.npy", a, io::Type::float64);
  save("b.npz", b);
  EXPECT_GT(report("tprod a.npy b.npz -o c.npy")["seconds"], 0);
  EXPECT_LT(relative_error(load("c.npy"), plain.product(a, b)), 1e-13);
  report("tprod a.npy b.npz --transform dct --precision float -o c.npy");
  EXPECT_EQ(io::read(folder / "c.npy").type(), io::Type::float32);
  EXPECT_LT(relative_error(load("c.npy"), reference::Algebra{reference::dct_matrix(3)}.product(a, b)), 1e-5);

  report("tsvd a.npy --full -o f.npz");
  EXPECT_EQ(load("f.npz", "U").columns, 5);
  EXPECT_LT(relative_error(plain.product(plain.product(load("f.npz", "U"), load("f.npz", "S")),
                                         plain.transpose(load("f.npz", "V"))),
                           a),
            1e-13);
  EXPECT_EQ(report("tsvd a.npy --rank 2 -o f.npz")["singular_tubes"], 2);
}

TEST_F(Command, TheSummaryAndTheReportSayWhatWasReplaced) {
  Cube cube = scene(20, 22, 4) + draws.gaussian(20, 22, 4);
  for (Index i = 0; i < 20; ++i) cube(i, 7, 2) = 0;
  cube(3, 15, 0) = -9999;
  save("cube.npy", cube);
  const std::string call = "denoise cube.npy --missing=-9999 --noise defects --method fast -o out.npy";
  const nlohmann::json found = report(call);
  EXPECT_EQ(found["dead_lines"], 1);
  EXPECT_EQ(found["no_data"], 1);
  EXPECT_EQ(found["noise"], "defects");
  EXPECT_EQ(load("out.npy")(3, 15, 0), -9999);
  const Outcome said = run(call);
  EXPECT_NE((said.out + said.err).find("1 dead lines"), std::string::npos) << said.out << said.err;
}

/// The other tests name no device either, so this shows which one they have run on.
TEST_F(Command, ItFindsTheTestedDeviceByItself) {
  save("a.npy", draws.gaussian(2, 2, 2));
  EXPECT_TRUE(report("tprod a.npy a.npy -o b.npy")["device"].get<std::string>().starts_with(tested_device()));
}

TEST_F(Command, TrainedColumnsEncodeToTheirGap) {
  const Cube y = draws.gaussian(8, 40, 3);
  const Cube missing = draws.marks(8, 40, 0.2);
  save("y.npy", y);
  io::write(folder / "m.npy", make_array(missing, io::Type::boolean).reshaped({8, 40}));
  const auto trained =
      report("train y.npy --columns --atoms 12 --iterations 3 --stop 0 --sparsity 2 -o d.npz");
  EXPECT_EQ(trained["objective"].size(), 3U);
  EXPECT_EQ(report("info d.npz")["kind"], "dictionary");
  for (const std::string solver : {"admm", "descent"}) {
    EXPECT_EQ(report("encode y.npy --dict d.npz --mask m.npy --lambda 0.8 --tol 1e-4 -o x.npy --solver " +
                     solver)["unconverged"],
              0);
    EXPECT_LE(plain.worst_gap(load("d.npz", "atoms"), y, load("x.npy"), 0.8, missing), 1.1e-4);
  }
  EXPECT_NE(run("encode y.npy --dict d.npz --lambda 0.1 --max-steps 1 -o x.npy").err.find("did not converge"),
            std::string::npos);
}

TEST_F(Command, CompletionKeepsTheTypeTheLayoutAndTheLivePixels) {
  const Cube clean = make_cube(make_array(scene(24, 28, 5), io::Type::uint8));
  const Cube dead = draws.marks(24, 28, 0.3);
  io::write(folder / "in.npy", make_array(live_part(clean, dead), io::Type::uint8).permuted({2, 0, 1}));
  io::write(folder / "dead.npy", make_array(dead, io::Type::uint8).reshaped({24, 28}));
  report("train in.npy --layout thw --mask dead.npy --method paper -o d.npz" + quick);
  report("complete in.npy --layout thw --mask dead.npy --dict d.npz --method paper -o out.npy");
  const io::Array out = io::read(folder / "out.npy");
  EXPECT_EQ(out.type(), io::Type::uint8);
  const Cube filled = make_cube(out.permuted({1, 2, 0}));
  EXPECT_GT(psnr(filled, clean), 32);
  EXPECT_EQ(live_part(filled, dead).values, live_part(clean, dead).values);
}

TEST_F(Command, DefectsThatWereFoundOnceRepairAnotherClip) {
  const Cube clean = scene(40, 44, 8);
  const Cube where = draws.marks(40, 44, 0.02);
  save("in.npy", overwritten(clean, where, 0));
  const auto found = report("denoise in.npy --save-mask found.npy -o out.npy" + quick);
  EXPECT_EQ(found["noise"], "defects");
  EXPECT_EQ(found["defects"], inner(where, where));
  EXPECT_EQ(load("found.npy").values, (255 * where).values);
  report("train in.npy --mask found.npy -o d.npz" + quick);
  EXPECT_EQ(load("d.npz", "variances").rows, 50);
  report("info d.npz -o atoms.png");
  EXPECT_GT(io::read(folder / "atoms.png").shape()[0], 7 * 7);
  EXPECT_EQ(report("complete in.npy --mask found.npy --dict d.npz --method fast -o out.npy")["filled"],
            8 * inner(where, where));
  EXPECT_GT(psnr(load("out.npy"), clean), 55);
  EXPECT_EQ(report("denoise out.npy -o again.npy")["noise"], "none");
}

TEST_F(Command, AnImageIsDenoisedThroughPipes) {
  const Cube clean = scene(40, 40, 1);
  const Cube noisy = clean + 15 * draws.gaussian(40, 40, 1);
  io::write(folder / "in.npy", make_array(noisy).reshaped({40, 40}));
  const Outcome outcome = shell("cat in.npy | \"$k\" denoise - --json -o - " + quick + " | cat > out.npy");
  EXPECT_NEAR(nlohmann::json::parse(outcome.err)["sigma"], 15, 1.5);
  EXPECT_EQ(io::read(folder / "out.npy").shape(), (std::vector<Index>{40, 40}));
  EXPECT_GT(psnr(load("out.npy"), clean), psnr(noisy, clean) + 3);
}

TEST_F(Command, WhatEnviMarksIsFilledByCompleteAndKeptByDenoise) {
  const Cube clean = scene(24, 28, 4);
  const Cube dead = draws.marks(24, 28, 0.05);
  io::Array array =
      make_array(overwritten(clean + 8 * draws.gaussian(24, 28, 4), dead, -9999), io::Type::int16);
  array.metadata = {.format = io::Format::envi,
                    .fields = {{"data ignore value", "-9999"}, {"map info", "{UTM, 1}"}}};
  io::write(folder / "in.hdr", array);
  report("complete in.hdr --method fast -o filled.hdr");
  EXPECT_GT(psnr(load("filled.hdr"), clean), 28);
  EXPECT_NE(contents("filled.hdr").find("map info = {UTM, 1}"), std::string::npos);
  report("denoise in.img --method fast -o smooth.tif");
  EXPECT_GT(psnr(load("smooth.tif"), overwritten(clean, dead, -9999)), 33);
}

TEST_F(Command, ColourClipsOfFourAxesAreRestoredInEitherOrder) {
  const Cube clean = scene(20, 22, 18);
  const Cube dead = draws.marks(20, 22, 0.1, 6);
  Cube damaged = clean;
  for (Index n = 0; n < std::ssize(clean.values); ++n) damaged.values[n] *= 1 - dead.values[n / 3];
  const io::Array clip = make_array(damaged).reshaped({20, 22, 6, 3});
  io::write(folder / "frames_first.npy", clip.permuted({2, 0, 1, 3}));
  io::write(folder / "dead.npy", make_array(dead).permuted({2, 0, 1}));
  io::write_archive(folder / "matlab.npz",
                    {{"clip", clip.permuted({0, 1, 3, 2})}, {"dead", make_array(dead)}});
  report("complete frames_first.npy --layout thw --mask dead.npy --method fast -o a.npy");
  report("complete matlab.npz --variable clip --mask matlab.npz --mask-variable dead --method fast -o b.npy");
  const Cube first = make_cube(io::read(folder / "a.npy").permuted({1, 2, 0, 3}).reshaped({20, 22, 18}));
  EXPECT_GT(psnr(first, clean), 35);
  EXPECT_EQ(make_cube(io::read(folder / "b.npy").permuted({0, 1, 3, 2}).reshaped({20, 22, 18})).values,
            first.values);
}

TEST_F(Command, ConvertChangesNoValue) {
  io::Array array(io::Type::int64, {2, 1, 3});
  auto* values = static_cast<std::int64_t*>(array.data());
  for (int n = 0; n < 6; ++n) values[n] = INT64_MAX - n;
  io::write(folder / "in.npz", array);
  report("convert in.npz --layout thw -o out.npy");
  const io::Array out = io::read(folder / "out.npy");
  EXPECT_EQ(out.shape(), (std::vector<Index>{1, 3, 2}));
  EXPECT_EQ(static_cast<const std::int64_t*>(out.data())[1], INT64_MAX - 3);
  EXPECT_EQ(report("info out.npy")["type"], "int64");
}

TEST_F(Command, TheDemoRestoresAndDraws) {
  save("in.npy", scene(30, 36, 4));
  for (const char* damage : {"dead", "defects"}) {
    const auto result = report(std::string("demo in.npy -o picture.png --damage ") + damage + quick);
    EXPECT_GT(result["psnr_restored"].get<double>(), result["psnr_damaged"].get<double>() + 4);
    EXPECT_TRUE(contents("picture.png").starts_with("\x89PNG"));
  }
  EXPECT_NE(run("demo --method fast --patch 4 --atoms 16 --iterations 0").out.find("dB PSNR"),
            std::string::npos);
  EXPECT_TRUE(contents("ktsvd-demo.png").starts_with("\x89PNG"));
}

TEST_F(Command, TheProgressBarIsForTerminalsAlone) {
  save("in.npy", scene(16, 16, 2));
  const std::string train = "train in.npy -o d.npz" + quick;
  const auto on_terminal = [&](const std::string& arguments) {
    return shell("script -qec '\"$k\" " + arguments + "' /dev/null </dev/null").out;
  };
  EXPECT_NE(on_terminal(train).find("training  [###"), std::string::npos);
  EXPECT_EQ(on_terminal(train + " --quiet"), "");
  EXPECT_EQ(run(train).err.find('['), std::string::npos);
}

TEST_F(Command, EveryCommandHasHelpWithAnExample) {
  const std::string overview = run("--help").out;
  for (const std::string name :
       {"train", "denoise", "complete", "encode", "tprod", "tsvd", "convert", "info", "demo"}) {
    EXPECT_NE(overview.find(name), std::string::npos);
    const Outcome help = run(name + " --help");
    EXPECT_EQ(help.status, 0);
    EXPECT_NE(help.out.find("ktsvd " + name, help.out.find("Example:")), std::string::npos);
    EXPECT_NE(help.out.find("--threads"), std::string::npos);
  }
  EXPECT_EQ(run("--version").out, std::string("ktsvd ") + version() + "\n");
}

TEST_F(Command, AFailureIsOneLineAndLeavesTheEarlierOutput) {
  save("cube.npy", scene(12, 12, 3));
  save("inf.npy", HUGE_VAL * scene(12, 12, 3));
  save("mask.npy", Cube(13, 12, 1));
  io::write(folder / "list.npy", io::Array(io::Type::uint8, {5}));
  put("cut.npy", contents("cube.npy").substr(0, 300));
  const std::vector<std::tuple<std::string, int, std::string>> cases{
      {"", 2, "command"},
      {"denoise -o out.npy", 2, "input"},
      {"denoise cube.npy -o out.npy --frobnicate", 2, "--frobnicate"},
      {"denoise cube.npy -o out.npy --method magic", 2, "magic"},
      {"denoise cube.npy -o out.npy --lambda=-1", 2, "lambda"},
      {"denoise cube.npy -o out.npy --atoms 99999999999999999999", 2, "--atoms"},
      {"denoise cube.npy -o out.npy --seed=-1", 2, "--seed"},
      {"denoise cube.npy -o out.npy --memory 3K", 2, "memory"},
      {"denoise cube.npy -o out.npy --device tpu", 2, "tpu"},
      {"denoise cube.npy -o out.doc", 2, "out.doc"},
      {"denoise cube.npy -o out.png", 1, "a PNG holds"},
      {"denoise cube.npy -o out.npy --latency 2", 2, "--latency"},
      {"info cube.npy -o out.png", 1, "not square"},
      {"denoise cube.npy -o out.npy --method paper --save-mask m.npy", 2, "--save-mask"},
      {"train cube.npy -o out.npy", 2, ".npz"},
      {"encode cube.npy --dict cube.npy -o out.npy", 2, "lambda"},
      {"denoise absent.npy -o out.npy", 1, "absent.npy"},
      {"denoise cut.npy -o out.npy", 1, "cut.npy"},
      {"denoise list.npy -o out.npy", 1, "list.npy"},
      {"denoise inf.npy -o out.npy", 1, "inf.npy"},
      {"denoise cube.npy -o out.npy --device cuda:99", 1, "CUDA"},
      {"denoise cube.npy -o nowhere/out.npy", 1, "nowhere"},
      {"complete cube.npy --mask mask.npy -o out.npy", 1, "mask.npy"},
      {"convert cube.npy -o /dev/full", 1, "No space"},
      {"info cube.npy >/dev/full", 1, "standard output"},
  };
  put("out.npy", "earlier");
  for (const auto& [arguments, status, word] : cases) {
    const Outcome outcome = run(arguments);
    EXPECT_EQ(outcome.status, status) << arguments;
    EXPECT_NE(outcome.err.find(word), std::string::npos) << outcome.err;
    EXPECT_EQ(outcome.err.find('\n') + 1, outcome.err.size()) << outcome.err;
  }
  EXPECT_EQ(shell("ulimit -f 1; \"$k\" convert cube.npy -o out.npy").status, 1);
  EXPECT_EQ(contents("out.npy"), "earlier");
}

TEST_F(Command, ThePapersTrainingJobStaysUnder200MiB) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizer's own memory would be counted";
#endif
  save("y.npy", draws.gaussian(64, 9000, 10));
  ASSERT_EQ(shell("/usr/bin/time -f %M -o peak \"$k\" train y.npy --columns --sparsity 20 --iterations 2 "
                  "--method paper "
                  "--threads 2 --device cpu -o d.npz")
                .status,
            0);
  EXPECT_LT(std::stol(contents("peak")), 200 * 1024);
}

}  // namespace
}  // namespace ktsvd::test
