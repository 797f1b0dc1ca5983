#pragma once

#include <memory>
#include <string>

#include <nlohmann/json_fwd.hpp>

namespace ktsvd::cli {

/// What a command has to say, in the order that it was added.
class Report {
 public:
  Report();
  ~Report();

  /// For std::string, double, Index and vectors of them.
  template <class Value>
  void add(const std::string& key, const Value& value);
  void add(const std::string& key, const char* value) { add(key, std::string(value)); }

  /// One line.
  [[nodiscard]] std::string json() const;
  /// A line for each key.
  [[nodiscard]] std::string table() const;

 private:
  std::unique_ptr<nlohmann::ordered_json> fields_;
};

/// With four significant digits.
std::string rounded(double value);

}  // namespace ktsvd::cli
