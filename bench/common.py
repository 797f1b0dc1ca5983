"""What the scripts share: the command on arrays, patches, and PSNR."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def ktsvd(program: str, *words: object, suffix: str = ".npy") -> tuple[Array, dict[str, Any]]:
    """The output (for a dictionary, its atoms) and the report. An array among the words is passed as a file."""
    with tempfile.TemporaryDirectory() as folder:
        line = [program]
        for place, word in enumerate(words):
            if isinstance(word, np.ndarray):
                line.append(str(Path(folder, f"{place}.npy")))
                np.save(line[-1], word)
            else:
                line.append(str(word))
        output = Path(folder, "output" + suffix)
        report = json.loads(subprocess.check_output([*line, "--json", "-o", output]))
        return (np.load(output)["atoms"] if suffix == ".npz" else np.load(output)), report


def centred_patches(video: Array, count: int, depth: int, rng: np.random.Generator) -> Array:
    """Random patches of 8 x 8 pixels, as 64 x count x depth."""
    windows = np.lib.stride_tricks.sliding_window_view(video, (8, 8, depth))
    chosen = windows[tuple(rng.integers(0, size, count) for size in windows.shape[:3])]
    columns: Array = np.ascontiguousarray(chosen.reshape(count, 64, depth).swapaxes(0, 1))
    columns -= columns.mean(axis=0)
    return columns


def psnr(estimate: Array, clean: Array) -> float:
    return float(20 * np.log10(255 / np.sqrt(np.mean(np.square(estimate - clean, dtype=np.float64)))))
