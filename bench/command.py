"""Runs the ktsvd command on arrays."""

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
