"""The restoration of cubes."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _core
from ._arrays import Call, Context, Input, Output, context_for, gpu_of, masked_samples, needs_double, on_host
from ._dictionary import Dictionary, Transform, keywords_of, warn_of_overridden
from ._files import as_stored
from ._named import NamedCube
from ._options import ProgressCallback, layout_keyword, lists_options, option_texts, progress_keyword, warn_unconverged
from ._profile import SensorProfile, profile_keyword


@dataclass(eq=False)
class Findings:
    """What `denoise` or a VideoStream found. The method paper finds only `sigma`.

    `defects` (height x width) is a mask that suits `complete`. `band_sigmas` has the noise's level in each band, or
    in each channel of a stream. The other fields are those of the command's report.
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

    def __post_init__(self) -> None:
        self.defects = None if self.defects is None else self.defects != 0


def _like(values: NDArray[Any], original: NDArray[Any], *, filled: bool, missing: object = None) -> NDArray[Any]:
    """The values in the original's type: rounded, clamped, and never equal to `missing` unless they were."""
    if original.dtype.kind == "f" and missing is None:
        return values.astype(original.dtype.newbyteorder("="), copy=False)
    mark: Any = missing
    return as_stored(values).like(as_stored(original), filled, None if mark is None else float(mark)).samples


def _in_type(original: NDArray[Any], dtype: DTypeLike | None, result: NDArray[Any]) -> NDArray[Any]:
    """The original in the type that the result is to have."""
    if dtype is None:
        return original
    if (wanted := np.dtype(dtype)).kind not in "iuf":
        raise ValueError(f"dtype must be a type of real numbers, not {wanted}")
    if wanted.kind != "f" and np.isnan(result).any():
        raise ValueError(f"{wanted} cannot hold the NaN of the samples without data; name another dtype")
    with np.errstate(invalid="ignore", over="ignore"):
        return original.astype(wanted)


def _on_gpu(call: Call, cube: Input, result: object, dtype: DTypeLike | None) -> Output | None:
    """The result for a cube on a GPU, or None for one on the host."""
    if gpu_of(cube) is None:
        return None
    if dtype is not None and np.dtype(dtype) != call.dtype:
        raise ValueError(f"a result on a GPU has its cube's type, {call.dtype}")
    return call.give(result)


def _restore(
    function: str,
    cube: Input,
    mask: Input | None,
    dictionary: Dictionary | Input | None,
    transform: Transform | None,
    layout: str | None,
    progress: ProgressCallback | None,
    context: Context | None,
    options: dict[str, object],
    dtype: DTypeLike | None,
    profile: SensorProfile | None = None,
    protect: Input | None = None,
) -> tuple[Output, Findings]:
    named = NamedCube(cube, layout)
    cube, layout, options = named.cube, named.layout, named.with_missing_value(options)
    mask, protect = named.fitted(mask), named.fitted(protect)
    call = Call(context, cube, nan_is_missing=True)
    keywords = option_texts(function, options) | keywords_of(call, dictionary, transform)
    keywords |= layout_keyword(layout, call.arrays[0].shape) | progress_keyword(progress)
    keywords |= profile_keyword(profile) | {"protect": call.take_mask(protect)}
    warn_of_overridden(keywords, trains=False)
    denoising = function == "denoise"
    result, findings, unconverged = _core.restore(
        call.session, call.arrays[0], call.take_mask(mask), denoising, keywords
    )
    warn_unconverged(unconverged, "cube" if options.get("method") == "tnn" else "patches")
    if (on_gpu := _on_gpu(call, cube, result, dtype)) is not None:
        return on_gpu, Findings(**findings)
    original, hidden = on_host(cube), masked_samples(cube) if denoising else None
    if hidden is not None:
        # Integers cannot hold the NaN that stands for these.
        result[hidden] = 0
    original = _in_type(original, dtype, result)
    result = _like(result, original, filled=not denoising, missing=options.get("missing"))
    if hidden is not None or (denoising and np.ma.isMaskedArray(cube)):
        marks = np.zeros(original.shape, bool) if hidden is None else hidden.copy()
        np.copyto(result, original, where=marks)
        result = np.ma.MaskedArray(result, marks, fill_value=getattr(cube, "fill_value", None))
    return named.like_cube(result), Findings(**findings)


@lists_options
def complete(
    cube: Input,
    mask: Input | None = None,
    *,
    dictionary: Dictionary | Input | None = None,
    transform: Transform | None = None,
    layout: str | None = None,
    dtype: DTypeLike | None = None,
    progress: ProgressCallback | None = None,
    context: Context | None = None,
    **options: object,
) -> Output:
    """The cube, of the same shape and type, with its missing samples filled in. The others come back as they are.

    A cube is height x width, or height x width x depth, or with `layout="thw"` frames x height x width. A colour clip
    has a fourth axis of channels, and must name its layout, "hwt" or "thw". An xarray DataArray is read by the names
    of its dimensions, and comes back as one with its coordinates and attributes. Missing samples are those that
    are NaN, masked, or marked in `mask`, which is height x width or has the cube's shape, with or without the channels.
    Without a dictionary, one is learned from the cube under `transform`. `dtype` names another type for the result.

    >>> ramp = np.fromfunction(lambda i, j, k: i + 2 * j + k, (24, 24, 3))
    >>> holed = np.ma.masked_where(np.random.default_rng(0).random(ramp.shape) < 0.1, ramp)
    >>> bool(np.abs(ktsvd.complete(holed, method="fast") - ramp).mean() < 0.1)
    True
    """
    return _restore("complete", cube, mask, dictionary, transform, layout, progress, context, options, dtype)[0]


@lists_options
def denoise(
    cube: Input,
    *,
    mask: Input | None = None,
    dictionary: Dictionary | Input | None = None,
    transform: Transform | None = None,
    layout: str | None = None,
    profile: SensorProfile | None = None,
    protect: Input | None = None,
    dtype: DTypeLike | None = None,
    return_findings: bool = False,
    progress: ProgressCallback | None = None,
    context: Context | None = None,
    **options: object,
) -> Output:
    """The cube, of the same shape and type, without its sparse damage and its noise; and on request the Findings.

    The cube, its layout and the mask are as for `complete`. The samples that `mask` marks are filled first, and NaN
    with them; without a mask, NaN stays. A masked array comes back as one, with its masked samples as they were.
    With a `profile`, nothing is measured. The samples that `protect` marks come back bit for bit. `dtype` names another
    type for the result, so that integer counts can come back unrounded.

    >>> noisy = 100 + 5 * np.random.default_rng(0).standard_normal((6, 48, 48, 3))
    >>> clip, found = ktsvd.denoise(noisy, layout="thw", return_findings=True)
    >>> clip.shape, round(found.sigma)
    ((6, 48, 48, 3), 5)
    """
    result, findings = _restore(
        "denoise", cube, mask, dictionary, transform, layout, progress, context, options, dtype, profile, protect
    )
    return (result, findings) if return_findings else result


@lists_options
class DenoisePlan:
    """Denoising for one camera and for cubes of one shape, planned once. Nothing is measured when it is applied.

    The shape, its layout and `protect` are as for `denoise`.

    >>> burst = 100 + 5 * np.random.default_rng(0).standard_normal((64, 64, 4))
    >>> plan = ktsvd.DenoisePlan((64, 64), ktsvd.measure(burst))
    >>> bool(plan.apply(burst[..., 0]).std() < 1)
    True
    """

    def __init__(
        self,
        shape: Sequence[int],
        profile: SensorProfile,
        *,
        protect: Input | None = None,
        dictionary: Dictionary | None = None,
        layout: str | None = None,
        context: Context | None = None,
        **options: object,
    ) -> None:
        call = Call(context or context_for(protect))
        self._context, self._shape, self._dictionary, self._layout = call.context, list(shape), dictionary, layout
        marks = call.take_mask(protect)
        # Each precision is planned when it is first needed, so the plan keeps its own copies.
        self._keywords = option_texts("DenoisePlan", options) | layout_keyword(layout, shape)
        self._keywords |= profile_keyword(deepcopy(profile))
        self._keywords["protect"] = marks and _core.Borrowed(_core.move(call.session, marks, False))
        self._plans: dict[bool, _core.Denoising] = {}
        self._plan(Call(self._context, np.float32()))

    def _plan(self, call: Call) -> _core.Denoising:
        if (is_double := call.dtype == np.float64) not in self._plans:
            kind = _core.DoubleDenoising if is_double else _core.Denoising
            self._plans[is_double] = kind(
                call.session, self._shape, self._keywords | keywords_of(call, self._dictionary)
            )
        return self._plans[is_double]

    def apply(self, cube: Input, *, dtype: DTypeLike | None = None) -> Output:
        """The cube without its noise, in its own type or in `dtype`. Its samples must be finite."""
        named = NamedCube(cube, self._layout)
        cube = named.cube
        call = Call(self._context, cube)
        if gpu_of(cube) is None and not np.isfinite(on_host(cube)).all():
            raise ValueError("a plan needs finite samples; use denoise for a cube with gaps")
        result = self._plan(call).apply(call.arrays[0])
        if (on_gpu := _on_gpu(call, cube, result, dtype)) is not None:
            return on_gpu
        return named.like_cube(_like(result, _in_type(on_host(cube), dtype, result), filled=False))


class RepairPlan:
    """The fill of the method fast for one mask, planned once and then applied to many cubes in place.

    `mask` is height x width, for cubes of any depth, or has the cubes' shape without their channels. `layout` is as
    for `complete`. A dictionary needs variances; without one, a general model of images is used.

    >>> plan = ktsvd.RepairPlan(np.eye(16, dtype=bool))
    >>> frame = np.full((16, 16), 200, np.uint8) * ~np.eye(16, dtype=bool)
    >>> plan.apply(frame)
    >>> int(frame.min())
    200
    """

    def __init__(
        self,
        mask: Input,
        dictionary: Dictionary | None = None,
        *,
        layout: str | None = None,
        context: Context | None = None,
    ) -> None:
        call = Call(context or context_for(mask))
        self._context, self._dictionary, self._layout = call.context, dictionary, layout
        self._session = call.session
        # Each precision is planned when it is first needed, so the plan keeps a mask of its own.
        if (marks := call.take_mask(mask)) is None:
            raise ValueError("a plan needs a mask")
        self._mask = _core.Borrowed(_core.move(call.session, marks, False))
        self._plans: dict[bool, _core.Plan] = {}
        self._plan(is_double=False)

    def _plan(self, *, is_double: bool) -> _core.Plan:
        if is_double not in self._plans:
            call = Call(self._context, np.float64() if is_double else np.float32())
            keywords = keywords_of(call, self._dictionary) | layout_keyword(self._layout, self._mask.shape)
            self._plans[is_double] = _core.Plan(self._session, self._mask, is_double, keywords)
        return self._plans[is_double]

    def apply(self, cube: Input) -> None:
        """Overwrites the missing samples. It reads only their neighbours, which must be finite."""
        if gpu_of(cube) is not None:
            return self._repair(Call(self._context).from_gpu(cube, writable=True))
        target = on_host(cube)
        if not hasattr(cube, "__dlpack__") or not target.flags.writeable:
            raise ValueError("a plan repairs in place, so it needs an array that can be written to")
        if masked_samples(cube) is not None:
            raise ValueError("a plan repairs by its own mask alone; give it the masked array's data")
        work = np.require(target, np.float64 if needs_double(target) else np.float32, "A")
        self._repair(_core.Borrowed(work))
        if work is not target:
            target[...] = _like(work, target, filled=True)

    def _repair(self, cube: _core.Borrowed) -> None:
        self._plan(is_double=cube.is_double).apply(cube, layout_keyword(self._layout, cube.shape))
