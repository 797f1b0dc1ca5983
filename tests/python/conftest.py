"""These test an installed ktsvd: the package, and the command that KTSVD_COMMAND names."""

import os
import subprocess

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def scene():
    rows, columns, frames = np.ogrid[:40, :48, :6]
    return (128 + 60 * np.sin(rows / 5 + frames / 7) + 50 * np.cos(columns / 6 - frames / 9)).astype(np.float32)


@pytest.fixture
def command(tmp_path):
    def run(*words):
        line = [os.environ.get("KTSVD_COMMAND", "ktsvd"), *map(str, words)]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run
