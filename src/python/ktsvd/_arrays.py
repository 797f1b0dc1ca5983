"""Contexts, and the way of arrays into and out of the library."""

from __future__ import annotations

import contextlib
import sys
import threading
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._options import lists_options, option_texts

# DLPack's numbers: the host, the kinds of memory on a GPU, CUDA's legacy default stream, and the version read here.
_HOST = (1, 0)
_CUDA, _CUDA_MANAGED = 2, 13
_DEFAULT_STREAM = 1
_DLPACK_VERSION = (1, 0)


class SupportsDLPack(Protocol):
    def __dlpack__(self, *, stream: Any = ...) -> object: ...  # noqa: ANN401
    def __dlpack_device__(self) -> tuple[int, int]: ...


Input: TypeAlias = ArrayLike | SupportsDLPack
# A NumPy array for input on the host, and a DeviceArray for input on a GPU.
Output: TypeAlias = Any


@lists_options
class Context:
    """A device with its workspace. Threads may share one, and then take turns.

    `memory` is in bytes. `stream` is the address of a CUDA stream, which must outlive the context and its results.
    """

    def __init__(self, device: str | None = None, *, stream: int = 0, **options: object) -> None:
        keywords = option_texts("Context", options | {"device": device})
        try:
            self._session = _core.Session(keywords, stream)
        except TypeError:
            raise ValueError("the stream is an address, as a whole number") from None
        self._stream = stream or _DEFAULT_STREAM

    def __repr__(self) -> str:
        return f"<ktsvd.Context on {self._session.description}>"


class DeviceArray:
    """A result on a GPU, for any library's `from_dlpack`. Its values are complete, so any stream may read them."""

    def __init__(self, array: object, context: Context) -> None:
        self._array = cast(Any, array)
        self._context = context

    def __dlpack__(
        self,
        *,
        stream: object = None,
        max_version: tuple[int, int] | None = None,
        dl_device: tuple[int, int] | None = None,
        copy: bool | None = None,
    ) -> object:
        source = self._array
        if dl_device is not None and tuple(dl_device) != self.__dlpack_device__():
            if tuple(dl_device) != _HOST or copy is False:
                raise BufferError("a DeviceArray can be shared on its own GPU, or copied to the host")
            source = self.numpy()
        elif copy:
            source = self._context._session.move(_core.Borrowed(source), True)
        return source.__dlpack__() if max_version is None else source.__dlpack__(max_version=max_version)

    def __dlpack_device__(self) -> tuple[int, int]:
        kind, index = self._array.__dlpack_device__()
        return kind, index

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(_core.Borrowed(self._array).shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """float32 or float64, or uint8 for a mask."""
        size = _core.Borrowed(self._array).itemsize
        return np.dtype("u1" if size == 1 else f"f{size}")

    def numpy(self) -> NDArray[Any]:
        """A copy on the host."""
        return np.asarray(self._context._session.move(_core.Borrowed(self._array), False))


_defaults = threading.local()


def gpu_of(array: object) -> int | None:
    kind, index = array.__dlpack_device__() if hasattr(array, "__dlpack_device__") else (0, 0)
    return index if kind in (_CUDA, _CUDA_MANAGED) else None


def on_host(array: object) -> NDArray[Any]:
    """Without a copy."""
    foreign = not isinstance(array, np.ndarray) and hasattr(array, "__dlpack__")
    result = np.from_dlpack(cast(Any, array)) if foreign else np.asarray(array)
    if result.dtype.kind not in "biuf":
        raise ValueError(f"an array must hold real numbers, not {result.dtype}")
    return result


def exported(array: object, stream: int) -> object:
    """The DLPack capsule of an array on a GPU. The producer makes `stream` wait for its values."""
    # PyTorch exports a tensor only while that tensor's device is the current one.
    torch = sys.modules.get("torch")
    from_torch = torch is not None and isinstance(array, torch.Tensor)
    with torch.cuda.device(gpu_of(array)) if torch and from_torch else contextlib.nullcontext():
        try:
            return cast(Any, array).__dlpack__(stream=stream, max_version=_DLPACK_VERSION)
        except TypeError:
            # A producer from before DLPack 1 does not know the keyword.
            return cast(SupportsDLPack, array).__dlpack__(stream=stream)


def needs_double(array: NDArray[Any]) -> bool:
    return bool(array.dtype.itemsize >= (8 if array.dtype.kind == "f" else 4))


class Call:
    """The context and precision of one call, which its main arrays decide."""

    def __init__(self, context: Context | None, *arrays: object) -> None:
        gpu = next((index for index in map(gpu_of, arrays) if index is not None), None)
        self.context = context or self._default("auto" if gpu is None else f"cuda:{gpu}")
        self.session = self.context._session
        held = [on_host(array) if gpu_of(array) is None else self._from_gpu(array) for array in arrays]
        if gpu is None:
            is_double = any(needs_double(array) for array in held if isinstance(array, np.ndarray))
        else:
            is_double = any(array.is_double for array in held if isinstance(array, _core.Borrowed))
        self.dtype: np.dtype[Any] = np.dtype(np.float64 if is_double else np.float32)
        self.arrays = [self.take(array) for array in held]

    @staticmethod
    def _default(device: str) -> Context:
        contexts: dict[str, Context] = vars(_defaults)
        if device not in contexts:
            contexts[device] = Context(device)
        return contexts[device]

    def _from_gpu(self, array: object) -> _core.Borrowed:
        if gpu_of(array) != self.session.gpu:
            raise ValueError(f"an array is on cuda:{gpu_of(array)}, but the context is on {self.session.description}")
        return _core.Borrowed(exported(array, self.context._stream))

    def take(self, array: object) -> _core.Borrowed:
        """It is copied only if its type differs, or its samples are not aligned."""
        if isinstance(array, _core.Borrowed):
            return array
        if gpu_of(array) is not None:
            return self._from_gpu(array)
        return _core.Borrowed(np.require(on_host(array), self.dtype, "A"))

    def take_mask(self, mask: object) -> _core.Borrowed | None:
        if mask is None or gpu_of(mask) is not None:
            return None if mask is None else self._from_gpu(mask)
        marks = on_host(mask)
        return _core.Borrowed(marks if marks.dtype.itemsize == 1 else marks != 0)

    def give(self, result: object) -> Output:
        return result if isinstance(result, np.ndarray) else DeviceArray(result, self.context)


def to_device(array: Input, context: Context | None = None) -> Output:
    """A copy on the context's device, for work that stays there. A bool array becomes a mask."""
    call = Call(context, array)
    mask = gpu_of(array) is None and on_host(array).dtype == np.bool_
    return call.give(call.session.move(_core.Borrowed(on_host(array)) if mask else call.arrays[0], True))
