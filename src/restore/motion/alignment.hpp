// Work on tubes that follow the motion. Shifts are whole pixels, so noise stays as it is.
#pragma once

#include <functional>

#include "restore/motion/estimate.hpp"

namespace ktsvd {

/// Restores a cube whose tubes each stay on one point of the scene. Its frames are those of the shot from
/// `first` on.
template <class T>
using AlignedWork = std::function<void(const CubeSource<T>& cube, Index first, const TensorView<T>& out)>;

/// Runs the work on a canvas that holds all the frames of a shot, each where the camera saw it.
template <class T>
void along_camera(Backend& backend, const MotionEstimate::Shot& shot, const CubeSource<T>& cube,
                  const AlignedWork<T>& work, const TensorView<T>& out);

/// Runs it again on the tiles that move otherwise, each along its own path, and blends those into `out`. The
/// cubes have the shot's frames. Returns the number of tiles.
template <class T>
Index along_objects(Backend& backend, const MotionEstimate& estimate, const MotionEstimate::Shot& shot,
                    const CubeSource<T>& cube, const AlignedWork<T>& work, const TensorView<T>& out);

}  // namespace ktsvd
