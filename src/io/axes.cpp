// The names that files and labelled arrays give to their axes.

#include <algorithm>
#include <numeric>

#include "io/description.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

enum class Role : std::uint8_t { unnamed, unknown, spatial, frames, bands, channels };

Role role_of(const std::string& given) {
  const std::string name = lower(given);
  // xarray and netCDF make these up for axes that have no name.
  if (name.empty() || name.starts_with("dim_") || name.starts_with("phony_dim_")) return Role::unnamed;
  const auto has = [&](std::string_view words) {
    return std::ranges::any_of(split(name, "_- ."),
                               [&](std::string_view word) { return is_among(word, words); });
  };
  if (has("c channel channels colour color rgb")) return Role::channels;
  if (has("band bands nband nbands wavelength wavelengths wavenumber wl wvl lambda spectral spectrum energy "
          "frequency"))
    return Role::bands;
  if (has("t time times date frame frames z depth level lev plev layer slice")) return Role::frames;
  if (has("x y nx ny xc yc lat lon latitude longitude rlat rlon row rows nrows column columns col cols ncols "
          "line lines "
          "sample samples scanline pixel pixels width northing easting north east track downtrack "
          "crosstrack"))
    return Role::spatial;
  // That includes "height", which the atmosphere has too.
  return Role::unknown;
}

}  // namespace

std::vector<std::string> axis_names(const Array& array) {
  const Description* description = array.metadata.description.get();
  return description != nullptr && description->axes.size() == array.shape().size()
             ? description->axes
             : std::vector<std::string>();
}

std::vector<std::size_t> cube_order(const std::vector<std::string>& names) {
  std::vector<Role> roles(names.size());
  std::ranges::transform(names, roles.begin(), role_of);
  const auto count = [&](Role role) { return std::ranges::count(roles, role); };
  const auto axes = std::ssize(names);
  if (axes < 3 || axes > 4 || count(Role::unnamed) == axes) return {};
  const auto deep = count(Role::frames) + count(Role::bands) + count(Role::channels);
  if (count(Role::spatial) == 2 || deep == axes - 2) {
    // The picture's two axes are named as such, or are all that the others leave.
    const Role rest = count(Role::spatial) == 2 ? Role::frames : Role::spatial;
    for (Role& role : roles) role = role < Role::spatial ? rest : role;
  } else if (axes == 3 && count(Role::unnamed) == 2 && count(Role::unknown) == 1) {
    // Where one axis alone has a scale, that is the depth.
    for (Role& role : roles) role = role == Role::unnamed ? Role::spatial : Role::frames;
  } else {
    std::vector<std::string> quoted(names.size());
    std::ranges::transform(names, quoted.begin(), in_quotes);
    throw InvalidData("the axes are named " + joined(quoted, ", ") +
                      ", which does not say which two are the picture's");
  }
  std::vector<std::size_t> order(names.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t axis) { return roles[axis]; });
  if (names[order[1]] == rows_as_pages) std::swap(order[0], order[1]);
  return order;
}

}  // namespace ktsvd::io
