"""Between a cube and its patches, on the host."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ._arrays import Input, masked_samples, needs_double, on_host
from ._options import DEFAULTS


@dataclass(eq=False)
class Patches:
    """The n patches of a cube of `shape`, as `extract_patches` gives them.

    `columns` (P^2 x n x depth) is what `encode` and `train` take; row r * P + c is pixel (r, c). As in training, each
    frame of each patch has lost its mean, which is in `means` (1 x n x depth). `corners` (n x 3) has each patch's
    first row, column and frame.
    """

    columns: NDArray[Any]
    means: NDArray[Any]
    corners: NDArray[np.int64]
    shape: tuple[int, ...]

    def assemble(self, columns: Input | None = None) -> NDArray[Any]:
        """The cube from these columns, or from its own. The means go back in, and overlapping patches are averaged."""
        given = self.columns if columns is None else on_host(columns)
        if given.shape != self.columns.shape:
            raise ValueError(f"the columns must be of shape {self.columns.shape}, not {given.shape}")
        pixels, _, depth = given.shape
        sums = np.zeros((*self.shape, 1)[:3])
        counts = np.zeros(sums.shape, np.int64)
        for pixel, frame in np.ndindex(pixels, depth):
            # No two patches have the same corner, so no sample is named twice here.
            places = tuple((self.corners + (*divmod(pixel, math.isqrt(pixels)), frame)).T)
            sums[places] += given[pixel, :, frame] + self.means[0, :, frame]
            counts[places] += 1
        return np.asarray(sums / counts, self.columns.dtype).reshape(self.shape)


def _starts(length: int, size: int, stride: int) -> NDArray[np.int64]:
    if not 1 <= size <= length:
        raise ValueError(f"a patch of {size} does not fit an axis of {length}")
    if not 1 <= stride <= size:
        raise ValueError(f"a stride must be from 1 to the patch's {size}, not {stride}")
    return np.append(np.arange(0, length - size, stride), length - size)


def extract_patches(
    cube: Input,
    patch: int = int(DEFAULTS["patch"]),
    depth: int | None = None,
    *,
    stride: int = 1,
    depth_stride: int | None = None,
) -> Patches:
    """The patches of `patch` x `patch` x `depth` that cover a cube (height x width x frames).

    By default the depth is the cube's, up to 10, and patches do not overlap in time. The last patch along each axis
    ends with the cube. Masked samples become NaN, and a mean is that of the others.

    >>> cube = np.random.default_rng(0).random((10, 12, 3))
    >>> patches = ktsvd.extract_patches(cube, 4, stride=2)
    >>> patches.columns.shape, np.allclose(patches.assemble(), cube)
    ((16, 20, 3), True)
    """
    given = on_host(cube)
    if given.ndim not in (2, 3):
        raise ValueError(f"a cube must have two or three axes, not {given.ndim}")
    values = given.astype(np.float64 if needs_double(given) else np.float32)
    if (marks := masked_samples(cube)) is not None:
        values[marks] = np.nan
    values = np.atleast_3d(values)
    depth = min(values.shape[2], int(DEFAULTS["depth"])) if depth is None else depth
    sizes, strides = (patch, patch, depth), (stride, stride, depth if depth_stride is None else depth_stride)
    corners = np.stack(np.meshgrid(*map(_starts, values.shape, sizes, strides), indexing="ij"), -1).reshape(-1, 3)
    columns = sliding_window_view(values, sizes)[tuple(corners.T)].reshape(-1, patch * patch, depth).swapaxes(0, 1)
    live = np.maximum(np.sum(~np.isnan(columns), 0, keepdims=True), 1)
    means = (np.nansum(columns, 0, keepdims=True) / live).astype(values.dtype)
    columns -= means
    return Patches(columns, means, corners, given.shape)
