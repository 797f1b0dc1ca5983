"""An estimator by scikit-learn's conventions, which does not need scikit-learn."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Call, Context, Input, on_host
from ._dictionary import Dictionary, Transform, keywords_of, transform_keyword
from ._functions import encode, tprod, train
from ._options import DEFAULTS, option_texts


class NotFittedError(ValueError, AttributeError):
    pass


def _columns(samples: Input) -> NDArray[Any]:
    array = on_host(samples)
    if array.ndim not in (2, 3):
        raise ValueError(f"samples are n x d or n x d x n3, not of shape {array.shape}")
    return array.swapaxes(0, 1)


class KTSVD:
    """Learns `n_components` atoms from samples of n x d x n3, or of n x d for tubes of length 1.

    Codes minimise |y - d*x|^2 + lam |x|_{1,1,2}, or with `sparsity` come from tubal OMP. By default lam comes from the
    data. After fitting, `components_` holds the atoms like samples, and `dictionary_` the same as a Dictionary.
    """

    dictionary_: Dictionary
    components_: NDArray[Any]
    n_features_in_: int

    def __init__(
        self,
        n_components: int = int(DEFAULTS["atoms"]),
        *,
        lam: float | None = None,
        sparsity: int | None = None,
        max_iter: int = int(DEFAULTS["iterations"]),
        tol: float = float(DEFAULTS["stop"]),
        tube_transform: Transform = "dft",
        random_state: int | None = 0,
        device: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.sparsity = sparsity
        self.max_iter = max_iter
        self.tol = tol
        self.tube_transform = tube_transform
        self.random_state = random_state
        self.device = device
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: object) -> KTSVD:
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"KTSVD has no parameter {min(unknown)!r}")
        vars(self).update(params)
        vars(self).pop("_online", None)
        return self

    def __repr__(self) -> str:
        return f"KTSVD({', '.join(f'{name}={value!r}' for name, value in self.get_params().items())})"

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on from the dictionary, without the sums of earlier batches."""
        return {name: value for name, value in vars(self).items() if name != "_online"}

    def __sklearn_tags__(self) -> object:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), TransformerTags(), input_tags=InputTags(three_d_array=True))

    def fit(self, X: Input, y: object = None) -> KTSVD:
        columns = _columns(X)
        vars(self).pop("_online", None)
        learned = train(
            columns,
            columns=True,
            iterations=self.max_iter,
            stop=self.tol,
            transform=self.tube_transform,
            context=self._context(),
            **self._options(),
        )
        return self._adopt(learned, columns)

    def partial_fit(self, X: Input, y: object = None) -> KTSVD:
        """One update from a batch of samples. Older batches count less."""
        columns = _columns(X)
        earlier = getattr(self, "dictionary_", None)
        if not hasattr(self, "_online"):
            call = Call(self._context(), columns)
            options = self._options()
            if earlier is not None and self.lam is None and self.sparsity is None:
                options["lam"] = earlier.lam
            keywords = (
                option_texts("train", options) | transform_keyword(self.tube_transform) | keywords_of(call, earlier)
            )
            self._online = (_core.Online(call.session, call.dtype == np.float32, keywords), call.dtype)
        online, dtype = self._online
        objective, parts, weight = online.partial_fit(_core.Borrowed(np.require(columns, dtype, "A")))
        return self._adopt(Dictionary(*parts, [objective], weight), columns)

    def transform(self, X: Input) -> NDArray[Any]:
        """The codes, as n x K x n3 or n x K."""
        columns, dictionary = _columns(X), self._fitted()
        weight = dictionary.lam if self.lam is None and self.sparsity is None else self.lam
        codes = encode(columns, dictionary, lam=weight, sparsity=self.sparsity, context=self._context())
        return self._samples(codes, columns)

    def fit_transform(self, X: Input, y: object = None) -> NDArray[Any]:
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Input) -> NDArray[Any]:
        """The samples that these codes stand for."""
        codes, dictionary = _columns(X), self._fitted()
        kind: Any = dictionary.transform
        return self._samples(tprod(dictionary.atoms, codes, transform=kind, context=self._context()), codes)

    def _context(self) -> Context:
        return Context(self.device, threads=max(self.n_jobs or 0, 0))

    def _options(self) -> dict[str, Any]:
        seed = int(np.random.default_rng().integers(2**63)) if self.random_state is None else self.random_state
        return {"atoms": self.n_components, "lam": self.lam, "sparsity": self.sparsity, "seed": seed}

    def _fitted(self) -> Dictionary:
        if not hasattr(self, "dictionary_"):
            raise NotFittedError("this KTSVD is not fitted yet: call fit or partial_fit first")
        return self.dictionary_

    def _adopt(self, dictionary: Dictionary, columns: NDArray[Any]) -> KTSVD:
        self.dictionary_ = dictionary
        self.components_ = self._samples(dictionary.atoms, columns)
        self.n_features_in_ = columns.shape[0]
        return self

    @staticmethod
    def _samples(tensor: NDArray[Any], like: NDArray[Any]) -> NDArray[Any]:
        return (tensor if like.ndim == 3 else tensor[..., 0]).swapaxes(0, 1)
