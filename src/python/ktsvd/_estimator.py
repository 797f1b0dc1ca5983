"""An estimator by scikit-learn's conventions, which does not need scikit-learn."""

from __future__ import annotations

import inspect
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Call, Context, Input, default_context, masked_samples, on_host
from ._coding import decode, encode
from ._dictionary import Dictionary, Transform, keywords_of
from ._options import DEFAULTS, option_texts
from ._training import train

# `fit` adds its samples to the sums so many at a time, which bounds the memory of their codes.
_REMEMBERED_AT_ONCE = 1 << 16
# It keeps no sums that have more entries than this (1 GiB), as training by sums does not.
_LARGEST_SUMS = 1 << 27


class NotFittedError(ValueError, AttributeError):
    pass


def _not_fitted() -> type[Exception]:
    """A caller who has imported scikit-learn may catch its class, and any other the one above."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", None)
    return NotFittedError if theirs is None else type("NotFittedError", (NotFittedError, theirs), {})


def _columns(samples: Input) -> NDArray[Any]:
    """The messages have the words that scikit-learn's own estimators use."""
    if hasattr(samples, "toarray"):
        raise TypeError("sparse input is not supported; convert it with toarray()")
    array: Any = samples if hasattr(samples, "__dlpack__") else np.asarray(samples)
    kind = getattr(getattr(array, "dtype", None), "kind", "")
    if kind == "c":
        raise ValueError("Complex data not supported")
    array = on_host(array.astype(np.float64) if kind == "O" else array)
    if array.ndim not in (2, 3):
        raise ValueError(f"samples are n x d or n x d x n3, not of shape {array.shape}. Reshape your data")
    for axis, noun in enumerate(("sample", "feature")):
        if array.shape[axis] == 0:
            raise ValueError(f"found 0 {noun}(s) (shape={array.shape}) while a minimum of 1 is required.")
    if (marks := masked_samples(samples)) is not None:
        array = np.where(marks, np.float32(np.nan), array)
    return np.asarray(array.swapaxes(0, 1))


class KTSVD:
    """Learns `n_components` atoms from samples of n x d x n3, or of n x d for tubes of length 1.

    Codes minimise |y - d*x|^2 + lam |x|_{1,1,2} to a relative `duality_gap`, or with `sparsity` come from tubal OMP.
    By default lam comes from the data. As in scikit-learn, `fit` ends after `max_iter` iterations, or when the
    objective changes by less than the fraction `tol`; the functions and the command call that `stop`. Entries that
    are NaN or masked are missing. After fitting, `components_` holds the atoms like samples, and
    `dictionary_` the same as a Dictionary.

    >>> samples = np.random.default_rng(0).standard_normal((200, 12, 4))
    >>> model = ktsvd.KTSVD(20, sparsity=3).fit(samples)
    >>> model.components_.shape, model.transform(samples[:5]).shape
    ((20, 12, 4), (5, 20, 4))
    """

    dictionary_: Dictionary
    components_: NDArray[Any]
    n_features_in_: int
    n_iter_: int
    # What partial_fit goes on from: the atoms and the sums in the transform domain, their columns and their scale.
    _state: tuple[Any, ...] | None = None

    def __init__(
        self,
        n_components: int = int(DEFAULTS["atoms"]),
        *,
        lam: float | None = None,
        sparsity: int | None = None,
        max_iter: int = int(DEFAULTS["iterations"]),
        tol: float = float(DEFAULTS["stop"]),
        duality_gap: float | None = None,
        tube_transform: Transform = "dft",
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        device: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.sparsity = sparsity
        self.max_iter = max_iter
        self.tol = tol
        self.duality_gap = duality_gap
        self.tube_transform = tube_transform
        self.random_state = random_state
        self.device = device
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: object) -> KTSVD:
        """Changes them, and keeps what has been learned."""
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"KTSVD has no parameter {min(unknown)!r}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        return f"KTSVD({', '.join(f'{name}={value!r}' for name, value in self.get_params().items())})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the later parameters."""
        vars(self).update(vars(KTSVD()) | state)

    def __sklearn_tags__(self) -> object:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        types = TransformerTags(preserves_dtype=["float64", "float32"])
        return Tags(None, TargetTags(required=False), types, input_tags=InputTags(three_d_array=True, allow_nan=True))

    def fit(self, X: Input, y: object = None) -> KTSVD:
        """Learns afresh from the samples. `partial_fit` can go on from there, and counts them as seen."""
        columns = _columns(X)
        options: dict[str, Any] = self._problem(None) | {"atoms": self.n_components, "seed": self._seed()}
        learned = train(
            columns,
            columns=True,
            iterations=self.max_iter,
            stop=self.tol,
            transform=self.tube_transform,
            context=self._context(),
            **options,
        )
        rows, count, depth = learned.atoms.shape
        state = None
        if (rows + count) * count * depth <= _LARGEST_SUMS:
            for first in range(0, columns.shape[1], _REMEMBERED_AT_ONCE):
                _, state = self._add_batch(
                    columns[:, first : first + _REMEMBERED_AT_ONCE], learned, state, update=False
                )
        self.n_iter_ = len(learned.objective)
        return self._adopt(learned, state, columns)

    def partial_fit(self, X: Input, y: object = None) -> KTSVD:
        """One update from a batch of samples. Earlier samples still count, though the older ones less."""
        columns, earlier = _columns(X), getattr(self, "dictionary_", None)
        if earlier is not None:
            self._check_features(columns)
        learned, state = self._add_batch(columns, earlier, self._state, update=True)
        self.n_iter_ = getattr(self, "n_iter_", 0) + 1
        return self._adopt(learned, state, columns)

    def transform(self, X: Input) -> NDArray[Any]:
        """The codes, as n x K x n3 or n x K."""
        dictionary, columns = self._fitted(), _columns(X)
        self._check_features(columns)
        holed = np.ma.MaskedArray(columns, np.isnan(columns))
        return self._samples(encode(holed, dictionary, context=self._context(), **self._problem(dictionary)), columns)

    def fit_transform(self, X: Input, y: object = None) -> NDArray[Any]:
        """`fit`, and then the codes of the same samples."""
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Input) -> NDArray[Any]:
        """The samples (n x d x n3 or n x d) that these codes stand for."""
        dictionary, codes = self._fitted(), _columns(X)
        return self._samples(decode(codes, dictionary, context=self._context()), codes)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """A name for each atom."""
        return np.array([f"ktsvd{k}" for k in range(self._fitted().atoms.shape[1])], object)

    def _context(self) -> Context:
        return default_context(self.device, max(self.n_jobs or 0, 0))

    def _seed(self) -> object:
        return np.random.default_rng() if self.random_state is None else self.random_state

    def _problem(self, earlier: Dictionary | None) -> dict[str, Any]:
        weight = earlier.lam if earlier is not None and self.lam is None and self.sparsity is None else self.lam
        return {"lam": weight, "sparsity": self.sparsity, "tolerance": self.duality_gap}

    def _add_batch(
        self, columns: NDArray[Any], earlier: Dictionary | None, state: tuple[Any, ...] | None, *, update: bool
    ) -> tuple[Dictionary, tuple[Any, ...] | None]:
        call = Call(self._context(), columns if earlier is None else earlier.atoms)
        options = self._problem(earlier) | {"atoms": self.n_components, "seed": self._seed() if update else None}
        # After batches of zeros alone, nothing has been learned yet.
        is_blank = update and state is None and earlier is not None and earlier.objective == [0]
        start = None if is_blank else earlier
        keywords = option_texts("train", options) | keywords_of(call, start, None if start else self.tube_transform)
        held = None if state is None else (*map(_core.Borrowed, state[:3]), *state[3:])
        parts, state = _core.add_batch(call.session, call.take(columns), update, held, keywords)
        return Dictionary(*parts), state

    def _check_features(self, columns: NDArray[Any]) -> None:
        """The dictionary may have been assigned, and not fitted."""
        if len(columns) != (features := len(self._fitted().atoms)):
            raise ValueError(f"X has {len(columns)} features, but KTSVD is expecting {features} features as input")

    def _fitted(self) -> Dictionary:
        if not hasattr(self, "dictionary_"):
            raise _not_fitted()("this KTSVD is not fitted yet: call fit or partial_fit first")
        return self.dictionary_

    def _adopt(self, dictionary: Dictionary, state: tuple[Any, ...] | None, columns: NDArray[Any]) -> KTSVD:
        self.dictionary_, self._state = dictionary, state
        self.components_ = self._samples(dictionary.atoms, columns)
        self.n_features_in_ = columns.shape[0]
        return self

    @staticmethod
    def _samples(tensor: NDArray[Any], like: NDArray[Any]) -> NDArray[Any]:
        return (tensor if like.ndim == 3 else tensor[..., 0]).swapaxes(0, 1)
