#pragma once

#include <stdexcept>

namespace ktsvd {

/// The base of what the library throws. The context stays usable after each of these.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An option is out of range, or options contradict each other.
class InvalidOption : public Error {
 public:
  using Error::Error;
};

/// The data cannot be used: shapes that do not fit, infinities, a singular tensor, a result that overflows.
class InvalidData : public Error {
 public:
  using Error::Error;
};

class OutOfMemory : public Error {
 public:
  using Error::Error;
};

/// The device is absent, or it failed.
class DeviceError : public Error {
 public:
  using Error::Error;
};

class FileError : public Error {
 public:
  using Error::Error;
};

/// The progress callback stopped work that has no partial result.
class Cancelled : public Error {
 public:
  using Error::Error;
};

}  // namespace ktsvd
