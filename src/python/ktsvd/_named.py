"""Cubes whose axes have names, as xarray's have."""

from __future__ import annotations

import sys
from typing import Any, cast

import numpy as np

from . import _core
from ._arrays import Input, Output


def _is_named(array: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(array, xarray.DataArray)


class NamedCube:
    """A cube and its layout as the library takes them. Any but a DataArray passes through as it is.

    A layout that is given counts for more than the names.
    """

    def __init__(self, cube: Input, layout: str | None) -> None:
        self._given = cast(Any, cube if _is_named(cube) else None)
        self.cube, self.layout = cube, layout
        if self._given is None:
            return
        dims = self._given.dims
        try:
            self._order = [] if layout else _core.cube_order([str(name) for name in dims])
        except ValueError as error:
            raise ValueError(f"{error}; give layout='hwt' or 'thw', after transposing if need be") from None
        self._turned = self._given.transpose(*(dims[axis] for axis in self._order or range(len(dims))))
        self.cube, self.layout = self._turned.values, "hwt" if self._order else layout

    def with_missing_value(self, options: dict[str, object]) -> dict[str, object]:
        """The options, with the value that the attributes name for missing samples that were not decoded."""
        attributes = {} if self._given is None else self._given.attrs
        marks = [np.ravel(attributes[name])[0] for name in ("_FillValue", "missing_value") if name in attributes]
        if options.get("missing") is not None or not marks or not np.isfinite(marks[0]):
            return options
        return options | {"missing": float(marks[0])}

    def fitted(self, mask: Input | None) -> Input | None:
        """A mask in the cube's order of axes. One without names has the cube's own, or is of the picture."""
        marks: Any = mask
        if self._given is None or mask is None:
            return mask
        if _is_named(mask) and set(marks.dims) <= set(self._turned.dims):
            dims = [name for name in self._turned.dims if name in marks.dims]
            if self._order and dims != list(self._turned.dims[: len(dims)]):
                raise ValueError(f"a mask needs the dimensions {self._turned.dims[:2]}, but has {marks.dims}")
            return np.asarray(marks.transpose(*dims))
        if self._order and np.ndim(marks) == len(self._order):
            return cast(Input, np.asanyarray(marks).transpose(self._order))
        return mask

    def like_cube(self, result: Output) -> Output:
        """The result with the cube's dimensions, coordinates and attributes."""
        return result if self._given is None else self._turned.copy(data=result).transpose(*self._given.dims)
