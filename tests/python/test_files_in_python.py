"""ktsvd.File, read and write."""

import ktsvd
import netCDF4
import numpy as np
import pytest
import rasterio
import tifffile

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500000, 0, -30, 4000000)}


@pytest.fixture
def raster(cube, tmp_path):
    cube[:3, :4] = 65535
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 37, 20, 5, dtype="uint16", nodata=65535, **PLACE) as file:
        file.write(np.moveaxis(cube, 2, 0))
    return ktsvd.File(tmp_path / "in.tif")


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".tif", ".hdr", ".mat", ".h5"])
def test_an_array_comes_back(suffix, cube, tmp_path):
    path = tmp_path / f"caf\udce9{suffix}"
    ktsvd.write(path, cube[::-1].astype(">u2"))
    found = ktsvd.read(path)
    assert found.dtype == np.uint16
    np.testing.assert_array_equal(found, cube[::-1])


def test_a_raster_keeps_its_place_its_type_and_its_missing_samples(raster, cube, tmp_path):
    np.testing.assert_array_equal(raster.data.mask, cube == 65535)
    changed = raster.data + 1e6
    changed[5, 5] = np.ma.masked
    for name, array in (
        ("same.tif", ktsvd.denoise(raster.data)),
        ("more.tif", changed),
        ("none.tif", changed.filled(9)),
    ):
        ktsvd.write(tmp_path / name, array, like=raster)
        with rasterio.open(tmp_path / name) as file:
            assert (file.crs, file.transform, file.dtypes[0]) == (*PLACE.values(), "uint16")
            np.testing.assert_array_equal(np.moveaxis(file.read(masked=True).mask, 0, 2), np.ma.getmaskarray(array))
    with pytest.warns(UserWarning, match="does not keep"):
        ktsvd.write(tmp_path / "out.npy", raster.data, like=raster)
    with pytest.raises(ValueError, match="missing value"):
        ktsvd.write(tmp_path / "out.npy", raster.data)


def test_a_file_with_time_first_is_turned_and_turned_back(cube, tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for name, size in {"time": 5, "y": 20, "x": 37}.items():
            file.createDimension(name, size)
        file.createVariable("rain", "u2", ("time", "y", "x"))[:] = np.moveaxis(cube, 2, 0)
    rain = ktsvd.File(tmp_path / "in.nc")
    assert (rain.variable, rain.data.shape) == ("rain", cube.shape)
    ktsvd.write(tmp_path / "out.nc", rain.data // 2, like=rain)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        np.testing.assert_array_equal(file["rain"][:], np.moveaxis(cube // 2, 2, 0))
    ktsvd.write(tmp_path / "out.tif", rain.data, like=rain)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), np.moveaxis(cube, 2, 0))


def test_the_originals_header_is_not_replaced(cube, envi, tmp_path):
    envi("in.img", "in.hdr", cube)
    scene = ktsvd.File(tmp_path / "in.img")
    ktsvd.write(tmp_path / "in.dat", scene.data[:5], like=scene)
    np.testing.assert_array_equal(ktsvd.read(tmp_path / "in.img"), cube)


def test_a_picture_of_the_original_folder_is_not_replaced(cube, tmp_path):
    ktsvd.write(f"{tmp_path}/in/", cube)
    series = ktsvd.File(tmp_path / "in")
    with pytest.raises(ValueError, match="belongs to the original"):
        ktsvd.write(min((tmp_path / "in").iterdir()), series.data[..., 1], like=series)


@pytest.mark.parametrize("load", [ktsvd.read, ktsvd.Dictionary.load, ktsvd.Codes.load])
def test_a_missing_file_is_a_file_not_found_error(load, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.npz"):
        load(tmp_path / "absent.npz")
    with pytest.raises(FileNotFoundError):
        ktsvd.write(tmp_path / "absent/out.npy", np.ones((2, 2)))
