"""The library's functions. Tensors are rows x columns x n3, and cubes height x width x depth.

Inputs are NumPy arrays of any strides, or DLPack arrays on the CPU or a GPU, and results are where the input was.
In a mask, nonzero means missing. An option that is None takes the command's default.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import Call, Context, Input, Output, gpu_of, on_host
from ._dictionary import Dictionary, Transform, keywords_of, transform_keyword

Method: TypeAlias = Literal["best", "fast", "paper"]
Solver: TypeAlias = Literal["auto", "descent", "admm"]
Update: TypeAlias = Literal["auto", "sums", "approximate", "exact"]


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
    """What `denoise` found. `defects` suits `complete`; the method paper finds none, and no bands' levels."""

    defects: NDArray[np.bool_] | None
    sigma: float
    band_sigmas: list[float]


def _given(arguments: dict[str, Any]) -> dict[str, object]:
    """A function's plain options. Its arrays go to the library another way."""
    return {name: value for name, value in arguments.items() if name not in ("dictionary", "transform")}


def tprod(a: Input, b: Input, *, transform: Transform = "dft", context: Context | None = None) -> Output:
    """The t-product of m x k x n3 and k x n x n3."""
    call = Call(context, a, b)
    return call.give(call.session.tprod(call.arrays[0], call.arrays[1], transform_keyword(transform)))


def tsvd(
    a: Input,
    *,
    rank: int | None = None,
    full: bool = False,
    transform: Transform = "dft",
    context: Context | None = None,
) -> tuple[Output, Output, Output]:
    """u, s and v with a = u * s * transpose(v): in economy size, cut to `rank`, or with `full` square u and v."""
    call = Call(context, a)
    u, s, v = call.session.tsvd(call.arrays[0], {"rank": rank, "full": full} | transform_keyword(transform))
    return call.give(u), call.give(s), call.give(v)


def encode(
    y: Input,
    dictionary: Dictionary | Input,
    *,
    lam: float | None = None,
    sparsity: int | None = None,
    error_bound: float | None = None,
    mask: Input | None = None,
    solver: Solver = "auto",
    tolerance: float | None = None,
    max_steps: int | None = None,
    sparse: bool = False,
    context: Context | None = None,
) -> Output:
    """The codes x of the columns of y: dense, or with `sparse` as Codes.

    With `lam`, they minimise |y - d*x|^2 + lam |x|_{1,1,2} to a relative duality gap of `tolerance`. With `sparsity`
    or `error_bound`, tubal OMP finds them. The mask is d x n.
    """
    options = _given(locals())
    call = Call(context, y)
    keywords = options | keywords_of(call, dictionary)
    values, objective, unconverged = call.session.encode(call.arrays[0], call.take_mask(mask), sparse, keywords)
    if unconverged > 0:
        warnings.warn(f"{unconverged} columns did not converge", RuntimeWarning, stacklevel=2)
    if not sparse:
        return call.give(values)
    offsets, atoms, tubes = values
    count = call.take(keywords["dictionary"]).shape[1]
    return Codes((count, len(offsets) - 1, tubes.shape[2]), offsets, atoms, tubes[:, 0], objective, unconverged)


def train(
    data: Input,
    *,
    columns: bool = False,
    atoms: int | None = None,
    iterations: int | None = None,
    lam: float | None = None,
    sparsity: int | None = None,
    error_bound: float | None = None,
    patch: int | None = None,
    depth: int | None = None,
    patches: int | None = None,
    mask: Input | None = None,
    dictionary: Dictionary | Input | None = None,
    transform: Transform = "dft",
    update: Update = "auto",
    solver: Solver = "auto",
    tolerance: float | None = None,
    stop: float | None = None,
    seed: int = 0,
    context: Context | None = None,
) -> Dictionary:
    """Learns from random patches of a cube, or with `columns` from those of a tensor. `dictionary` is the start."""
    options = _given(locals())
    if columns and (patch, depth, patches) != (None, None, None):
        raise ValueError("patch, depth and patches are for a cube, not for columns")
    call = Call(context, data)
    keywords = options | transform_keyword(transform) | keywords_of(call, dictionary)
    parts, objective, weight = call.session.train(call.arrays[0], call.take_mask(mask), columns, keywords)
    return Dictionary(*parts, objective, weight)


def _restore(arguments: dict[str, Any], *, denoising: bool) -> tuple[Output, Findings]:
    cube = arguments["cube"]
    call = Call(arguments["context"], cube)
    keywords = _given(arguments) | keywords_of(call, arguments["dictionary"])
    mask = call.take_mask(arguments.get("mask"))
    result, defects, sigma, levels = call.session.restore(call.arrays[0], mask, denoising, keywords)
    findings = Findings(None if defects is None else defects != 0, sigma, levels)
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


def complete(
    cube: Input,
    mask: Input | None = None,
    *,
    method: Method = "best",
    dictionary: Dictionary | Input | None = None,
    atoms: int | None = None,
    iterations: int | None = None,
    patch: int | None = None,
    depth: int | None = None,
    patches: int | None = None,
    stride: int | None = None,
    lam: float | None = None,
    seed: int = 0,
    context: Context | None = None,
) -> Output:
    """The cube, of the same type, with its samples that are NaN or masked filled in.

    The mask is height x width, or has the cube's shape. Without a dictionary, one is learned from the cube.
    """
    return _restore(locals(), denoising=False)[0]


def denoise(
    cube: Input,
    *,
    method: Method = "best",
    noise: Literal["auto", "defects", "gaussian"] = "auto",
    sigma: float | None = None,
    dictionary: Dictionary | Input | None = None,
    atoms: int | None = None,
    iterations: int | None = None,
    patch: int | None = None,
    depth: int | None = None,
    patches: int | None = None,
    stride: int | None = None,
    lam: float | None = None,
    seed: int = 0,
    return_findings: bool = False,
    context: Context | None = None,
) -> Output:
    """The cube, of the same type, without its defective pixels and Gaussian noise; and on request the Findings."""
    result, findings = _restore(locals(), denoising=True)
    return (result, findings) if return_findings else result
