// The built command, run as a user would run it.
#pragma once

#include <sys/wait.h>

#include <cstdlib>

#include <nlohmann/json.hpp>

#include "folder.hpp"

namespace ktsvd::test {

inline const std::string quick = " --patch 6 --atoms 49 --patches 200 --iterations 2";

class Command : public InFolder {
 protected:
  struct Outcome {
    int status;
    std::string out;
    std::string err;
  };

  /// A shell line, in which $k is the command.
  Outcome shell(const std::string& line) {
    const std::string script =
        "cd '" + folder.string() + "' && export k='" KTSVD_COMMAND "' && (" + line + ") >.out 2>.err";
    const int status = std::system(script.c_str());
    return {WEXITSTATUS(status), contents(".out"), contents(".err")};
  }
  Outcome run(const std::string& arguments) { return shell("\"$k\" " + arguments); }

  nlohmann::json report(const std::string& arguments) {
    const Outcome outcome = run(arguments + " --json");
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return nlohmann::json::parse(outcome.out);
  }

  void save(const std::string& name, const Cube& cube, io::Type type = io::Type::float32) {
    io::write(folder / name, make_array(cube, type));
  }
  Cube load(const std::string& name, const std::string& variable = "") {
    return make_cube(io::read(folder / name, {variable}));
  }

  Draws draws;
  reference::Algebra plain;
};

}  // namespace ktsvd::test
