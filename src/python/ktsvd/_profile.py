"""A camera's noise and defects, measured once."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from . import _core
from ._arrays import Call, Context, Input
from ._named import NamedCube
from ._options import layout_keyword, lists_options, option_texts


@dataclass
class SensorProfile:
    """What `measure` found. The fields are those of its JSON file, which docs/formats.md describes.

    Each of `planes` has the noise of the luma or of one colour difference, and each of `channels` the range and the
    defects of one channel.

    >>> profile = ktsvd.measure(np.random.default_rng(0).poisson(3, (64, 64, 4)))
    >>> profile.counts, profile.channels[0]["defects"]
    (True, [])
    """

    sampling: str
    counts: bool
    cautious: bool
    window: int
    camera_speed: float
    planes: list[dict[str, Any]]
    channels: list[dict[str, Any]]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes JSON, which the command and the GStreamer element read too."""
        _core.save_profile(os.fsencode(path), vars(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> SensorProfile:
        """Reads a profile of this release or an earlier one."""
        return cls(**_core.load_profile(os.fsencode(path)))


def profile_keyword(profile: SensorProfile | None) -> dict[str, object]:
    if profile is not None and not isinstance(profile, SensorProfile):
        raise TypeError(f"a profile is a SensorProfile, as from measure or SensorProfile.load, not {type(profile)}")
    return {"profile": None if profile is None else vars(profile)}


@lists_options
def measure(
    frames: Input, *, layout: str | None = None, context: Context | None = None, **options: object
) -> SensorProfile:
    """The profile of the camera that took these frames, for `denoise`, DenoisePlan and VideoStream.

    The frames and their layout are as for `denoise`. A burst of a few frames measures far better than one.

    >>> burst = 100 + 5 * np.random.default_rng(0).standard_normal((64, 64, 4))
    >>> round(ktsvd.measure(burst).planes[0]["sigma"])
    5
    """
    named = NamedCube(frames, layout)
    call = Call(context, named.cube, nan_is_missing=True)
    keywords = option_texts("measure", named.with_missing_value(options))
    keywords |= layout_keyword(named.layout, call.arrays[0].shape)
    return SensorProfile(**_core.measure(call.session, call.arrays[0], keywords))
