#include "emulator.hpp"
#include "gstreamer/cuda_stand_in.hpp"
#include "gstreamer/harness.hpp"

namespace ktsvd::test {
namespace {

TEST_F(Element, CudaMemoryIsRestoredWhereItLiesInThePipelinesContext) {
  const std::vector<std::uint8_t> clean(16 * 12 * 3 / 2, 90);
  std::vector<std::uint8_t> damaged = clean;
  damaged[3 * 16 + 5] = 0;
  for (const bool with_stream : {false, true}) {
    // The first repairs in place, and the second holds frames back.
    start(with_stream ? "mask dead.txt method fast" : "mask dead.txt method fast denoise true latency 1",
          "video/x-raw(memory:CUDAMemory),format=NV12,width=16,height=12,framerate=25/1");
    GstBuffer* given = device_buffer(damaged.data(), damaged.size(), with_stream);
    const GstMemory* memory = gst_buffer_peek_memory(given, 0);
    ASSERT_EQ(gst_harness_push(harness, given), GST_FLOW_OK);
    gst_harness_push_event(harness, gst_event_new_eos());
    GstBuffer* result = gst_harness_try_pull(harness);
    ASSERT_NE(result, nullptr);
    EXPECT_EQ(gst_buffer_peek_memory(result, 0), memory);
    std::vector<std::uint8_t> found(clean.size());
    read_device_buffer(result, found.data());
    gst_buffer_unref(result);
    EXPECT_EQ(found, clean);
  }
  EXPECT_FALSE(emulator::primary_context_is_active(0));
}

}  // namespace
}  // namespace ktsvd::test
