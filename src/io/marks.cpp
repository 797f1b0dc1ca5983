#include "io/marks.hpp"

#include <cmath>
#include <cstring>

#include "io/description.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

/// Calls visit(n, value) for each sample, with no copy of the whole.
template <class Visit>
void for_values(const Array& array, const Visit& visit) {
  constexpr Index block = Index{1} << 16;
  const Array flat = array.reshaped({array.size()});
  for (Index first = 0; first < flat.size(); first += block) {
    const Tensor<double> values = flat.range(0, first, std::min(block, flat.size() - first)).tensor<double>();
    for (Index n = 0; n < values.size(); ++n) visit(first + n, values.data()[n]);
  }
}

/// The values that a file takes for missing samples.
class MissingValues {
 public:
  explicit MissingValues(const Array& array, std::optional<double> also = {}) : type_(array.type()) {
    if (const Description* description = array.metadata.description.get()) {
      values_ = description->more_missing;
      least = description->least;
      most = description->most;
    }
    for (const std::optional<double>& value : {array.metadata.missing_value, also}) {
      if (value) values_.push_back(*value);
    }
    for (double& value : values_) value = stored(value);
    least = stored(least);
    most = stored(most);
  }

  [[nodiscard]] bool any() const { return !values_.empty() || std::isfinite(least) || std::isfinite(most); }

  [[nodiscard]] bool contain(double value) const {
    return value < least || value > most || std::ranges::any_of(values_, [&](double mark) {
             // A header writes the lowest float with too few digits.
             const bool extreme =
                 type_ == Type::float32 && std::abs(mark) > 0.999 * largest && value / mark > 0.999;
             return value == mark || extreme || (std::isnan(mark) && std::isnan(value));
           });
  }

  /// The value nearest to `wanted` that the type holds and that is not missing. `rounded` is the nearest of
  /// all.
  [[nodiscard]] double nearest_other(double wanted, double rounded) const {
    const double start = std::clamp(rounded, least, most);
    // GDAL takes a float within a few units in the last place for nodata.
    const double relative = type_ == Type::float16 ? 1e-3 : 1e-6;
    const double step = type_ < Type::float16 ? 1 : std::max(std::abs(start), 1e-4) * relative;
    const double towards = wanted < start ? -step : step;
    for (std::size_t steps = 0; steps <= values_.size() + 1; ++steps) {
      for (const double sign : {1, -1}) {
        const double value = stored(start + sign * static_cast<double>(steps) * towards, true);
        if (!contain(value)) return value;
      }
    }
    return start;
  }

  double least = -std::numeric_limits<double>::infinity();
  double most = std::numeric_limits<double>::infinity();

 private:
  static constexpr double largest = std::numeric_limits<float>::max();

  /// The value as a float sample holds it, and with `whole` as an integer does too.
  [[nodiscard]] double stored(double value, bool whole = false) const {
    constexpr double largest_half = 65504;
    if (!std::isfinite(value) || (type_ < Type::float16 && !whole) || type_ == Type::float64) return value;
    const double limit = type_ == Type::float16 ? largest_half : largest;
    Tensor<double> one({1, 1, 1});
    one(0, 0, 0) = std::clamp(value, -limit, limit);
    return Array(std::move(one)).converted(type_).tensor<double>()(0, 0, 0);
  }

  Type type_;
  std::vector<double> values_;
};

void copy_sample(const Array& from, Index at, const Array& to, Index n) {
  const std::size_t size = size_of(to.type());
  std::memcpy(static_cast<char*>(to.data()) + n * size, static_cast<const char*>(from.data()) + at * size,
              size);
}

/// GDAL tags any four bands of bytes as RGBA. No picture has an alpha of 1 in 255 at most, or both colour
/// that is transparent and black that is not.
bool are_four_masks(const Array& picture) {
  if (picture.metadata.format != Format::tiff || picture.shape().back() != 4) return false;
  double highest = 0;
  bool coloured = false;
  bool hidden = false;
  bool black = false;
  for_values(picture, [&](Index n, double value) {
    highest = std::max(highest, value);
    if (n % 4 < 3) {
      coloured = (n % 4 > 0 && coloured) || value != 0;
    } else {
      hidden = hidden || (coloured && value == 0);
      black = black || (!coloured && value != 0);
    }
  });
  return highest <= 1 || (hidden && black);
}

}  // namespace

std::optional<Array> missing_samples(const Array& array) {
  const MissingValues missing(array);
  const Description* description = array.metadata.description.get();
  const std::vector<Index>& shape = array.shape();
  const bool masked = description != nullptr && !description->masked.empty() && shape.size() >= 2 &&
                      (description->first_row ? *description->first_row + shape[0] <= description->shape[0]
                                              : description->shape[0] == shape[0]) &&
                      description->shape[1] == shape[1];
  if (!missing.any() && !masked) return std::nullopt;
  Array marks(Type::boolean, shape);
  const Index depth = masked ? array.size() / std::max<Index>(shape[0] * shape[1], 1) : 1;
  const Index skipped = masked ? description->first_row.value_or(0) * shape[1] : 0;
  for_values(array, [&, to = static_cast<std::uint8_t*>(marks.data())](Index n, double value) {
    to[n] = missing.contain(value) || (masked && description->masked[skipped + n / depth] != 0) ? 1 : 0;
  });
  return marks;
}

template <class T>
Tensor<T> tensor_with_nans(const Array& array) {
  const std::optional<Array> marks = missing_samples(array);
  if (!marks || array.size() == 0) return array.tensor<T>();
  // The mark may be too large for T.
  const Array copy = array.reshaped({array.size()}).range(0, 0, array.size());
  const Array zero(array.type(), {1});
  const auto* marked = static_cast<const std::uint8_t*>(marks->data());
  for (Index n = 0, size = copy.size(); n < size; ++n) {
    if (marked[n] != 0) copy_sample(zero, 0, copy, n);
  }
  Tensor<T> values = copy.reshaped(array.shape()).tensor<T>();
  for (Index n = 0; n < values.size(); ++n) {
    if (marked[n] != 0) values.data()[n] = std::numeric_limits<T>::quiet_NaN();
  }
  return values;
}

Array like_original(const Array& restored, const Array& original, bool filled,
                    std::optional<double> also_missing) {
  if (restored.size() != original.size())
    throw InvalidData("the result is " + describe(restored.shape()) + ", but the original is " +
                      describe(original.shape()));
  const MissingValues missing(original, also_missing);
  const std::optional<Array> marks =
      filled || !restored.has_samples() ? std::nullopt : missing_samples(original);
  const bool plain = (!missing.any() && !marks) || !restored.has_samples();
  Array result = (plain ? restored.converted(original.type()) : Array(original.type(), {original.size()}))
                     .reshaped(original.shape());
  result.metadata = original.metadata;
  if (const Description* given = original.metadata.description.get();
      filled && given != nullptr && !given->masked.empty()) {
    auto unmasked = std::make_shared<Description>(*given);
    unmasked->masked.clear();
    result.metadata.description = std::move(unmasked);
  }
  if (plain) return result;

  constexpr Index block = Index{1} << 16;
  const auto* marked = marks ? static_cast<const std::uint8_t*>(marks->data()) : nullptr;
  for (Index first = 0, size = result.size(); first < size; first += block) {
    const Index count = std::min(block, size - first);
    const Tensor<double> before = original.reshaped({size}).range(0, first, count).tensor<double>();
    Array part = restored.reshaped({size}).range(0, first, count).converted(Type::float64);
    auto* wanted = static_cast<double*>(part.data());
    const auto stays = [&](Index n) {
      return !filled && ((marked != nullptr && marked[first + n] != 0) || missing.contain(before.data()[n]));
    };
    for (Index n = 0; n < count; ++n) wanted[n] = stays(n) ? 0 : wanted[n];
    const Tensor<double> rounded = part.converted(original.type()).range(0, 0, count).tensor<double>();
    for (Index n = 0; n < count; ++n) {
      if (!stays(n) && !std::isnan(wanted[n]) && missing.contain(rounded.data()[n]))
        wanted[n] = missing.nearest_other(wanted[n], rounded.data()[n]);
    }
    part = part.converted(original.type());
    for (Index n = 0; n < count; ++n)
      stays(n) ? copy_sample(original, first + n, result, first + n)
               : copy_sample(part, n, result, first + n);
  }
  return result;
}

Array marks_of(const Array& array) {
  const Description* description = array.metadata.description.get();
  if (!array.metadata.colour || array.shape().back() > 4 ||
      (description != nullptr && description->spectral) || are_four_masks(array))
    return array;
  std::vector<Index> shape = array.shape();
  const Index channels = shape.back();
  shape.pop_back();
  const Tensor<std::uint8_t> nonzero = array.reshaped({array.size()}).mask();
  const bool alpha = channels == 2 || channels == 4;
  Array marks(Type::uint8, shape);
  marks.metadata.format = array.metadata.format;
  // A pixel is marked if it has any colour. One that is wholly transparent has none.
  for (Index n = 0, size = marks.size(); n < size; ++n) {
    const std::uint8_t* pixel = nonzero.data() + n * channels;
    const bool coloured = std::count(pixel, pixel + channels - (alpha ? 1 : 0), 1) > 0;
    static_cast<std::uint8_t*>(marks.data())[n] = coloured && (!alpha || pixel[channels - 1] != 0) ? 1 : 0;
  }
  return marks;
}

bool fits_bits(const Array& array, int bits) {
  const double least = is_signed_integer(array.type()) ? -std::ldexp(1, bits - 1) : 0;
  const double beyond = least + std::ldexp(1, bits);
  bool fits = array.type() < Type::int64;
  if (fits && array.has_samples())
    for_values(array, [&](Index /*n*/, double value) { fits = fits && value >= least && value < beyond; });
  return fits;
}

template Tensor<float> tensor_with_nans(const Array&);
template Tensor<double> tensor_with_nans(const Array&);

}  // namespace ktsvd::io
