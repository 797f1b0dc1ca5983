"""Pickles from release 0.1.0 look for these classes here."""

from ._coding import Codes
from ._restore import Findings

__all__ = ["Codes", "Findings"]
