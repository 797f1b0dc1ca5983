#pragma once

#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include "ktsvd/io.hpp"
#include "support.hpp"

namespace ktsvd::test {

/// Gives each test a folder of its own.
class InFolder : public testing::Test {
 protected:
  void SetUp() override {
    std::string name = testing::TempDir() + "ktsvd-XXXXXX";
    ASSERT_NE(mkdtemp(name.data()), nullptr);
    folder = name;
  }
  void TearDown() override { std::filesystem::remove_all(folder); }

  std::filesystem::path put(const std::string& name, const std::string& bytes) {
    std::ofstream(folder / name, std::ios::binary) << bytes;
    return folder / name;
  }

  [[nodiscard]] std::string contents(const std::filesystem::path& name) const {
    std::ostringstream bytes;
    bytes << std::ifstream(folder / name, std::ios::binary).rdbuf();
    return bytes.str();
  }

  [[nodiscard]] Index files() const { return std::distance(std::filesystem::directory_iterator(folder), {}); }

  std::filesystem::path folder;
};

inline io::Array make_array(const Cube& cube, io::Type type = io::Type::float32) {
  return io::Array(make_tensor<double>(cube)).converted(type);
}

inline Cube make_cube(const io::Array& array) {
  const Tensor<double> tensor = array.tensor<double>();
  Cube cube(tensor.rows(), tensor.columns(), tensor.depth());
  std::copy_n(tensor.data(), tensor.size(), cube.values.begin());
  return cube;
}

}  // namespace ktsvd::test
