/* Repairs raw 8-bit grey frames from standard input to standard output.
 * Usage: raw_filter WIDTH HEIGHT X Y [X Y ...], with the dead pixels' columns and rows */

#include <ktsvd.h>
#include <stdio.h>
#include <stdlib.h>

enum { largest_side = 16384 };

/* -1 unless it is from 0 to most. */
static int64_t number(const char* word, int64_t most) {
  const int64_t value = strtoll(word, NULL, 10);
  return value >= 0 && value <= most ? value : -1;
}

static ktsvd_status filter(const ktsvd_video_options* options, void* pixels) {
  const size_t size = (size_t)(options->width * options->height);
  const ktsvd_frame frame = {{pixels}, {options->width}, 0};
  ktsvd_context* context = NULL;
  ktsvd_video* video = NULL;
  ktsvd_status status = ktsvd_context_create("auto", 0, 0, NULL, &context);
  if (status == KTSVD_OK) status = ktsvd_video_create(context, options, &video);
  while (status >= KTSVD_OK && fread(pixels, size, 1, stdin) == 1) {
    status = ktsvd_video_exchange(video, &frame);
    if (status == KTSVD_OK) (void)fwrite(pixels, size, 1, stdout);
  }
  if (status >= KTSVD_OK) status = ktsvd_video_flush(video);
  while (status == KTSVD_OK && (status = ktsvd_video_pull(video, &frame)) == KTSVD_OK)
    (void)fwrite(pixels, size, 1, stdout);
  ktsvd_video_destroy(video);
  ktsvd_context_destroy(context);
  return status;
}

int main(int count, char** words) {
  ktsvd_video_options options = KTSVD_VIDEO_DEFAULTS;
  options.width = count > 2 ? number(words[1], largest_side) : 0;
  options.height = count > 2 ? number(words[2], largest_side) : 0;
  /* The mask, and then a frame. */
  uint8_t* memory =
      options.width > 0 && options.height > 0 ? calloc(options.height, 2 * (size_t)options.width) : NULL;
  int usable = memory != NULL && count % 2 == 1;
  for (int n = 3; usable && n < count; n += 2) {
    const int64_t x = number(words[n], options.width - 1);
    const int64_t y = number(words[n + 1], options.height - 1);
    usable = x >= 0 && y >= 0;
    /* NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): both are checked */
    if (usable) memory[y * options.width + x] = 1;
  }
  options.mask = memory;
  options.method = KTSVD_METHOD_FAST;
  const int failed = !usable || filter(&options, memory + options.width * options.height) < KTSVD_OK;
  if (failed)
    (void)fputs(usable ? ktsvd_last_error() : "usage: raw_filter WIDTH HEIGHT X Y [X Y ...]", stderr);
  if (failed) (void)fputc('\n', stderr);
  free(memory);
  return failed || fflush(stdout) != 0 || ferror(stdout);
}
