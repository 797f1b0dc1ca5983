#include "cli/arguments.hpp"

#include "cli/flags.hpp"

namespace ktsvd::cli {
namespace {

constexpr const char* missing_help = "Nonzero marks a missing pixel, like NaN in the input; or a list of x y";

class Parser {
 public:
  explicit Parser(Arguments& arguments)
      : app_("Tensor dictionary learning (K-TSVD), and the repair of video and spectral images with it.",
             "ktsvd"),
        args_(arguments),
        restore_(arguments.options.restore),
        training_(restore_.training) {
    app_.set_version_flag("--version", std::string("ktsvd ") + version());
    app_.require_subcommand(0, 1);
    app_.get_formatter()->column_width(34);
    app_.footer(
        "Files: .npy, .npz, .mat, .h5, ENVI, .tif, .png, a folder/ of numbered pictures, .y4m, and through\n"
        "ffmpeg other videos. '-' is a .npy or Y4M stream. A cube is height x width x depth.\n"
        "Try 'ktsvd demo', or 'ktsvd COMMAND --help'.");
    add_train();
    add_denoise();
    add_complete();
    add_encode();
    add_algebra();
    add_file_commands();
    add_demo();
    for (CLI::App* command : app_.get_subcommands({})) add_common(command);
  }

  /// False after printing help.
  bool parse(int count, const char* const* words) {
    try {
      app_.parse(count, words);
    } catch (const CLI::Success& request) {
      app_.exit(request);
      return false;
    } catch (const CLI::ParseError& error) {
      throw InvalidOption(std::string(error.what()) + " (see --help)");
    }
    if (app_.get_subcommands().empty()) throw InvalidOption("name a command (see --help)");
    args_.command = app_.get_subcommands().front()->get_name();
    return true;
  }

 private:
  CLI::App* command(const std::string& name, const std::string& summary, const std::string& example) {
    return app_.add_subcommand(name, summary)->footer("Example:\n  ktsvd " + name + " " + example);
  }

  /// `most` inputs, or with -1 any number.
  Flags files(CLI::App* command, const std::string& input, const std::string& output, int most = 1) {
    Flags flags(command, "Options");
    flags.text("input", "FILE", args_.inputs, input)
        ->required()
        ->expected(std::max(most, 1), most)
        ->allow_extra_args(most < 0);
    flags.text("-o,--output", "FILE", args_.output, output)->required();
    return flags;
  }

  void add_train() {
    CLI::App* train =
        command("train", "Learn a dictionary from a cube's patches, or from columns", "clip.npy -o clip.npz");
    Flags flags =
        files(train, "Cubes or clips; with --columns, one d x n x n3", "The dictionary, as .npz", -1);
    CLI::Option* columns = flags.toggle("--columns", args_.columns, "Take the input's columns as they are");
    add_mask(flags, missing_help);
    flags.text("--checkpoint", "FILE", args_.checkpoint,
               "Save here after each iteration, and resume from here");
    CLI::Option* given = flags.text("--dict", "FILE", args_.dictionary, "Start from this dictionary");
    add_method(flags, "What it is for; paper: Algorithm 2, and no variances (default: best)");
    add_problem(train, "Default: from the data");
    add_solver(train);
    add_training(train);
    for (const char* flag : {"--patch", "--depth", "--patches"}) columns->excludes(flag);
    for (const char* flag : {"--atoms", "--start", "--transform"}) given->excludes(flag);
  }

  void add_denoise() {
    CLI::App* denoise = command("denoise", "Remove noise from a cube", "noisy.npy -o clean.npy");
    Flags flags = files(denoise, "The noisy cube or clip", "The restored one, of the input's type");
    flags.choice<Noise>(
        "--noise", args_.options.noise,
        {{"auto", Noise::automatic}, {"defects", Noise::defects}, {"gaussian", Noise::gaussian}},
        "What to look for: bad pixels, noise on all, or both (default: auto)");
    flags.number<double>("--sigma", "S", args_.options.sigma,
                         "The Gaussian noise's level; for paper, all noise's RMS (default: estimated)");
    add_mask(flags, "Pixels that are known to be dead, which are filled first");
    add_latency(flags);
    flags.text("--save-mask", "FILE", args_.saved_mask,
               "Write the defects that were found, for 'complete --mask'");
    flags.number<double>("--blend", "B", args_.options.blend,
                         "For paper: the input's share in the result (default: from the data)");
    add_restoration(denoise);
  }

  void add_complete() {
    CLI::App* complete =
        command("complete", "Fill a cube's dead pixels", "clip.npy --mask dead.npy -o repaired.npy");
    Flags flags = files(complete, "The damaged cube or clip", "The restored one, of the input's type");
    add_mask(flags, missing_help);
    add_latency(flags);
    add_restoration(complete);
  }

  void add_encode() {
    CLI::App* encode = command("encode", "Find tubal-sparse codes X with Y close to D*X",
                               "y.npy --dict d.npz --lambda 40 -o x.npy");
    Flags flags = files(encode, "Y, as d x n x n3", "X, as K x n x n3");
    flags.text("--dict", "FILE", args_.dictionary, "D: a dictionary, or bare atoms of d x K x n3")
        ->required();
    add_mask(flags, "d x n; nonzero marks a row that its column leaves out");
    flags.toggle("--sparse", args_.sparse, "Write only the nonzero tubes, as .npz");
    add_problem(encode, "This, --sparsity or --error-bound is required");
    add_solver(encode);
  }

  void add_algebra() {
    Flags product = files(command("tprod", "The t-product of two tensors", "a.npy b.npy -o c.npy"),
                          "A, as m x k x n3, and B, as k x n x n3", "A*B", 2);
    add_transform(product);

    Flags svd = files(command("tsvd", "The t-SVD of a tensor", "m.npy --rank 5 -o factors.npz"),
                      "M, as m x n x n3", "U, S and V, as .npz");
    svd.number<Index>("--rank", "R", args_.svd.rank,
                      "Keep the leading R singular tubes (default: min(m, n))");
    svd.toggle("--full", args_.svd.full, "Square U and V")->excludes("--rank");
    add_transform(svd);
  }

  void add_file_commands() {
    files(command("convert", "Rewrite an array, changing no value", "frames.npz --layout thw -o cube.npy"),
          "Any array", "The array; a cube is written as height x width x depth");
    Flags flags(
        command("info", "Describe a file; with none, this build and device", "dictionary.npz -o atoms.png"),
        "Options");
    flags.text("input", "FILE", args_.inputs, "An array, a clip, a dictionary or a checkpoint")
        ->expected(1)
        ->allow_extra_args(false);
    flags.text("-o,--output", "FILE", args_.output, "Draw a dictionary's atoms, as .png");
  }

  void add_demo() {
    CLI::App* demo = command("demo", "Damage a scene, restore it, and draw the result", "--damage defects");
    Flags flags(demo, "Options");
    flags.text("input", "FILE", args_.inputs, "A clean cube (default: a generated moving scene)")
        ->expected(1)
        ->allow_extra_args(false);
    flags.text("-o,--output", "FILE", args_.output, "The picture, as .png (default: ktsvd-demo.png)");
    flags.choice<Damage>("--damage", args_.damage, {{"dead", Damage::dead}, {"defects", Damage::defects}},
                         "Dead pixels at known positions (default), or noisy ones at unknown positions");
    flags.number<double>("--share", "P", args_.fraction,
                         "The share of pixels to damage (default: 0.5 dead, or 0.1 defects)");
    add_restoration(demo);
  }

  void add_mask(Flags& flags, const std::string& help) {
    CLI::Option* mask = flags.text("--mask", "FILE", args_.mask, help);
    flags.text("--mask-variable", "NAME", args_.mask_variable, "The array to take from the mask's file")
        ->needs(mask);
  }

  void add_latency(Flags& flags) {
    flags.number<Index>("--latency", "N", args_.latency,
                        "In a clip, hold back at most N frames (default: 9; 0 to repair by fast)");
  }

  void add_method(Flags& flags, const std::string& help) {
    flags.choice<Method>("--method", restore_.method,
                         {{"best", Method::best}, {"fast", Method::fast}, {"paper", Method::paper}}, help);
  }

  void add_transform(Flags& flags) {
    flags.text("--transform", "dft|dct|FILE", args_.transform,
               "Along tubes; a file holds an orthogonal matrix (default: dft)");
  }

  void add_restoration(CLI::App* command) {
    Flags flags(command, "Restoration");
    add_method(flags, "Quality, speed, or the recipe of Zhang and Aeron (default: best)");
    CLI::Option* given =
        flags.text("--dict", "FILE", args_.dictionary, "A dictionary (default: learned from the input)");
    flags.number<double>("--lambda", "L", restore_.lambda,
                         "For paper: the weight of sparsity (default: from the data)");
    flags.number<Index>("--stride", "N", restore_.stride,
                        "Pixels between patches (default: P/4; 1 for the paper's denoiser)");
    flags.number<Index>("--depth-stride", "N", restore_.depth_stride,
                        "Frames between patches (default: their depth)");
    add_solver(command);
    add_training(command);
    for (const char* flag : {"--atoms", "--start", "--transform", "--patches", "--iterations", "--stop",
                             "--update", "--keep-atoms"}) {
      given->excludes(flag);
    }
  }

  void add_problem(CLI::App* command, const std::string& when_absent) {
    Flags flags(command, "Coding");
    CodingOptions& coding = training_.coding;
    flags.number<double>("--lambda", "L", coding.lambda,
                         "Minimise |Y - D*X|^2 + L |X|_{1,1,2}. " + when_absent);
    flags.number<Index>("--sparsity", "T", coding.sparsity, "Tubal OMP: at most T tubes in a column")
        ->excludes("--lambda");
    flags
        .number<double>("--error-bound", "E", coding.error_bound,
                        "Tubal OMP: stop a column when its error's norm is E")
        ->excludes("--lambda");
  }

  void add_solver(CLI::App* command) {
    Flags flags(command, "Coding");
    CodingOptions& coding = training_.coding;
    flags.choice<Solver>("--solver", coding.solver,
                         {{"auto", Solver::automatic}, {"admm", Solver::admm}, {"descent", Solver::descent}},
                         "For lambda (default: auto)");
    flags.number<double>("--tol", "T", coding.tolerance,
                         "Each column's relative duality gap (default: 1e-3)");
    flags.number<Index>("--max-steps", "N", coding.max_steps, "When a column gives up (default: 10000)");
  }

  void add_training(CLI::App* command) {
    Flags flags(command, "Training");
    flags.number<Index>("--atoms", "K", training_.atoms, "Atoms in the dictionary (default: 256)");
    flags.number<Index>("--patch", "P", restore_.patches.size, "A patch's side in pixels (default: 8)");
    flags.number<Index>("--depth", "N3", restore_.patches.depth,
                        "A patch's frames (default: the cube's, up to 10)");
    flags.number<Index>("--patches", "N", restore_.patches.count,
                        "Patches to learn from (default: 10000; fewer to restore)");
    flags.number<Index>("--iterations", "I", training_.iterations,
                        "At most; 0 keeps the start (default: 10; fewer to restore)");
    flags.number<double>("--stop", "T", training_.tolerance,
                         "Stop at this relative change of the objective (default: 1e-4)");
    flags.choice<Start>("--start", training_.start, {{"dct", Start::dct}, {"data", Start::data}},
                        "The first atoms (default: dct for patches, data for columns)");
    flags.choice<AtomUpdate>(
        "--update", training_.update,
        {{"sums", AtomUpdate::sums}, {"approximate", AtomUpdate::approximate}, {"exact", AtomUpdate::exact}},
        "For any size, or Algorithm 2 (default: sums; approximate to restore)");
    flags.toggle("--keep-atoms", training_.replace_atoms, "Do not replace unused and duplicate atoms", false);
    add_transform(flags);
  }

  void add_common(CLI::App* command) {
    const std::string heading = "Every command";
    Flags flags(command, heading);
    flags.text("--device", "auto|cpu|cuda[:N]", args_.device, "Where to compute (default: auto)");
    flags.number<int>("--threads", "N", args_.context.threads,
                      "CPU threads; the result is the same (default: all cores)");
    command->add_option("--memory", args_.context.workspace, "The workspace for tiles (default: 256M)")
        ->transform(CLI::AsSizeValue(false).description(""))
        ->type_name("SIZE")
        ->group(heading);
    flags.number<std::uint64_t>("--seed", "S", training_.seed, "For everything random (default: 0)");
    flags.choice<Precision>("--precision", args_.precision,
                            {{"float", Precision::single}, {"double", Precision::full}},
                            "Default: float, unless the input's type needs double");
    flags.choice<Layout>("--layout", args_.layout, {{"hwt", Layout::hwt}, {"thw", Layout::thw}},
                         "A cube's axes in NumPy, MATLAB and HDF5 files (default: hwt)");
    flags.text("--variable", "NAME", args_.variable, "The array to take from a file that holds several");
    flags.toggle("--tf32", args_.context.tf32, "On a GPU, allow faster float products of 10-bit precision");
    flags.toggle("--json", args_.json, "Print a report as one JSON object");
    flags.toggle("-q,--quiet", args_.quiet, "No progress bar, summary or warning");
  }

  CLI::App app_;
  Arguments& args_;
  RestoreOptions& restore_;
  TrainingOptions& training_;
};

}  // namespace

std::optional<Arguments> parse_arguments(int count, const char* const* words) {
  Arguments arguments;
  if (!Parser(arguments).parse(count, words)) return std::nullopt;
  arguments.context.device = Device::parse(arguments.device);
  std::vector<std::string> read = arguments.inputs;
  read.insert(read.end(), {arguments.mask, arguments.dictionary});
  if (std::ranges::count(read, "-") > 1) throw InvalidOption("only one file can come from standard input");
  if (arguments.command == "demo" && arguments.output.empty()) arguments.output = "ktsvd-demo.png";
  return arguments;
}

}  // namespace ktsvd::cli
