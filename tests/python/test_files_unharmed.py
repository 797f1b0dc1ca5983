"""No command harms a file that it was not asked to replace."""

import contextlib
import os
import signal
import subprocess
import time

import h5py
import ktsvd
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "train a.npz -o a.npz",
        "train a.npz -o link.npz",
        "train a.npz -o hard.npz",
        "train a.npz -o d.npz --checkpoint ./a.npz",
        "denoise a.npz -o same.npy --save-mask ./same.npy",
        "complete a.npz --mask mask.npy -o folder/../mask.npy",
        "denoise scene.img -o out.npy --save-mask scene.hdr",
    ],
)
def test_an_output_that_would_replace_another_file_of_the_run_is_refused(cube, command, envi, tmp_path, line):
    np.savez(tmp_path / "a.npz", cube=cube)
    np.save(tmp_path / "mask.npy", cube[..., 0] < 999)
    envi("scene.img", "scene.hdr", cube)
    (tmp_path / "link.npz").symlink_to("a.npz")
    (tmp_path / "hard.npz").hardlink_to(tmp_path / "a.npz")
    (tmp_path / "folder").mkdir()
    before = contents(tmp_path)
    done = command(*line.split())
    assert done.returncode == 2
    assert "would replace" in done.stderr or "name the same file" in done.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("output", ["scene", "copy"])
def test_an_envi_file_without_an_extension_stays_envi(cube, envi, read, succeeds, tmp_path, output):
    envi("scene", "scene.hdr", cube, "wavelength = {1, 2, 3, 4, 5}\n")
    succeeds("convert", "scene", "-o", output)
    assert (tmp_path / output).stat().st_size == cube.nbytes
    assert "wavelength" in (tmp_path / f"{output}.hdr").read_text()
    np.testing.assert_array_equal(read(output), cube)


def test_another_envi_file_leaves_the_inputs_header_alone(cube, envi, read, succeeds, tmp_path):
    envi("scene.img", "scene.hdr", cube)
    header = (tmp_path / "scene.hdr").read_text()
    succeeds("convert", "scene.img", "-o", "scene.bip")
    assert (tmp_path / "scene.hdr").read_text() == header
    np.testing.assert_array_equal(read("scene.bip"), cube)


def test_hdf5_keeps_its_other_objects(scene, rng, succeeds, tmp_path):
    noisy = scene + rng.normal(0, 10, scene.shape).astype("f4")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("scan/cube", data=noisy, compression="gzip").attrs["units"] = "K"
        file["scan/notes"] = "calibrated"
        file["alias"] = h5py.SoftLink("/scan/notes")
        file.attrs["instrument"] = 7
    succeeds("denoise", "a.h5", "-o", "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.std(file["scan/cube"] - scene) < 5
        assert (file["scan/cube"].attrs["units"], file["alias"][()], file.attrs["instrument"]) == (
            "K",
            b"calibrated",
            7,
        )


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_keeps_its_other_variables_and_fields(scene, rng, succeeds, tmp_path, compressed):
    noisy = scene + rng.normal(0, 10, scene.shape)
    variables = {"note": "text", "hsi": {"cube": noisy, "site": "ridge"}, "z": 2j, "cells": np.array([1, "a"], object)}
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=compressed)
    assert "'hsi.cube'" in "".join((done := succeeds("denoise", "a.mat", "-o", "a.mat")).stdout + done.stderr)
    after = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert np.std(after["hsi"]["cube"] - scene) < 5
    assert (after["note"], after["hsi"]["site"], after["z"], list(after["cells"])) == ("text", "ridge", 2j, [1, "a"])


def test_an_npz_file_keeps_its_other_arrays(cube, succeeds, tmp_path):
    np.savez_compressed(tmp_path / "a.npz", data=cube[::-1], names=np.array(["red", "green"]))
    np.save(tmp_path / "in.npy", cube)
    succeeds("convert", "in.npy", "-o", "a.npz")
    with np.load(tmp_path / "a.npz") as after:
        np.testing.assert_array_equal(after["data"], cube)
        assert list(after["names"]) == ["red", "green"]


@pytest.fixture
def interruptible():
    """A shell's background job ignores SIGINT, and so would the command, unless this process handles it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("output", ["out.mat", "out.h5", "out/", "out.tif", "out.img"])
@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.usefixtures("interruptible")
def test_an_interrupted_run_leaves_nothing_behind(rng, tmp_path, output, interruption):
    np.save(tmp_path / "in.npy", rng.integers(0, 60000, (400, 400, 100), np.uint16))
    line = [os.environ.get("KTSVD_COMMAND", "ktsvd"), "denoise", "in.npy", "-o", output]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        time.sleep(0.3)
        process.send_signal(interruption)
    assert process.returncode != 0
    assert os.listdir(tmp_path) == ["in.npy"]


@pytest.mark.parametrize("output", ["out.mat", "out.h5", "out/"])
@pytest.mark.usefixtures("interruptible")
def test_an_interruption_while_writing_leaves_no_scratch_files(rng, tmp_path, output):
    np.save(tmp_path / "in.npy", rng.integers(0, 60000, (500, 500, 100), np.uint16))
    line = [os.environ.get("KTSVD_COMMAND", "ktsvd"), "convert", "in.npy", "-o", output]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(os.listdir(tmp_path)) == 1:
            pass
        process.send_signal(signal.SIGINT)
    assert set(os.listdir(tmp_path)) <= {"in.npy", output.rstrip("/")}


@pytest.mark.parametrize("name", ["a.mat", "a.tif", "a.npz", "a.png", "a.h5"])
def test_no_flipped_bit_in_compressed_samples_is_read_as_good(name, rng, tmp_path):
    picture, path = rng.poisson(20, (60, 70)).astype(np.uint8), tmp_path / name
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=picture, chunks=picture.shape, compression="gzip")
    else:
        {
            "a.mat": lambda: scipy.io.savemat(path, {"a": picture}, do_compression=True),
            "a.tif": lambda: tifffile.imwrite(path, picture, compression="zlib"),
            "a.npz": lambda: np.savez_compressed(path, a=picture),
            "a.png": lambda: Image.fromarray(picture).save(path),
        }[name]()
    sound = path.read_bytes()
    for place in rng.integers(len(sound) - 2000, len(sound) - 200, 100):
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :])
        with contextlib.suppress(OSError):
            np.testing.assert_array_equal(ktsvd.read(path), picture)
