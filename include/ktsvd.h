/** @file
 * The C interface: contexts, dictionaries, profiles and the video stream. ktsvd/video.hpp says more about the
 * stream.
 *
 * A call that fails returns a negative status and sets the thread's last error. Handles may be destroyed in
 * any order, and destroying NULL does nothing. A context and its streams serve one thread at a time. */
#ifndef KTSVD_H
#define KTSVD_H

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this is C. */
#include <stddef.h>
#include <stdint.h>

#include "ktsvd/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/** What a call returns. A failure is negative. */
typedef enum ktsvd_status {
  KTSVD_OK = 0,
  KTSVD_NO_FRAME = 1, /**< none is ready, which is no failure */
  KTSVD_ERROR = -1,
  KTSVD_INVALID_OPTION = -2,
  KTSVD_INVALID_DATA = -3,
  KTSVD_OUT_OF_MEMORY = -4,
  KTSVD_DEVICE_ERROR = -5,
  KTSVD_FILE_ERROR = -6
} ktsvd_status;

/** The values of the options below. */
enum {
  KTSVD_GREY,
  KTSVD_YUV420,
  KTSVD_YUV422,
  KTSVD_YUV444,
  KTSVD_YUV411,
  KTSVD_NV12,
  KTSVD_P010,
  KTSVD_RGB,
  KTSVD_PLANAR_RGB,
  KTSVD_RGBA,
  KTSVD_ARGB,
  KTSVD_YUY2,
  KTSVD_UYVY,
  KTSVD_BAYER
};
enum { KTSVD_METHOD_BEST, KTSVD_METHOD_FAST, KTSVD_METHOD_PAPER };
enum { KTSVD_NOISE_AUTO, KTSVD_NOISE_DEFECTS, KTSVD_NOISE_GAUSSIAN };

/** A device with its workspace. */
typedef struct ktsvd_context ktsvd_context;
/** Learned atoms. */
typedef struct ktsvd_dictionary ktsvd_dictionary;
/** A camera's noise and defects. */
typedef struct ktsvd_profile ktsvd_profile;
/** A stream that restores frames. */
typedef struct ktsvd_video ktsvd_video;

/** The library's version.
 * @return "major.minor.patch".
 */
KTSVD_API const char* ktsvd_version(void);
/** Why this thread's last failed call failed.
 * @return a message, which is valid until the next one fails.
 */
KTSVD_API const char* ktsvd_last_error(void);

/** Opens a device.
 * @param device "auto", "cpu", "cuda" or "cuda:N"; NULL is "auto", which takes any GPU or else the CPU.
 * @param threads on the CPU; 0 takes all cores.
 * @param workspace in bytes; 0 is 256 MiB.
 * @param stream a borrowed cudaStream_t, or NULL.
 * @param context receives the handle.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_context_create(const char* device, int threads, size_t workspace, void* stream,
                                            ktsvd_context** context);

/** A source of memory on the context's device. `allocate` returns memory that is aligned to 256 bytes and
 * usable in the order of `stream`, or NULL. One context never makes two calls at once. */
typedef struct ktsvd_allocator {
  void* (*allocate)(void* user, size_t bytes, void* stream);                /**< gives a block */
  void (*deallocate)(void* user, void* memory, size_t bytes, void* stream); /**< takes it back */
  void* user;                                                               /**< is passed to both */
} ktsvd_allocator;

/** The same with an allocator of your own. The device cannot then be "auto".
 * @param device "auto", "cpu", "cuda" or "cuda:N"; NULL is "auto", which takes any GPU or else the CPU.
 * @param threads on the CPU; 0 takes all cores.
 * @param workspace in bytes; 0 is 256 MiB.
 * @param stream a borrowed cudaStream_t, or NULL.
 * @param allocator is copied, and serves until the context and its streams are destroyed.
 * @param context receives the handle.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_context_create_with_allocator(const char* device, int threads, size_t workspace,
                                                           void* stream, const ktsvd_allocator* allocator,
                                                           ktsvd_context** context);
/** Waits for the asynchronous work on device frames.
 * @param context the context.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_context_synchronize(ktsvd_context* context);
/** Destroys a context. Its streams may outlive it.
 * @param context the context.
 */
KTSVD_API void ktsvd_context_destroy(ktsvd_context* context);

/** Learns from undamaged frames, and synchronises.
 * @param context the context.
 * @param frames count x height x width, packed in host memory.
 * @param width in pixels.
 * @param height in pixels.
 * @param count the number of frames.
 * @param atoms their number, or 0 for the default.
 * @param iterations the most, or 0 for the default.
 * @param dictionary receives the handle.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_dictionary_train(ktsvd_context* context, const float* frames, int64_t width,
                                              int64_t height, int64_t count, int64_t atoms,
                                              int64_t iterations, ktsvd_dictionary** dictionary);
/** Reads the .npz of a dictionary.
 * @param path the file.
 * @param dictionary receives the handle.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_dictionary_load(const char* path, ktsvd_dictionary** dictionary);
/** Writes the .npz of a dictionary.
 * @param dictionary the dictionary.
 * @param path the file.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_dictionary_save(const ktsvd_dictionary* dictionary, const char* path);
/** Tells the shape of the atoms.
 * @param dictionary the dictionary.
 * @param shape receives a patch's pixels, the atoms, and a patch's frames.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_dictionary_shape(const ktsvd_dictionary* dictionary, int64_t shape[3]);
/** Destroys a dictionary. A stream keeps its own copy.
 * @param dictionary the dictionary.
 */
KTSVD_API void ktsvd_dictionary_destroy(ktsvd_dictionary* dictionary);

/** Reads the JSON of a profile.
 * @param path the file.
 * @param profile receives the handle.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_profile_load(const char* path, ktsvd_profile** profile);
/** Writes the JSON of a profile.
 * @param profile the profile.
 * @param path the file.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_profile_save(const ktsvd_profile* profile, const char* path);
/** Destroys a profile. A stream keeps its own copy.
 * @param profile the profile.
 */
KTSVD_API void ktsvd_profile_destroy(ktsvd_profile* profile);

/** Start from KTSVD_VIDEO_DEFAULTS. Later releases add members at the end of this structure and of
 * ktsvd_frame, each 8 bytes wide and with zero as its default. The two sizes tell the library which members a
 * program knows, so it runs with a later library, and with an earlier one as long as the members which that
 * lacks are zero. */
typedef struct ktsvd_video_options {
  size_t size;         /**< of this structure */
  int64_t width;       /**< in pixels */
  int64_t height;      /**< in pixels */
  int pixels;          /**< KTSVD_GREY or another of its list */
  int bits;            /**< 8 to 16, or 32 for float; 0 means 8, or 10 for P010 */
  int method;          /**< KTSVD_METHOD_BEST or another of its list */
  int denoise;         /**< 1 or 0; by default only if there is no mask */
  int noise;           /**< KTSVD_NOISE_AUTO or another of its list */
  double sigma;        /**< by default estimated */
  int64_t latency;     /**< the most frames that may be held back; by default what the method wants */
  const uint8_t* mask; /**< on the host, or NULL; nonzero marks a dead pixel */
  int64_t mask_pitch;  /**< bytes from row to row; 0 means the width */
  const ktsvd_dictionary* dictionary; /**< or NULL, to learn from the first frames */
  size_t frame_size;                  /**< of ktsvd_frame */
  const char* settings;         /**< NULL, or flags' names and values, as in "strength=0.8 motion=off" */
  const ktsvd_profile* profile; /**< or NULL, to measure the frames as they pass */
  const uint8_t* protect;       /**< on the host, or NULL; nonzero marks a pixel that denoising leaves */
  int64_t protect_pitch;        /**< bytes from row to row; 0 means the width */
  const char* protect_path;     /**< NULL, or a file of those pixels, as for ktsvd_video_load_mask */
} ktsvd_video_options;

/** The initialiser of ktsvd_video_options. */
#define KTSVD_VIDEO_DEFAULTS                                                                             \
  {                                                                                                      \
    sizeof(ktsvd_video_options), 0, 0, KTSVD_GREY, 0, KTSVD_METHOD_BEST, -1, KTSVD_NOISE_AUTO, -1.0, -1, \
        NULL, 0, NULL, sizeof(ktsvd_frame), NULL, NULL, NULL, 0, NULL                                    \
  }

/** The caller's planes, of which a format uses one to three. */
typedef struct ktsvd_frame {
  void* planes[3];    /**< the first sample of each */
  int64_t pitches[3]; /**< bytes from row to row */
  int on_device;      /**< whether they are device pointers */
} ktsvd_frame;

/** Opens a stream, and synchronises. The masks, the profile and the dictionary are copied.
 * @param context the context.
 * @param options start from KTSVD_VIDEO_DEFAULTS.
 * @param video receives the handle.
 * @return a status, which is negative after a failure.
 * @include raw_filter.c
 */
KTSVD_API ktsvd_status ktsvd_video_create(ktsvd_context* context, const ktsvd_video_options* options,
                                          ktsvd_video** video);
/** Tells the latency.
 * @param video the stream.
 * @param frames receives the most frames that are pushed but not yet ready.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_latency(const ktsvd_video* video, int64_t* frames);
/** Takes the next frame. It is asynchronous where `ktsvd::VideoStream::push` is.
 * @param video the stream.
 * @param frame has host pointers or device pointers, and is only read.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_push(ktsvd_video* video, const ktsvd_frame* frame);
/** Writes the next restored frame, or returns KTSVD_NO_FRAME. It synchronises only for a host frame.
 * @param video the stream.
 * @param frame has host pointers or device pointers, and receives it.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_pull(ktsvd_video* video, const ktsvd_frame* frame);
/** Pushes, and then pulls into the same planes.
 * @param video the stream.
 * @param frame has host pointers or device pointers, and is overwritten.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_exchange(ktsvd_video* video, const ktsvd_frame* frame);
/** Makes every frame ready.
 * @param video the stream.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_flush(ktsvd_video* video);
/** Drops every frame that has not been pulled, as after a seek.
 * @param video the stream.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_reset(ktsvd_video* video);
/** Flushes, synchronises, and repairs the frames that follow by another mask.
 * @param video the stream.
 * @param mask height x width in host memory, or NULL for none.
 * @param pitch the bytes from row to row; 0 means the width.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_set_mask(ktsvd_video* video, const uint8_t* mask, int64_t pitch);
/** Does the same with the mask in a file, which is a picture, an array or a list of pixels.
 * @param video the stream.
 * @param path the file.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_load_mask(ktsvd_video* video, const char* path);
/** Changes the strengths for the work that follows.
 * @param video the stream.
 * @param strength the factor on the noise's standard deviation.
 * @param chroma_strength the same for the colour differences; a negative one is `strength`.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_set_strength(ktsvd_video* video, double strength, double chroma_strength);
/** A copy of the profile that the stream denoises by now. Until it has one, this returns KTSVD_NO_FRAME.
 * @param video the stream.
 * @param profile receives the handle.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_profile(const ktsvd_video* video, ktsvd_profile** profile);

/** What a stream has found so far, as in ktsvd/restore.hpp. Set `size` first; later releases add members. */
typedef struct ktsvd_findings {
  size_t size;         /**< of this structure */
  double sigma;        /**< the standard deviation of the noise */
  double gain;         /**< its variance for each level of brightness */
  double correlation;  /**< of the noise in neighbouring pixels */
  double camera_speed; /**< the largest step between frames, in pixels */
  int64_t defects;     /**< the defective pixels of the present profile */
  int64_t dead_lines;  /**< counted in each frame */
  int64_t stripes;     /**< counted in each frame */
  int64_t impulses;    /**< single samples that were replaced */
  int64_t filled;      /**< the pixels of the stream's own mask */
} ktsvd_findings;

/** Tells what the stream has found so far, and synchronises.
 * @param video the stream.
 * @param findings receives the counts; set its `size` first.
 * @param defects NULL, or height x width in host memory, which gets 1 at each defective pixel and 0
 *   elsewhere.
 * @param pitch the bytes from row to row; 0 means the width.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_findings(const ktsvd_video* video, ktsvd_findings* findings,
                                            uint8_t* defects, int64_t pitch);

/** Lists the names that `settings` takes. A switch needs no value.
 * @param number from 0.
 * @param help receives its description.
 * @param is_switch receives whether it is one.
 * @return the name, or NULL after the last.
 */
KTSVD_API const char* ktsvd_video_setting(int number, const char** help, int* is_switch);
/** Fails unless `settings` could have this name with this value. The context's "device", "threads" and
 * "memory", in bytes, are checked too.
 * @param name a flag without its dashes.
 * @param value its value, as text.
 * @return a status, which is negative after a failure.
 */
KTSVD_API ktsvd_status ktsvd_video_check_setting(const char* name, const char* value);
/** Destroys a stream, and drops the frames that have not been pulled.
 * @param video the stream.
 */
KTSVD_API void ktsvd_video_destroy(ktsvd_video* video);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif
