#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include <CLI/CLI.hpp>

#include "core/checks.hpp"
#include "ktsvd/options.hpp"

namespace ktsvd::cli {

/// Adds flags to one command, under one heading of its help.
class Flags {
 public:
  Flags(CLI::App* command, std::string heading) : command_(command), heading_(std::move(heading)) {}

  /// Adds a flag that takes a string, or a list of them.
  template <class Target>
  CLI::Option* text(const std::string& flag, const std::string& kind, Target& target,
                    const std::string& help) {
    const auto not_empty = [](const std::string& value) { return value.empty() ? "must not be empty" : ""; };
    return command_->add_option(flag, target, help)->type_name(kind)->group(heading_)->check(not_empty, "");
  }

  /// One of the library's options.
  CLI::Option* add(const Option& option) {
    const auto set = [option](const std::string& word) {
      try {
        option.set(word);
      } catch (const InvalidOption& error) {
        throw InvalidOption(
            ktsvd::text(std::string(error.what()).starts_with(option.name) ? "--" : "", error.what()));
      }
    };
    if (option.symbol.empty())
      return command_
          ->add_flag_callback(
              "--" + option.name, [set] { set("1"); }, option.help)
          ->group(heading_);
    CLI::Option* flag = custom("--" + option.name, option.symbol, option.help, set);
    return option.symbol == "SIZE" ? flag->transform(CLI::AsSizeValue(false).description("")) : flag;
  }

  template <class Value>
  CLI::Option* choice(const std::string& flag, Value& target,
                      std::vector<std::pair<std::string, Value>> choices, const std::string& help) {
    std::string names;
    for (const auto& choice : choices) names += (names.empty() ? "" : "|") + choice.first;
    return custom(flag, names, help,
                  [flag, names, choices = std::move(choices), &target](const std::string& word) {
                    const auto found = std::find_if(choices.begin(), choices.end(),
                                                    [&](const auto& each) { return each.first == word; });
                    if (found == choices.end())
                      throw InvalidOption(flag + " takes " + names + ", not '" + word + "'");
                    target = found->second;
                  });
  }

  CLI::Option* toggle(const std::string& flag, bool& target, const std::string& help) {
    return command_
        ->add_flag_callback(
            flag, [&target] { target = true; }, help)
        ->group(heading_);
  }

 private:
  CLI::Option* custom(const std::string& flag, const std::string& kind, const std::string& help,
                      const std::function<void(const std::string&)>& take) {
    return command_->add_option_function<std::string>(flag, take, help)->type_name(kind)->group(heading_);
  }

  CLI::App* command_;
  std::string heading_;
};

}  // namespace ktsvd::cli
