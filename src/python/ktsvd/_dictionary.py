"""Dictionaries, and their files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Call, Input, on_host
from ._options import warn

# The DFT, the DCT, or an n3 x n3 matrix, which for a dictionary must be orthogonal.
Transform: TypeAlias = Literal["dft", "dct"] | NDArray[Any]
PathLike: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]


@dataclass(eq=False)
class Dictionary:
    """`atoms` is d x K x n3. For P x P patches, row r * P + c is pixel (r, c).

    `variances` is what the methods best and fast fill by, and `lam` is the lambda of the training. `objective` has a
    value for each iteration, and is not saved.

    >>> cube = np.random.default_rng(0).random((20, 20, 3))
    >>> ktsvd.train(cube, patch=4, atoms=9).save("atoms.npz")
    >>> ktsvd.Dictionary.load("atoms.npz").atoms.shape
    (16, 9, 3)
    """

    atoms: NDArray[Any]
    transform: str | NDArray[Any] = "dft"
    variances: NDArray[Any] | None = None
    objective: list[float] = field(default_factory=list)
    lam: float | None = None

    def save(self, path: PathLike) -> None:
        """Writes the .npz that the command and the C++ library read."""
        call = Call(None, self.atoms)
        _core.save(os.fsencode(path), call.arrays[0], keywords_of(call, self))

    @classmethod
    def load(cls, path: PathLike) -> Dictionary:
        """Reads a dictionary, or a bare array of atoms for the DFT."""
        return cls(*_core.load_dictionary(os.fsencode(path)))

    def picture(self, frame: int = 0) -> NDArray[np.uint8]:
        """One frame of each atom, as a grey sheet of square patches with black lines between them. Zero is mid-grey.

        >>> ktsvd.Dictionary(np.eye(16)[:, :9, None]).picture().shape
        (16, 16)
        """
        return _core.atom_sheet(_core.Borrowed(np.require(self.atoms[..., frame, None], np.float64, "A"))).samples


def transform_keyword(transform: object) -> dict[str, object]:
    named = transform is None or isinstance(transform, str)
    return {"transform": transform if named else _core.Borrowed(np.require(on_host(transform), np.float64, "A"))}


def keywords_of(call: Call, dictionary: Dictionary | Input | None, transform: object = None) -> dict[str, object]:
    """`transform` is for bare atoms, or for a dictionary that is yet to be learned. The default is the DFT."""
    if not isinstance(dictionary, Dictionary):
        return {"dictionary": None if dictionary is None else call.take(dictionary)} | transform_keyword(transform)
    if transform is not None and not np.array_equal(np.asarray(transform), dictionary.transform):
        warn("transform is ignored, since the dictionary has another")
    return transform_keyword(dictionary.transform) | {
        "dictionary": call.take(dictionary.atoms),
        "variances": None if dictionary.variances is None else call.take(dictionary.variances),
        "trained_lambda": None if dictionary.lam is None else float(dictionary.lam),
    }


def warn_of_overridden(keywords: Mapping[str, object], *, trains: bool) -> None:
    """Warns of the options that a given dictionary leaves without effect. One that `trains` is only the start."""
    atoms = keywords["dictionary"]
    if not isinstance(atoms, _core.Borrowed):
        return
    unused = ["start"] if trains else ["start", "iterations", "patches", "stop", "update", "keep-atoms"]
    if keywords.get("atoms") not in [str(count) for count in atoms.shape[1:2]]:
        unused.insert(0, "atoms")
    if ignored := [name.replace("-", "_") for name in unused if name in keywords]:
        warn(f"a dictionary is given, so these options are ignored: {', '.join(ignored)}")
