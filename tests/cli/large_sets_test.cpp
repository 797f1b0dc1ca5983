// The command on sets beyond its workspace, from checkpoints, and under mpirun.

#include "cli/command.hpp"

namespace ktsvd::test {
namespace {

class LargeCommand : public Command {};

TEST_F(LargeCommand, ColumnsAreTrainedOnAndCodedInParts) {
  const io::Array y = make_array(draws.gaussian(16, 3000, 4));
  io::write(folder / "y.npy", y);
  io::write(folder / "turned.npy", y.permuted({2, 0, 1}));
  save("m.npy", draws.marks(16, 3000, 0.1));
  const std::string train = " --columns --atoms 10 --sparsity 2 --iterations 2";
  report("train y.npy -o whole.npz" + train);
  report("train turned.npy --layout thw --memory 1M -o parts.npz" + train);
  EXPECT_EQ(contents("parts.npz"), contents("whole.npz"));
  report("train y.npy --update approximate -o algorithm.npz" + train);
  EXPECT_EQ(report("train y.npy --method paper --memory 1M -o paper.npz" + train)["update"], "approximate");
  EXPECT_EQ(contents("paper.npz"), contents("algorithm.npz"));
  report("train y.npy --memory 18446744073709551615 -o parts.npz" + train);
  EXPECT_EQ(contents("parts.npz"), contents("whole.npz"));

  const std::string encode = "encode y.npy --dict whole.npz --mask m.npy --lambda 6";
  const auto whole = report(encode + " -o x.npy");
  EXPECT_NEAR(report(encode + " --memory 1M -o parts.npy")["objective"], whole["objective"], 1e-3);
  EXPECT_EQ(contents("parts.npy"), contents("x.npy"));
  report(encode + " --memory 1M --sparse -o x.npz");
  Context context = make_context();
  EXPECT_EQ(make_cube(io::Array(to_host(context, to_dense(context, io::load_codes<float>(folder / "x.npz")))))
                .values,
            load("x.npy").values);
}

TEST_F(LargeCommand, PatchesComeFromSeveralFilesAndFromPiecesOfThem) {
  const io::Array cube = make_array(scene(130, 100, 24), io::Type::uint8);
  io::write(folder / "a.npy", cube);
  io::write(folder / "b.y4m", cube);
  io::write(folder / "c.tif", cube.range(0, 0, 6).range(1, 0, 7));
  const std::string every =
      " --memory 1M --patch 6 --atoms 4 --sparsity 1 --iterations 0 --patches 1000000 -o d.npz";
  EXPECT_EQ(report("train a.npy --depth 23" + every)["columns"], 125 * 95 * 2);
  // The clip is in two pieces of 12 frames.
  EXPECT_EQ(report("train b.y4m c.tif" + every)["columns"], 125 * 95 * 2 * 3 + 2 * 15);
}

TEST_F(LargeCommand, AKilledRunResumesToTheSameBits) {
  save("in.npy", scene(40, 40, 4) + draws.gaussian(40, 40, 4));
  // The run must last until it is killed. On the emulator, a few iterations do.
  const std::string train =
      std::string("train in.npy --patch 6 --atoms 49 --patches 600 --stop 0 --iterations ") +
      (tested_device() == "cpu" ? "60" : "6");
  report(train + " -o straight.npz");
  shell("\"$k\" " + train +
        " --checkpoint state.ckpt -o killed.npz & while [ ! -e state.ckpt ] && kill -0 $!; do :; done; kill "
        "-9 $!; wait");
  EXPECT_EQ(report("info state.ckpt")["kind"], "checkpoint");
  EXPECT_GT(report(train + " --checkpoint state.ckpt -o resumed.npz")["resumed"], 0);
  EXPECT_EQ(contents("resumed.npz"), contents("straight.npz"));

  const std::string saved = contents("state.ckpt");
  EXPECT_NE(run(train + " --seed 3 --checkpoint state.ckpt -o other.npz").err.find("other options"),
            std::string::npos);
  put("notes.txt", "not to be replaced");
  EXPECT_NE(run(train + " --checkpoint notes.txt -o other.npz").err.find("not a checkpoint"),
            std::string::npos);
  EXPECT_EQ(contents("state.ckpt"), saved);
}

TEST_F(LargeCommand, ACubeInStripsHasOneResultInEveryFormatAndOrderOfAxes) {
  const Cube clean = scene(150, 120, 10);
  const io::Array noisy = make_array(clean + 8 * draws.gaussian(150, 120, 10), io::Type::int16);
  const std::string flags = " --method fast --device cpu --memory 1M -o ";
  io::write(folder / "in.npy", noisy);
  report("denoise in.npy --method fast --device cpu -o whole.npy");
  report("denoise in.npy" + flags + "strips.npy");
  EXPECT_NE(contents("strips.npy"), contents("whole.npy"));
  EXPECT_GT(psnr(load("strips.npy"), clean), psnr(load("in.npy"), clean) + 12);
  for (const std::string name : {"in.bsq", "in.bil", "in.tif", "in.npz"}) {
    io::write(folder / name, noisy);
    report("denoise " + name + flags + name);
    EXPECT_EQ(load(name).values, load("strips.npy").values) << name;
  }
  io::write(folder / "lines.npy", noisy.permuted({0, 2, 1}));
  report("denoise lines.npy --layout htw" + flags + "lines.npy");
  EXPECT_EQ(make_cube(io::read(folder / "lines.npy").permuted({0, 2, 1})).values, load("strips.npy").values);
}

#ifdef KTSVD_MPIEXEC
// The ranks talk on the loopback interface alone, and before version 5 the launcher can be held to it too.
// Open MPI never frees some of its own memory.
const std::string mpirun =
    "ASAN_OPTIONS=detect_leaks=0 timeout 120 " KTSVD_MPIEXEC
    " --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,tcp --mca btl_tcp_if_include lo"
    " $(" KTSVD_MPIEXEC
    " --version | grep -q ') [1-4]\\.' && echo --mca oob_tcp_if_include lo --mca plm isolated)";

TEST_F(LargeCommand, TwoRanksGiveTheSingleDictionaryAndFailTogether) {
  save("in.npy", scene(30, 30, 4));
  report("train in.npy -o single.npz" + quick);
  const Outcome both = shell(mpirun + " -n 2 \"$k\" train in.npy --json -o both.npz" + quick);
  ASSERT_EQ(both.status, 0) << both.err;
  EXPECT_EQ(nlohmann::json::parse(both.out)["ranks"], 2);
  EXPECT_LT(relative_error(load("both.npz", "atoms"), load("single.npz", "atoms")), 1e-5);

  save("only0.npy", scene(30, 30, 4));
  const Outcome failed = shell(mpirun + " -n 2 sh -c '\"$k\" train only$OMPI_COMM_WORLD_RANK.npy -o x.npz'");
  EXPECT_EQ(failed.status, 1);
  EXPECT_NE(failed.err.find("ktsvd: only1.npy"), std::string::npos) << failed.err;
}

TEST_F(LargeCommand, RanksShareTheStripsAndGiveTheBytesOfOneProcess) {
  save("in.npy", scene(150, 120, 10) + 8 * draws.gaussian(150, 120, 10));
  save("dead.npy", draws.marks(150, 120, 0.1));
  for (const std::string job : {"denoise in.npy", "complete in.npy --mask dead.npy"}) {
    // A rank without a GPU of its own would take the CPU, which rounds otherwise.
    const std::string line = job + " --method fast --device cpu --memory 1M --json -o ";
    nlohmann::json single = nlohmann::json::parse(run(line + "single.npy").out);
    const Outcome shared = shell(mpirun + " -n 3 \"$k\" " + line + "shared.npy");
    ASSERT_EQ(shared.status, 0) << shared.err;
    EXPECT_EQ(shared.err.find("alone"), std::string::npos) << shared.err;
    EXPECT_EQ(contents("shared.npy"), contents("single.npy"));
    const nlohmann::json reported = nlohmann::json::parse(shared.out);
    for (const char* key : {"seconds", "device"}) single[key] = reported[key];
    EXPECT_EQ(reported, single);
  }
}

TEST_F(LargeCommand, TasksNeverDoOneJobTwiceInSilence) {
  save("in.npy", scene(12, 12, 2));
  const std::string train = " \"$k\" train in.npy --json --patch 3 --atoms 4 --iterations 1 -o ";
  const Outcome once = shell(mpirun + " -n 2 \"$k\" denoise in.npy --method fast --json -o out.npy");
  EXPECT_EQ(std::ranges::count(once.out, '\n'), 1) << once.err;
  EXPECT_NE(once.err.find("the first does it alone"), std::string::npos) << once.err;

  // Tasks with outputs of their own are separate jobs.
  const Outcome apart = shell(mpirun + " -n 2 sh -c '" + train + "own$OMPI_COMM_WORLD_RANK.npz'");
  EXPECT_EQ(apart.status, 0) << apart.err;
  EXPECT_FALSE(contents("own1.npz").empty());

  // Slurm's PMIx gives no size of Open MPI's or of PMI's.
  const std::string as_slurm = " -n 2 env -u OMPI_COMM_WORLD_SIZE SLURM_STEP_NUM_TASKS=";
  EXPECT_EQ(nlohmann::json::parse(shell(mpirun + as_slurm + "2" + train + "c.npz").out)["ranks"], 2);
  const Outcome parted = shell(mpirun + as_slurm + "3" + train + "d.npz");
  EXPECT_NE(parted.err.find("started 3 tasks, but MPI joined 2"), std::string::npos) << parted.err;
  EXPECT_TRUE(contents("d.npz").empty());
  EXPECT_NE(shell("SLURM_STEP_NUM_TASKS=2" + train + "e.npz").err.find("each does all"), std::string::npos);
}
#endif

}  // namespace
}  // namespace ktsvd::test
