#include "io/clips/ffmpeg.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <system_error>
#include <utility>

#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr std::array<std::pair<std::string_view, std::string_view>, 13> video_containers{
    {{".mp4 .m4v", "mp4"},
     {".mov", "mov"},
     {".mkv", "matroska"},
     {".webm", "webm"},
     {".avi", "avi"},
     {".ts .mts .m2ts", "mpegts"},
     {".mpg .mpeg .vob", "mpeg"},
     {".flv", "flv"},
     {".wmv .asf", "asf"},
     {".ogv", "ogg"},
     {".nut", "nut"},
     {".mxf", "mxf"},
     {".gif", "gif"}}};

/// The pixel formats of Y4M, from which ffmpeg takes the nearest to the video's own.
constexpr const char* y4m_formats =
    "format=yuv420p|yuvj420p|yuv422p|yuvj422p|yuv444p|yuvj444p|yuv411p|gray|gray10le|gray12le|gray16le|"
    "yuv420p10le|"
    "yuv422p10le|yuv444p10le|yuv420p12le|yuv422p12le|yuv444p12le|yuv420p16le|yuv422p16le|yuv444p16le";

/// Where the child finds its output file.
constexpr int output_descriptor = 3;

/// With this prefix, no name is taken for a flag or a protocol.
std::string as_file(const std::filesystem::path& path) { return "file:" + path.string(); }

constexpr const char* no_ffmpeg = "videos other than Y4M need the program ffmpeg, which is not on PATH";

}  // namespace

std::string container_for(const std::string& extension) {
  for (const auto& [extensions, name] : video_containers) {
    if (is_among(extension, extensions)) return std::string(name);
  }
  return "";
}

void require_ffmpeg() {
  const char* folders = std::getenv("PATH");
  for (const std::string_view folder : split(folders != nullptr ? folders : "/bin:/usr/bin", ":")) {
    if (access((std::filesystem::path(folder) / "ffmpeg").c_str(), X_OK) == 0) return;
  }
  throw InvalidData(no_ffmpeg);
}

std::unique_ptr<Ffmpeg> Ffmpeg::decode(const std::filesystem::path& path) {
  return std::make_unique<Ffmpeg>(
      std::vector<std::string>{"-an", "-i", as_file(path), "-map", "0:v:0", "-vf", y4m_formats, "-strict",
                               "-1", "-f", "yuv4mpegpipe", "pipe:1"},
      -1);
}

std::unique_ptr<Ffmpeg> Ffmpeg::encode(const std::filesystem::path& path, int output,
                                       const VideoHeader& header) {
  const std::string container = container_for(extension_of(path));
  std::vector<std::string> arguments{"-f", "yuv4mpegpipe", "-i", "pipe:0"};
  if (!header.sound.empty() && container != "gif") {
    arguments.insert(arguments.end(),
                     {"-i", as_file(header.sound), "-map", "0:v", "-map", "1:a?", "-map_metadata", "1"});
    // Another container might not take the sound as it is.
    if (container == "matroska" || container == container_for(extension_of(header.sound)))
      arguments.insert(arguments.end(), {"-c:a", "copy"});
  }
  // The encoders' own defaults would lose more than restoration gains. Each reads one of these two.
  arguments.insert(arguments.end(), {"-crf", "16", "-q:v", container == "ogg" ? "9" : "2", "-y", "-f",
                                     container, "file:/dev/fd/" + std::to_string(output_descriptor)});
  return std::make_unique<Ffmpeg>(std::move(arguments), output);
}

Ffmpeg::Ffmpeg(std::vector<std::string> arguments, int output) : log_(std::tmpfile(), std::fclose) {
  std::array<int, 2> ends{};
  if (!log_ || pipe2(ends.data(), O_CLOEXEC) != 0)
    throw InvalidData("ffmpeg cannot be started: " + std::generic_category().message(errno));
  const bool encoding = output >= 0;
  arguments.insert(arguments.begin(), {"ffmpeg", "-nostdin", "-v", "error"});
  std::vector<char*> words;
  words.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) words.push_back(argument.data());
  words.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[encoding ? 0 : 1], encoding ? STDIN_FILENO : STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&actions, encoding ? STDOUT_FILENO : STDIN_FILENO, "/dev/null", O_RDWR, 0);
  posix_spawn_file_actions_adddup2(&actions, fileno(log_.get()), STDERR_FILENO);
  if (encoding) posix_spawn_file_actions_adddup2(&actions, output, output_descriptor);
  const int error = posix_spawnp(&process_, "ffmpeg", &actions, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[encoding ? 0 : 1]);
  pipe_ = ends[encoding ? 1 : 0];
  if (error == 0) return;
  close(pipe_);
  throw InvalidData(error == ENOENT ? no_ffmpeg
                                    : "ffmpeg cannot be started: " + std::generic_category().message(error));
}

Ffmpeg::~Ffmpeg() {
  if (process_ < 0) return;
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
}

void Ffmpeg::finish() {
  if (process_ < 0) return;
  int status = 0;
  while (waitpid(process_, &status, 0) < 0 && errno == EINTR) {
  }
  process_ = -1;
  // It ends with 0 after a file that is cut short, or a full disk, and only its log tells.
  std::array<char, 512> line{};
  if (std::fseek(log_.get(), 0, SEEK_SET) == 0 && std::fgets(line.data(), line.size(), log_.get()) != nullptr)
    throw InvalidData("ffmpeg says: " + std::string(trimmed(line.data())));
  if (status != 0) throw InvalidData(text("ffmpeg ended with status ", status));
}

}  // namespace ktsvd::io
