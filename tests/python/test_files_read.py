"""A file is read as its own tools read it, or refused with the cause."""

import os
import subprocess

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture
def refusal(command, tmp_path):
    def message(*words):
        done = command(*words, "-o", "refused.npy")
        assert done.returncode != 0 and not (tmp_path / "refused.npy").exists()
        return done.stderr

    return message


def test_a_preview_in_the_first_directory_is_not_the_picture(cube, read, tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        file.write(cube[::4, ::4, 0], subfiletype=1, subifds=1)
        file.write(cube[..., 0])
    np.testing.assert_array_equal(read("in.tif"), cube[..., 0])


def test_an_imagej_stack_with_one_directory_is_read_whole(cube, read, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.moveaxis(cube, 2, 0), imagej=True, truncate=True, metadata={"axes": "TYX"})
    np.testing.assert_array_equal(read("in.tif"), cube)


@pytest.mark.parametrize("bits", [12, 20, 24])
def test_tiff_samples_of_any_width_are_read(rng, read, tmp_path, bits):
    values = rng.integers(0, 2**bits, (9, 11), "u2" if bits < 16 else "u4")
    with rasterio.open(tmp_path / "in.tif", "w", height=9, width=11, count=1, dtype=values.dtype, nbits=bits) as file:
        file.write(values, 1)
    np.testing.assert_array_equal(read("in.tif"), values)


@pytest.mark.parametrize("nodata", [None, 7])
def test_the_absent_tiles_of_a_sparse_geotiff_are_empty(read, tmp_path, nodata):
    profile = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True, "nodata": nodata}
    with rasterio.open(tmp_path / "in.tif", "w", height=48, width=48, count=1, dtype="uint8", **profile) as file:
        file.write(np.full((16, 16), 99, "uint8"), 1, window=((16, 32), (16, 32)))
    with rasterio.open(tmp_path / "in.tif") as file:
        np.testing.assert_array_equal(read("in.tif"), file.read(1))


def test_a_mask_of_four_bands_is_not_rgba(scene, succeeds, tmp_path):
    marks = np.zeros((40, 48, 4), "uint8")
    marks[7, 9, 0] = 1
    np.save(tmp_path / "in.npy", np.where(marks, 0, scene[..., :4]))
    tifffile.imwrite(tmp_path / "mask.tif", marks, photometric="minisblack", planarconfig="contig")
    succeeds("complete", "in.npy", "--mask", "mask.tif", "-o", "out.npy")
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), scene[..., :4], atol=5)


def test_an_envi_file_of_twice_the_promised_size_gets_a_warning(cube, envi, succeeds, tmp_path):
    envi("in.img", "in.hdr", cube)
    cube.astype("f4").tofile(tmp_path / "in.img")
    assert "the header may be wrong" in succeeds("convert", "in.img", "-o", "out.npy").stderr


@pytest.mark.parametrize("names", [["b_400.25", "b_400.5", "b_401"], ["z_-10", "z_-2", "z_0", "z_3"], ["f-2", "f-10"]])
def test_a_folder_is_in_the_order_of_its_numbers(read, tmp_path, names):
    (tmp_path / "in").mkdir()
    for index, name in enumerate(names):
        Image.new("L", (4, 3), index).save(tmp_path / "in" / f"{name}.png")
    assert list(read("in")[0, 0]) == list(range(len(names)))


def test_two_channels_in_a_folder_are_two_series(refusal, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("t1_c1", "t1_c2", "t2_c1", "t2_c2", "t3_c1", "t3_c2"):
        Image.new("L", (4, 3)).save(tmp_path / "in" / f"{name}.png")
    assert "name the variable" in refusal("convert", "in")


def test_formats_that_are_not_read_are_named(refusal, tmp_path):
    Image.new("L", (4, 3), 1).save(tmp_path / "in.png", save_all=True, append_images=[Image.new("L", (4, 3), 2)])
    assert "animated" in refusal("convert", "in.png")
    (tmp_path / "in.fits").write_text(("SIMPLE  =" + "T".rjust(21)).ljust(2880))
    assert "FITS" in refusal("convert", "in.fits")
    netCDF4.Dataset(tmp_path / "in.nc", "w", format="NETCDF3_CLASSIC").close()
    assert "netCDF" in refusal("convert", "in.nc")


def test_hdf5_links_filters_and_virtual_datasets_are_read(cube, read, tmp_path):
    large = np.tile(cube, (30, 20, 1))
    with h5py.File(tmp_path / "lzf.h5", "w") as file:
        file.create_dataset("data", data=large, compression="lzf", shuffle=True)
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["data"] = h5py.ExternalLink("lzf.h5", "data")
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout(large.shape, large.dtype)
        layout[:] = h5py.VirtualSource("lzf.h5", "data", large.shape)
        file.create_virtual_dataset("data", layout)
    for name in ("lzf.h5", "link.h5", "virtual.h5"):
        np.testing.assert_array_equal(read(name), large)


def test_a_virtual_dataset_without_its_source_is_refused(refusal, tmp_path):
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout((4, 5, 6), "u2")
        layout[:] = h5py.VirtualSource("gone.h5", "data", (4, 5, 6))
        file.create_virtual_dataset("data", layout)
    assert "gone.h5" in refusal("convert", "virtual.h5")


def test_info_needs_little_more_memory_than_the_array(tmp_path):
    np.save(tmp_path / "in.npy", np.ones((1000, 1000, 64), "uint8"))
    line = ["/usr/bin/time", "-f", "%M", os.environ.get("KTSVD_COMMAND", "ktsvd"), "info", "in.npy"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert int(done.stderr.split()[-1]) * 1024 < 2.5 * 64e6


def test_a_commented_line_of_names_orders_a_pixel_list(scene, refusal, succeeds, tmp_path):
    damaged = scene.copy()
    damaged[30, 12] = 0
    np.save(tmp_path / "in.npy", damaged)
    (tmp_path / "list.csv").write_text("# id,x,y\n1,12,30\n")
    succeeds("complete", "in.npy", "--mask", "list.csv", "-o", "out.npy")
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), scene, atol=5)
    (tmp_path / "list.csv").write_text("1.000;5\n")
    assert "1.000" in refusal("complete", "in.npy", "--mask", "list.csv")
