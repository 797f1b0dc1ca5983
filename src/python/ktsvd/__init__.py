"""Tensor dictionary learning (K-TSVD), and the repair of video and spectral images with it."""

from . import _core
from ._arrays import Context, DeviceArray, to_device
from ._dictionary import Dictionary
from ._estimator import KTSVD
from ._functions import Codes, Findings, complete, denoise, encode, tprod, train, tsvd

__version__: str = _core.version
__all__ = [
    "KTSVD",
    "Codes",
    "Context",
    "DeviceArray",
    "Dictionary",
    "Findings",
    "complete",
    "denoise",
    "encode",
    "to_device",
    "tprod",
    "train",
    "tsvd",
]
