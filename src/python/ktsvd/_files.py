"""Arrays, pictures and clips in the formats that the command reads and writes."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import DeviceArray, Input, masked_samples, on_host
from ._dictionary import PathLike
from ._options import warn


def as_stored(array: NDArray[Any]) -> _core.Array:
    """A copy as the file library holds it."""
    dtype = np.dtype(np.float64) if array.dtype.itemsize > 8 else array.dtype.newbyteorder("=")
    return _core.Array(np.require(array, dtype, ["A", "C"]))


class File:
    """One array of a file, with all that the file says of it. Give it to `write` as `like` to keep that.

    `data` has its frames or bands last if the file says which axis they are, and is a masked array if the file has a
    way to mark missing samples. A colour clip is height x width x frames x 3, for Y, U and V. `variable` is the array
    that was read, of the `variables` that the file has. If `channels` is not empty, it labels each entry of the last
    axis: restore each channel on its own, and leave -1, which is alpha, alone.

    >>> ktsvd.write("scene.tif", np.ones((20, 30, 5), np.uint16))
    >>> scene = ktsvd.File("scene.tif")
    >>> ktsvd.write("twice.tif", 2.0 * scene.data, like=scene)
    >>> ktsvd.read("twice.tif").dtype.name
    'uint16'
    """

    def __init__(self, path: PathLike, variable: str | None = None) -> None:
        name = os.fsencode(path)
        self._path = os.path.abspath(name)
        self._stored, self.variable, self.variables, losses = _core.read(name, variable or "")
        for loss in losses:
            warn(loss)
        self.format: str = self._stored.format
        self.missing_value: float | None = self._stored.missing_value
        self.channels: list[int] = self._stored.channels
        data = self._stored.samples
        self._order = self._stored.depth_last_order
        marks = self._stored.missing_samples()
        self._marks = None if marks is None else marks.samples
        if self._marks is not None:
            data = np.ma.MaskedArray(data, self._marks.copy())
        self.data: NDArray[Any] = data.transpose(self._order) if self._order else data

    def _dressed(self, values: NDArray[Any], marks: NDArray[np.bool_] | None) -> _core.Array:
        """The values in this file's order of axes, with its metadata, and if they have its shape in its type."""
        if self._order and values.ndim == len(self._order):
            back = np.argsort(self._order)
            values, marks = values.transpose(back), None if marks is None else marks.transpose(back)
        if values.shape != self._stored.samples.shape:
            array = as_stored(_marked(values, marks, self.missing_value))
            array.describe_as(self._stored)
            return array
        if values.dtype.kind == "f" and self.missing_value is not None and (nans := np.isnan(values)).any():
            marks = nans if marks is None else marks | nans
        live = values if marks is None else np.where(marks, values.dtype.type(), values)
        unchanged = marks is not None and self._marks is not None and np.array_equal(marks, self._marks)
        array = as_stored(live).like(self._stored, not unchanged, None)
        if not unchanged:
            array.samples[...] = _marked(array.samples, marks, self.missing_value)
        return array


def _marked(values: NDArray[Any], marks: NDArray[np.bool_] | None, missing_value: float | None) -> NDArray[Any]:
    """The values with the file's mark, or else NaN, at each masked sample."""
    if marks is None:
        return values
    with np.errstate(invalid="ignore", over="ignore"):
        mark = np.array(np.nan if missing_value is None else missing_value).astype(values.dtype)
    if values.dtype.kind != "f" and mark != missing_value:
        raise ValueError(f"masked samples of {values.dtype} need a file with a missing value that this type can hold")
    return np.where(marks, mark, values)


def read(path: PathLike, variable: str | None = None) -> NDArray[Any]:
    """The `data` of a File, in the file's own type. `variable` chooses among several arrays.

    >>> np.savez("two.npz", dark=np.zeros((4, 5)), scene=np.ones((4, 5, 3)))
    >>> ktsvd.read("two.npz", "dark").shape
    (4, 5)
    """
    return File(path, variable).data


def read_mask(path: PathLike, shape: tuple[int, int], variable: str | None = None) -> NDArray[np.bool_]:
    """A mask for frames of `shape`, which is (height, width), from an array, a picture or a list of pixels.

    >>> with open("dead.txt", "w") as file:
    ...     print("x y", "3 1", sep="\\n", file=file)
    >>> np.argwhere(ktsvd.read_mask("dead.txt", (2, 4))).tolist()
    [[1, 3]]
    """
    height, width = shape
    return _core.read_mask(os.fsencode(path), variable or "", height, width).samples.astype(np.bool_)


def write(path: PathLike, array: Input, *, like: File | None = None, codec: str = "", codec_options: str = "") -> None:
    """Writes an array, whole or not at all, in the format that the name asks for.

    For pictures and clips it is height x width [x depth [x channels]]. With `like`, the file keeps what that one said
    of its samples, and an array of the same shape gets its type; a warning names what the format cannot hold. Masked
    samples become its missing value, or else NaN. `codec` and `codec_options` are as the command's flags for a video.

    >>> ktsvd.write("sheet.png", ktsvd.Dictionary(np.eye(16)[..., None]).picture())
    >>> ktsvd.read("sheet.png").shape
    (21, 21)
    """
    values = array.numpy() if isinstance(array, DeviceArray) else on_host(array)
    marks = masked_samples(array)
    stored = as_stored(_marked(values, marks, None)) if like is None else like._dressed(values, marks)
    for loss in _core.write(os.fsencode(path), stored, b"" if like is None else like._path, codec, codec_options):
        warn(loss)
