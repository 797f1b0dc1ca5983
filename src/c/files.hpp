// How the C interface reaches the file library, which it loads on first use. A C program then links one
// library.
#pragma once

#include "ktsvd/dictionary.hpp"

namespace ktsvd {

struct DictionaryFiles {
  Dictionary<float> (*load)(const char* path);
  void (*save)(const char* path, const Dictionary<float>& dictionary);
};

}  // namespace ktsvd

extern "C" KTSVD_API const ktsvd::DictionaryFiles* ktsvd_dictionary_files();
