#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ktsvd/io.hpp"
#include "ktsvd/ktsvd.hpp"

namespace ktsvd::cli {

enum class Layout { automatic, hwt, thw, htw };
enum class Precision { automatic, single, full };
enum class Damage { dead, defects };

/// The whole command line. Each command reads the parts that it has flags for.
struct Arguments {
  std::string command;
  std::vector<std::string> inputs;
  std::string output;
  std::string mask;
  std::string saved_mask;
  std::string dictionary;
  std::string transform;
  std::string checkpoint;
  std::string profile;
  std::string protect;
  std::string plot;

  ContextOptions context;
  bool names_gpu = false;  ///< whether --device has a number
  std::string variable;
  std::string mask_variable;
  Layout layout = Layout::automatic;
  Precision precision = Precision::automatic;
  std::optional<io::Type> dtype;
  bool json = false;
  bool quiet = false;

  /// Its `restore.training`, `restore.training.coding` and `restore.patches` serve `train` and `encode` too.
  DenoiseOptions options;
  VideoOptions video;  ///< only its latency is read
  std::string codec;
  std::string codec_options;
  bool columns = false;
  bool sparse = false;
  SvdOptions svd;
  LowRankOptions low_rank;
  ParityOptions parity;
  ThroughputOptions throughput;

  Damage damage = Damage::dead;
  std::optional<double> fraction;
};

/// None if the call only asked for help or the version, which has then been printed. Throws InvalidOption.
std::optional<Arguments> parse_arguments(int count, const char* const* words);

}  // namespace ktsvd::cli
