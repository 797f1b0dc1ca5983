"""Dictionaries, and their files."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Call, Input, on_host

# The DFT, the DCT, or an orthogonal n3 x n3 matrix.
Transform: TypeAlias = Literal["dft", "dct"] | NDArray[Any]


@dataclass(eq=False)
class Dictionary:
    """`atoms` is d x K x n3. `variances` is what the methods best and fast fill by.

    `objective`, after each iteration, and `lam` tell of the training, and are not saved.
    """

    atoms: NDArray[Any]
    transform: str | NDArray[Any] = "dft"
    variances: NDArray[Any] | None = None
    objective: list[float] = field(default_factory=list)
    lam: float | None = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """As the .npz that the command and the C++ library read."""
        call = Call(None, self.atoms)
        _core.save(os.fspath(path), call.arrays[0], keywords_of(call, self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Dictionary:
        return cls(*_core.load(os.fspath(path)))


def transform_keyword(transform: object) -> dict[str, object]:
    named = transform is None or isinstance(transform, str)
    return {"transform": transform if named else _core.Borrowed(np.require(on_host(transform), np.float64, "A"))}


def keywords_of(call: Call, dictionary: Dictionary | Input | None) -> dict[str, object]:
    """Bare atoms are for the DFT."""
    if not isinstance(dictionary, Dictionary):
        return {} if dictionary is None else {"dictionary": call.take(dictionary), "transform": "dft"}
    variances = None if dictionary.variances is None else call.take(dictionary.variances)
    return {"dictionary": call.take(dictionary.atoms), "variances": variances} | transform_keyword(dictionary.transform)
