/// @file
/// What the library throws.
#pragma once

#include <stdexcept>

#include "ktsvd/export.h"

namespace ktsvd {

/// The base of what the library throws. The context stays usable after each of these, unless the message
/// of a DeviceError says that the GPU cannot be used again.
class KTSVD_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An option is out of range, or options contradict each other.
class KTSVD_API InvalidOption : public Error {
 public:
  using Error::Error;
};

/// The data cannot be used: shapes that do not fit, infinities, a singular tensor, a result that overflows.
class KTSVD_API InvalidData : public Error {
 public:
  using Error::Error;
};

/// The host or the device has no room for the work.
class KTSVD_API OutOfMemory : public Error {
 public:
  using Error::Error;
};

/// The device is absent, or it failed.
class KTSVD_API DeviceError : public Error {
 public:
  using Error::Error;
};

/// A file cannot be read or written. The message names it.
class KTSVD_API FileError : public Error {
 public:
  using Error::Error;
};

/// A callback stopped work that has no partial result.
class KTSVD_API Cancelled : public Error {
 public:
  using Error::Error;
};

}  // namespace ktsvd
