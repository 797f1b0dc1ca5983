/// @file
/// The whole core library. Files are read and written through <ktsvd/io.hpp>.
#pragma once

#include "ktsvd/algebra.hpp"
#include "ktsvd/coding.hpp"
#include "ktsvd/context.hpp"
#include "ktsvd/diagnostics.hpp"
#include "ktsvd/dictionary.hpp"
#include "ktsvd/error.hpp"
#include "ktsvd/low_rank.hpp"
#include "ktsvd/options.hpp"
#include "ktsvd/profile.hpp"
#include "ktsvd/progress.hpp"
#include "ktsvd/restore.hpp"
#include "ktsvd/strips.hpp"
#include "ktsvd/tensor.hpp"
#include "ktsvd/training.hpp"
#include "ktsvd/transform.hpp"
#include "ktsvd/video.hpp"
