"""The command's files, held to other programs' readers and writers."""

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image


@pytest.mark.parametrize("dtype", ["u2", ">i4", "f2", ">f8"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"bigtiff": True, "compression": "zlib", "rowsperstrip": 3},
        {"planarconfig": "separate", "tile": (16, 16)},
        {"planarconfig": "contig", "tile": (16, 32), "compression": "zlib"},
    ],
)
def test_tiff_is_read(cube, read, tmp_path, dtype, layout):
    cube = cube.astype(dtype)
    stored = cube if layout.get("planarconfig") == "contig" else np.moveaxis(cube, 2, 0)
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="minisblack", **layout)
    np.testing.assert_array_equal(read("in.tif"), cube)


def test_pages_of_unequal_size_are_listed_and_thumbnails_passed_over(cube, command, read, tmp_path):
    for name, kind in (("mixed.tif", 0), ("thumbnail.tif", 1)):
        with tifffile.TiffWriter(tmp_path / name) as file:
            file.write(cube[..., 0])
            file.write(cube[::2, ::2, 0], subfiletype=kind)
    assert "'20x37-uint16' (pages: 1), '10x19-uint16'" in command("convert", "mixed.tif", "-o", "x.npy").stderr
    np.testing.assert_array_equal(read("mixed.tif", "--variable", "10x19-uint16"), cube[::2, ::2, 0])
    np.testing.assert_array_equal(read("thumbnail.tif"), cube[..., 0])


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_pictures_of_one_bit_and_with_palettes_are_read(cube, read, tmp_path, suffix):
    Image.fromarray(cube[..., 0] > 30000).save(tmp_path / f"bits{suffix}")
    np.testing.assert_array_equal(read(f"bits{suffix}"), cube[..., 0] > 30000)
    indexed = Image.fromarray(cube[..., :3].astype(np.uint8)).quantize(7)
    indexed.save(tmp_path / f"indexed{suffix}")
    np.testing.assert_array_equal(read(f"indexed{suffix}"), indexed.convert("RGB"))


@pytest.mark.parametrize("compressed", [False, True])
def test_two_cubes_in_a_mat_file_are_listed(cube, command, read, tmp_path, compressed):
    variables = {"note": "text", "a": cube, "options": {"x": 1}, "b": cube / 2, "z": cube * 1j}
    scipy.io.savemat(tmp_path / "in.mat", variables, do_compression=compressed)
    listed = "one of 'a' (20 x 37 x 5), 'options.x' (1 x 1), 'b' (20 x 37 x 5)\n"
    assert listed in command("convert", "in.mat", "-o", "x.npy").stderr
    assert command("convert", "in.mat", "--variable", "b", "-o", "out.mat").returncode == 0
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "out.mat")["b"], cube / 2)


def test_hdf5_keeps_its_path_and_a_lying_shape_is_refused(cube, command, read, tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.create_dataset("scan/1/data", data=cube.astype(">f2"), compression="gzip")
        file["scan/mask"] = cube[..., 0] > 9000
        file["name"] = "text"
    assert command("convert", "in.h5", "-o", "out.h5").returncode == 0
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_array_equal(file["scan/1/data"], cube.astype("f2"))
    np.testing.assert_array_equal(read("in.h5", "--variable", "/scan/mask"), cube[..., 0] > 9000)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("data", (10**5, 10**5, 10), "f4", chunks=True)
    assert "promises" in command("convert", "huge.h5", "-o", "x.npy").stderr


def test_matlab_73_is_written_for_matlab_73(cube, command, read, tmp_path):
    with h5py.File(tmp_path / "in.mat", "w", userblock_size=512) as file:
        file["scene"] = cube.T
        file["scene"].attrs["MATLAB_class"] = np.bytes_("uint16")
    with (tmp_path / "in.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(read("in.mat"), cube)
    assert command("convert", "in.mat", "-o", "out.mat").returncode == 0
    with h5py.File(tmp_path / "out.mat") as file:
        np.testing.assert_array_equal(file["scene"], cube.T)


def test_what_is_written_is_read_by_others(cube, command, tmp_path):
    np.save(tmp_path / "in.npy", cube)
    for name in ("out.tif", "out.bil", "bands/"):
        assert command("convert", "in.npy", "-o", name).returncode == 0
    np.testing.assert_array_equal(np.moveaxis(tifffile.imread(tmp_path / "out.tif"), 0, 2), cube)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "out.bil", "<u2").reshape(20, 5, 37).swapaxes(1, 2), cube)
    np.testing.assert_array_equal(Image.open(tmp_path / "bands" / "3.png"), cube[..., 2])
