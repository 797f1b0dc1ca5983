#pragma once

#include <filesystem>
#include <string>

namespace ktsvd::io::libav {

/// Checks the lengths and checksums of a Matroska, WebM, AVI, Ogg, FLV or MP4 file. FFmpeg skips to the next
/// sound part of these, and says so only in its log, which belongs to the program. Returns the first fault in
/// words, or nothing for a sound file or another format.
std::string container_fault(const std::filesystem::path& path);

}  // namespace ktsvd::io::libav
