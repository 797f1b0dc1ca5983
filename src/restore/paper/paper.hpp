// The paper's two applications. docs/methods.md gives the reasons for what the paper leaves open.
#pragma once

#include "core/operand.hpp"
#include "ktsvd/restore.hpp"

namespace ktsvd {

/// The input has both live and missing samples.
template <class T>
Restoration<T> complete_as_published(Backend& backend, const Operand<T>& input, const RestoreOptions& options,
                                     const Dictionary<T>* dictionary);

template <class T>
Restoration<T> denoise_as_published(Backend& backend, const Operand<T>& input, const DenoiseOptions& options,
                                    const Dictionary<T>* dictionary);

}  // namespace ktsvd
