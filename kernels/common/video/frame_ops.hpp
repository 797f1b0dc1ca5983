// FrameOps, for every device.
#pragma once

#include "common/core/launcher.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedFrameOps final : public FrameOps<T> {
 public:
  explicit SharedFrameOps(const Launcher& launcher) : launcher_(launcher) {}

  void unpack(const SamplePlane& plane, const TensorView<T>& out) override {
    with_word(plane, [&](auto word) { unpack_words<decltype(word)>(plane, Launcher::view(out)); });
  }

  void pack(const TensorView<const T>& values, const SamplePlane& out) override {
    with_word(out, [&](auto word) { pack_words<decltype(word)>(Launcher::view(values), out); });
  }

  template <class Word>
  void unpack_words(const SamplePlane& plane, const Strided<T>& out) {
    launcher_.for_pixels(out.rows, out.columns, 1, [plane, out] KTSVD_KERNEL(Index i, Index j) {
      out(i, j, 0) = plane.read<Word, T>(i, j);
    });
  }

  template <class Word>
  void pack_words(const Strided<const T>& values, const SamplePlane& out) {
    launcher_.for_pixels(values.rows, values.columns, 1, [values, out] KTSVD_KERNEL(Index i, Index j) {
      out.write<Word>(i, j, values(i, j, 0));
    });
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
