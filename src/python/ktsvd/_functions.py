"""The library's functions. Tensors are rows x columns x n3, and cubes height x width x depth.

Inputs are NumPy arrays of any strides, or DLPack arrays on the CPU or a GPU, and results are where the input was.
In a mask, nonzero means missing. The options are the command's flags, and one that is None takes its default.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Call, Context, Input, Output, gpu_of, on_host
from ._dictionary import Dictionary, Transform, keywords_of, transform_keyword
from ._options import lists_options, option_texts


@dataclass(eq=False)
class Codes:
    """The nonzero tubes of a K x n x n3 tensor, on the host. Column j owns the entries offsets[j]:offsets[j + 1]."""

    shape: tuple[int, int, int]
    offsets: NDArray[np.int64]
    atoms: NDArray[np.int64]
    tubes: NDArray[Any]
    objective: float
    unconverged: int


@dataclass(eq=False)
class Findings:
    """What `denoise` found. `defects` suits `complete`; the method paper finds none, and no bands' levels.

    The other fields are those of the command's report.
    """

    defects: NDArray[np.bool_] | None
    sigma: float
    band_sigmas: list[float]
    dead_lines: int = 0
    stripes: int = 0
    impulses: int = 0
    no_data: int = 0
    repeated_frames: int = 0
    bar_pixels: int = 0
    mosaic: bool = False
    gain: float = 0
    correlation: float = 0
    camera_speed: float = 0
    moving_tiles: int = 0


def tprod(a: Input, b: Input, *, transform: Transform = "dft", context: Context | None = None) -> Output:
    """The t-product of m x k x n3 and k x n x n3."""
    call = Call(context, a, b)
    return call.give(call.session.tprod(call.arrays[0], call.arrays[1], transform_keyword(transform)))


@lists_options
def tsvd(
    a: Input, *, transform: Transform = "dft", context: Context | None = None, **options: object
) -> tuple[Output, Output, Output]:
    """u, s and v with a = u * s * transpose(v): in economy size, cut to `rank`, or with `full` square u and v."""
    call = Call(context, a)
    u, s, v = call.session.tsvd(call.arrays[0], option_texts("tsvd", options) | transform_keyword(transform))
    return call.give(u), call.give(s), call.give(v)


@lists_options
def encode(
    y: Input,
    dictionary: Dictionary | Input,
    *,
    mask: Input | None = None,
    sparse: bool = False,
    context: Context | None = None,
    **options: object,
) -> Output:
    """The codes x of the columns of y: dense, or with `sparse` as Codes.

    With `lam`, they minimise |y - d*x|^2 + lam |x|_{1,1,2} to a relative duality gap of `tolerance`. With `sparsity`
    or `error_bound`, tubal OMP finds them. The mask is d x n.
    """
    call = Call(context, y)
    keywords = option_texts("encode", options) | keywords_of(call, dictionary)
    values, objective, unconverged = call.session.encode(call.arrays[0], call.take_mask(mask), sparse, keywords)
    if unconverged > 0:
        warnings.warn(f"{unconverged} columns did not converge", RuntimeWarning, stacklevel=2)
    if not sparse:
        return call.give(values)
    offsets, atoms, tubes = values
    count = call.take(keywords["dictionary"]).shape[1]
    return Codes((count, len(offsets) - 1, tubes.shape[2]), offsets, atoms, tubes[:, 0], objective, unconverged)


@lists_options
def train(
    data: Input,
    *,
    columns: bool = False,
    mask: Input | None = None,
    dictionary: Dictionary | Input | None = None,
    transform: Transform = "dft",
    context: Context | None = None,
    **options: object,
) -> Dictionary:
    """Learns from random patches of a cube, or with `columns` from those of a tensor. `dictionary` is the start."""
    if columns and any(options.get(name) is not None for name in ("patch", "depth", "patches")):
        raise ValueError("patch, depth and patches are for a cube, not for columns")
    call = Call(context, data)
    keywords = option_texts("train", options) | transform_keyword(transform) | keywords_of(call, dictionary)
    parts, objective, weight = call.session.train(call.arrays[0], call.take_mask(mask), columns, keywords)
    return Dictionary(*parts, objective, weight)


def _restore(
    function: str,
    cube: Input,
    mask: Input | None,
    dictionary: Dictionary | Input | None,
    context: Context | None,
    options: dict[str, object],
) -> tuple[Output, Findings]:
    call = Call(context, cube)
    keywords = option_texts(function, options) | keywords_of(call, dictionary)
    result, defects, sigma, levels, others = call.session.restore(
        call.arrays[0], call.take_mask(mask), function == "denoise", keywords
    )
    findings = Findings(None if defects is None else defects != 0, sigma, levels, **others)
    return call.give(result) if gpu_of(cube) is not None else _like(np.asarray(result), on_host(cube).dtype), findings


def _like(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Whole numbers are rounded and clamped."""
    if dtype.kind != "f":
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        # The largest 64-bit integers round up as doubles, and would then overflow.
        np.clip(
            np.rint(values, out=values), low, high if float(high) == high else np.nextafter(float(high), 0), out=values
        )
    return values.astype(dtype.newbyteorder("="), copy=False)


@lists_options
def complete(
    cube: Input,
    mask: Input | None = None,
    *,
    dictionary: Dictionary | Input | None = None,
    context: Context | None = None,
    **options: object,
) -> Output:
    """The cube, of the same type, with its samples that are NaN or masked filled in.

    The mask is height x width, or has the cube's shape. Without a dictionary, one is learned from the cube.
    """
    return _restore("complete", cube, mask, dictionary, context, options)[0]


@lists_options
def denoise(
    cube: Input,
    *,
    mask: Input | None = None,
    dictionary: Dictionary | Input | None = None,
    return_findings: bool = False,
    context: Context | None = None,
    **options: object,
) -> Output:
    """The cube, of the same type, without its sparse damage and its noise; and on request the Findings.

    The pixels that a mask marks are filled first, and NaN with them. Without a mask, NaN stays.
    """
    result, findings = _restore("denoise", cube, mask, dictionary, context, options)
    return (result, findings) if return_findings else result
