"""Files of other programs that are larger than --memory."""

import h5py
import numpy as np
import pytest
import rasterio
import tifffile

FLAGS = ("--method", "fast", "--memory", "1M")
PLACE = {"crs": "EPSG:25832", "transform": rasterio.Affine(10, 0, 500000, 0, -10, 5600000)}


@pytest.fixture
def tall(rng):
    rows, columns, bands = np.ogrid[:130, :100, :10]
    clean = 2000 + 600 * np.sin(rows / 9 + bands / 7) + 500 * np.cos(columns / 6)
    return (clean + 50 * rng.standard_normal(clean.shape)).astype(np.uint16)


@pytest.fixture
def wanted(tall, succeeds, tmp_path):
    np.save(tmp_path / "in.npy", tall)
    succeeds("denoise", "in.npy", *FLAGS, "-o", "wanted.npy")
    return np.load(tmp_path / "wanted.npy")


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "zlib", "rowsperstrip": 20}, {"tile": (48, 32)}], ids=str
)
def test_pages_of_any_storage_give_the_same_result(tall, wanted, options, succeeds, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.moveaxis(tall, 2, 0), **options)
    succeeds("denoise", "in.tif", *FLAGS, "-o", "out.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), np.moveaxis(wanted, 2, 0))


def test_the_samples_of_a_raster_are_denoised_as_the_bands_of_an_array(tall, wanted, succeeds, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", tall, photometric="minisblack", planarconfig="contig")
    succeeds("denoise", "in.tif", *FLAGS, "-o", "out.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), wanted)


def test_a_chunked_dataset_is_restored_in_place(tall, wanted, succeeds, tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.create_dataset("cube", data=np.moveaxis(tall, 2, 0), chunks=(3, 20, 50), compression="gzip")
    succeeds("denoise", "in.h5", *FLAGS, "--layout", "thw", "-o", "in.h5")
    with h5py.File(tmp_path / "in.h5") as file:
        np.testing.assert_array_equal(file["cube"], np.moveaxis(wanted, 2, 0))


def test_a_map_keeps_its_mask_and_gives_its_place_to_the_saved_one(tall, succeeds, tmp_path):
    valid = np.ones(tall.shape[:2], bool)
    valid[90:100, 20:40] = False
    tall[~valid] = 7
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 100, 130, 10, dtype="uint16", nbits=12, **PLACE) as file:
        file.write(np.moveaxis(tall, 2, 0))
        file.write_mask(valid)
    succeeds("denoise", "in.tif", *FLAGS, "--save-mask", "found.tif", "-o", "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file, rasterio.open(tmp_path / "found.tif") as found:
        result = np.moveaxis(file.read(), 0, 2)
        np.testing.assert_array_equal(file.dataset_mask() != 0, valid)
        assert (found.crs, found.transform) == (file.crs, file.transform) == tuple(PLACE.values())
    assert (result[~valid] == 7).all()
    assert 30 < np.std(result[valid].astype(float) - tall[valid]) < 60
    assert "georeferencing" in succeeds("denoise", "in.tif", *FLAGS, "--save-mask", "found.png", "-o", "out.tif").stderr
    succeeds("complete", "in.tif", *FLAGS, "-o", "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.dataset_mask().all()
        assert file.read().min() > 500
