// PNG, TIFF, and folders of them. Faults in a file are thrown as InvalidData.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/arrays/variables.hpp"
#include "io/description.hpp"
#include "io/parts.hpp"

namespace ktsvd::io {

Array read_png(const std::filesystem::path& path, Description& description);
void write_png(const std::filesystem::path& path, const Array& image);
bool fits_png(const Array& image);

/// The sizes that its pages have.
std::vector<Choice> tiff_choices(const std::filesystem::path& path);
/// Without a name, it takes the first size. A range is of rows, here and in writing.
Array read_tiff(const std::filesystem::path& path, const std::string& name, const Part& part,
                Description& description);
/// The array may be an outline.
void write_tiff(const std::filesystem::path& path, const Array& array, const Parts& parts);

/// The series of numbered pictures.
std::vector<Choice> folder_choices(const std::filesystem::path& path);
Array read_folder(const std::filesystem::path& path, const std::string& name, Description& description);
void check_folder_writable(const std::filesystem::path& path);
void write_folder(const std::filesystem::path& path, const Array& array);

}  // namespace ktsvd::io
