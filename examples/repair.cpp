// Usage: repair CUBE MASK OUTPUT

#include <iostream>
#include <ktsvd/io.hpp>
#include <ktsvd/ktsvd.hpp>

int main(int count, char** words) {
  if (count != 4) {
    std::cerr << "usage: repair CUBE MASK OUTPUT\n";
    return 2;
  }
  try {
    ktsvd::Context context;
    const auto clip = ktsvd::io::read(words[1]).tensor<float>();
    const auto dead = ktsvd::io::read(words[2]).mask();
    const auto repaired = ktsvd::complete(context, clip, dead);
    ktsvd::io::write(words[3], ktsvd::io::Array(ktsvd::to_host(context, repaired.cube)));
  } catch (const ktsvd::Error& error) {
    std::cerr << "repair: " << error.what() << '\n';
    return 1;
  }
  return 0;
}
