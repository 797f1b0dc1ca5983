"""Dictionary learning."""

from __future__ import annotations

import os

from . import _core
from ._arrays import Call, Context, Input
from ._dictionary import Dictionary, PathLike, Transform, keywords_of, warn_of_overridden
from ._named import NamedCube
from ._options import ProgressCallback, layout_keyword, lists_options, option_texts, progress_keyword, warn_unconverged


@lists_options
def train(
    data: Input,
    *,
    columns: bool = False,
    mask: Input | None = None,
    dictionary: Dictionary | Input | None = None,
    transform: Transform | None = None,
    layout: str | None = None,
    checkpoint: PathLike | None = None,
    progress: ProgressCallback | None = None,
    context: Context | None = None,
    **options: object,
) -> Dictionary:
    """Learns a dictionary from random patches of a cube, or with `columns` from the columns of a d x n x n3 tensor.

    A cube, its `layout` and its `mask` are as for `complete`; the mask of columns is d x n x n3, or d x n. NaN and
    masked samples are missing too. `dictionary` is the start. `transform` is "dft" (the default), "dct" or an
    orthogonal n3 x n3 matrix. The file `checkpoint` is saved after each iteration, and if it exists the training goes
    on from it.

    >>> cube = np.random.default_rng(0).random((30, 30, 5))
    >>> dictionary = ktsvd.train(cube, patch=4, atoms=25, iterations=2, progress=lambda now: print(now.done))
    1
    2
    >>> dictionary.atoms.shape
    (16, 25, 5)
    """
    if columns and (layout or any(options.get(name) is not None for name in ("patch", "depth", "patches"))):
        raise ValueError("patch, depth, patches and layout are for a cube, not for columns")
    if not columns:
        named = NamedCube(data, layout)
        data, layout, mask = named.cube, named.layout, named.fitted(mask)
    call = Call(context, data, nan_is_missing=True)
    keywords = option_texts("train", options) | keywords_of(call, dictionary, transform) | progress_keyword(progress)
    keywords |= {} if columns else layout_keyword(layout, call.arrays[0].shape)
    keywords["checkpoint"] = None if checkpoint is None else os.fsencode(checkpoint)
    warn_of_overridden(keywords, trains=True)
    parts, unconverged = _core.train(call.session, call.arrays[0], call.take_mask(mask), bool(columns), keywords)
    warn_unconverged(unconverged, "columns")
    return Dictionary(*parts)
