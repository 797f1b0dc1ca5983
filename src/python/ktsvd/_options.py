"""The library's options as keywords. Their names, defaults and help come from the library itself."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from . import _core

_Callable = TypeVar("_Callable", bound=Callable[..., Any])

DEFAULTS = {name: default for options in _core.options.values() for name, default, _ in options}


def _keyword(name: str) -> str:
    return {"lambda": "lam", "tol": "tolerance"}.get(name, name.replace("-", "_"))


def _as_text(value: Any) -> str:  # noqa: ANN401
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    for convert in () if isinstance(value, str) else (operator.index, float):
        try:
            return str(convert(value))
        except TypeError:
            continue
    return str(value)


def option_texts(function: str, options: Mapping[str, object]) -> dict[str, object]:
    """A function's options, as the library takes them. None leaves the default."""
    names = {_keyword(name): name for name, _, _ in _core.options[function]}
    if unknown := options.keys() - names.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")
    return {names[keyword]: _as_text(value) for keyword, value in options.items() if value is not None}


def lists_options(function: _Callable) -> _Callable:
    """Spells out `**options` in the function's signature and docstring."""
    described = {_keyword(name): text for name, _, text in _core.options[function.__name__]}
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    names = [name for name in described if name not in signature.parameters]
    listed = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names]
    function.__signature__ = signature.replace(parameters=own + listed)  # type: ignore[attr-defined]
    lines = [f"{name}: {text}" for name, text in described.items()]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines])
    return function
