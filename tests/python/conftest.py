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


@pytest.fixture
def succeeds(command):
    def run(*words):
        done = command(*words)
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def cube(rng):
    return rng.integers(0, 60000, (20, 37, 5)).astype(np.uint16)


@pytest.fixture
def read(succeeds, tmp_path):
    def converted(name, *flags):
        succeeds("convert", name, *flags, "-o", "read.npy")
        return np.load(tmp_path / "read.npy")

    return converted


@pytest.fixture
def envi(tmp_path):
    """Writes a cube of uint16 as an ENVI pair."""

    def write(data, header, cube, fields=""):
        rows, columns, bands = cube.shape
        np.moveaxis(cube, 2, 0).astype("<u2").tofile(tmp_path / data)
        size = f"samples = {columns}\nlines = {rows}\nbands = {bands}"
        (tmp_path / header).write_text(f"ENVI\n{size}\ndata type = 12\ninterleave = bsq\nbyte order = 0\n{fields}")

    return write
