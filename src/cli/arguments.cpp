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
        "FFmpeg other videos. '-' is a .npy or Y4M stream. A cube is height x width x depth.\n"
        "Try 'ktsvd demo'; with a GPU, 'ktsvd check' and 'ktsvd bench'; or 'ktsvd COMMAND --help'.");
    add_train();
    add_denoise();
    add_profile();
    add_complete();
    add_encode();
    add_algebra();
    add_file_commands();
    add_demo();
    add_diagnostics();
    for (CLI::App* command : app_.get_subcommands({})) add_common(command);
  }

  /// Returns false after printing help.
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
    const CLI::App* command = app_.get_subcommands().front();
    args_.command = command->get_name();
    for (const std::string& device : command->get_option("--device")->results())
      args_.names_gpu = device.starts_with("cuda:");
    return true;
  }

 private:
  CLI::App* command(const std::string& name, const std::string& summary, const std::string& example) {
    return app_.add_subcommand(name, summary)->footer("Example:\n  ktsvd " + name + " " + example);
  }

  /// Adds the inputs and the output. There are at most `most` inputs, or with -1 any number.
  Flags files(CLI::App* command, const std::string& input, const std::string& output, int most = 1) {
    Flags flags(command, "Options");
    flags.text("input", "FILE", args_.inputs, input)
        ->required()
        ->expected(std::max(most, 1), most)
        ->allow_extra_args(most < 0);
    flags.text("-o,--output", "FILE", args_.output, output)->required();
    return flags;
  }

  void add_codec(Flags& flags) {
    flags.text("--codec", "NAME", args_.codec, "For a video: FFmpeg's codec or encoder (the input's)");
    flags.text("--codec-options", "TEXT", args_.codec_options, "Its settings, as in 'crf=12 preset=slow'");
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
    add_options(train, options_of(training_));
    add_options(train, options_of(restore_.patches));
    add_transform(train, "Training");
    for (const char* flag : {"--patch", "--depth", "--patches"}) columns->excludes(flag);
    for (const char* flag : {"--atoms", "--start", "--transform"}) given->excludes(flag);
  }

  void add_denoise() {
    CLI::App* denoise = command("denoise", "Remove noise from a cube", "noisy.npy -o clean.npy");
    Flags flags = files(denoise, "The noisy cube or clip", "The restored one, of the input's type");
    add_mask(flags, "Pixels that are known to be dead, which are filled first");
    flags.add(find_option(options_of(args_.video), "latency"));
    flags.text("--save-mask", "FILE", args_.saved_mask,
               "Write the defects that were found, for 'complete --mask'");
    flags.text("--profile", "FILE", args_.profile,
               "The camera's profile, from 'ktsvd profile' (default: measured)");
    flags.text("--protect", "FILE", args_.protect, "A mask of the pixels that come back as they are");
    add_dtype(flags);
    add_codec(flags);
    add_restoration(denoise, options_of(args_.options));
  }

  void add_profile() {
    Flags flags = files(command("profile", "Measure a camera's noise and defects, for 'denoise --profile'",
                                "burst.tif -o camera.json --plot camera.png"),
                        "Frames of the camera, at the setting that it will have", "The profile, as .json");
    flags.text("--plot", "FILE", args_.plot, "Draw the noise and the defects, as .png");
    for (const char* name : {"noise", "sigma", "motion", "missing", "bayer", "grow"})
      flags.add(find_option(options_of(args_.options), name));
  }

  void add_dtype(Flags& flags) {
    std::vector<std::pair<std::string, std::optional<io::Type>>> types;
    for (auto type = static_cast<int>(io::Type::int8); type <= static_cast<int>(io::Type::float64); ++type)
      types.emplace_back(io::name(static_cast<io::Type>(type)), static_cast<io::Type>(type));
    flags.choice("--dtype", args_.dtype, types, "The output's type, such as float32 (default: the input's)")
        ->type_name("TYPE");
  }

  void add_complete() {
    CLI::App* complete =
        command("complete", "Fill a cube's dead pixels", "clip.npy --mask dead.npy -o repaired.npy");
    Flags flags = files(complete, "The damaged cube or clip", "The restored one, of the input's type");
    add_mask(flags, missing_help);
    flags.add(find_option(options_of(args_.video), "latency"));
    add_dtype(flags);
    add_codec(flags);
    add_restoration(complete, options_of(restore_));
  }

  void add_encode() {
    CLI::App* encode = command("encode", "Find tubal-sparse codes X with Y close to D*X",
                               "y.npy --dict d.npz --lambda 40 -o x.npy");
    Flags flags = files(encode, "Y, as d x n x n3", "X, as K x n x n3");
    flags.text("--dict", "FILE", args_.dictionary, "D: a dictionary, or bare atoms of d x K x n3")
        ->required();
    add_mask(flags, "d x n x n3, or d x n for whole tubes; nonzero marks what is left out");
    flags.toggle("--sparse", args_.sparse, "Write only the nonzero tubes, as .npz");
    add_options(encode, options_of(training_.coding));
  }

  void add_algebra() {
    CLI::App* product = command("tprod", "The t-product of two tensors", "a.npy b.npy -o c.npy");
    files(product, "A, as m x k x n3, and B, as k x n x n3", "A*B", 2);
    add_transform(product, "Options");

    CLI::App* svd = command("tsvd", "The t-SVD of a tensor", "m.npy --rank 5 -o factors.npz");
    files(svd, "M, as m x n x n3", "U, S and V, as .npz");
    add_options(svd, options_of(args_.svd));
    add_transform(svd, "Options");

    CLI::App* robust = command("robust-pca", "Split a tensor into a part of low tubal rank and gross errors",
                               "m.npy -o parts.npz");
    files(robust, "M, as m x n x n3; NaN is missing", "L and S with L + S = M, as .npz");
    add_options(robust, low_rank_options(args_.low_rank));
    add_transform(robust, "Options");
  }

  void add_diagnostics() {
    Flags checking(command("check", "Compare every operation on the device with the CPU", "--device cuda"),
                   "Options");
    checking.text("--only", "TEXT", args_.parity.only, "Run only the cases whose name has this in it");

    Flags timing(command("bench", "Measure each stage's throughput, on the CPU and on the device",
                         "--patches 1000000 --plot bench.png"),
                 "Options");
    const auto count = [&](const std::string& flag, Index& target, const std::string& help) {
      timing.text(flag, "N", target, text(help, " (default: ", target, ")"));
    };
    count("--patches", args_.throughput.patches, "Patches of 8 x 8 x 10 for each stage of K-TSVD");
    count("--frames", args_.throughput.frames, "Frames for each restoration; 0 leaves those out");
    count("--width", args_.throughput.width, "Of a frame");
    count("--height", args_.throughput.height, "Of a frame");
    timing.text("--plot", "FILE", args_.plot, "Draw the rates, as .png");
  }

  void add_file_commands() {
    Flags converting = files(
        command("convert", "Rewrite an array, changing no value", "frames.npz --layout thw -o cube.npy"),
        "Any array", "The array; a cube is written as height x width x depth");
    add_dtype(converting);
    add_codec(converting);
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
    demo->add_option("--share", args_.fraction,
                     "The fraction of pixels to damage (default: 0.5 dead, or 0.1 defects)")
        ->type_name("P");
    add_restoration(demo, options_of(restore_));
  }

  void add_mask(Flags& flags, const std::string& help) {
    CLI::Option* mask = flags.text("--mask", "FILE", args_.mask, help);
    flags.text("--mask-variable", "NAME", args_.mask_variable, "The array to take from the mask's file")
        ->needs(mask);
  }

  /// The options of the group "General" are left to `add_common`.
  static void add_options(CLI::App* command, const std::vector<Option>& options) {
    for (const Option& option : options) {
      if (option.group != "General") Flags(command, option.group).add(option);
    }
  }

  void add_transform(CLI::App* command, const std::string& heading) {
    Flags(command, heading)
        .text("--transform", "dft|dct|FILE", args_.transform,
              "The transform along tubes; a file holds a matrix, orthogonal but for tprod and tsvd (default: "
              "dft)");
  }

  void add_restoration(CLI::App* command, const std::vector<Option>& options) {
    add_options(command, options);
    add_transform(command, "Training");
    CLI::Option* given =
        Flags(command, "Restoration")
            .text("--dict", "FILE", args_.dictionary, "A dictionary (default: learned from the input)");
    for (const char* flag : {"--atoms", "--start", "--transform", "--patches", "--iterations", "--stop",
                             "--update", "--keep-atoms"}) {
      given->excludes(flag);
    }
  }

  void add_common(CLI::App* command) {
    Flags flags(command, "Every command");
    for (const Option& option : options_of(args_.context)) flags.add(option);
    flags.add(find_option(options_of(training_), "seed"));
    flags.choice<Precision>("--precision", args_.precision,
                            {{"float", Precision::single}, {"double", Precision::full}},
                            "Default: float, unless the input's type needs double");
    flags.choice<Layout>(
        "--layout", args_.layout, {{"hwt", Layout::hwt}, {"thw", Layout::thw}, {"htw", Layout::htw}},
        "A cube's axes in NumPy, MATLAB and HDF5 files (default: hwt, unless the file names them)");
    flags.text("--variable", "NAME", args_.variable, "The array to take from a file that holds several");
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
  std::vector<std::string> read = arguments.inputs;
  read.insert(read.end(), {arguments.mask, arguments.dictionary, arguments.profile, arguments.protect});
  if (std::ranges::count(read, "-") > 1) throw InvalidOption("only one file can come from standard input");
  if (arguments.command == "demo" && arguments.output.empty()) arguments.output = "ktsvd-demo.png";
  return arguments;
}

}  // namespace ktsvd::cli
