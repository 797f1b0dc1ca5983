"""What a file says of its samples survives a command, as the field's own readers see it."""

import json

import h5py
import ktsvd
import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
from PIL import Image
from rasterio.transform import Affine

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

NORTH_UP = Affine(30, 0, 550000, 0, -30, 4140000)


@pytest.fixture
def raster(cube, tmp_path):
    def write(name, **profile):
        rows, columns, bands = cube.shape
        with rasterio.open(
            tmp_path / name, "w", height=rows, width=columns, count=bands, dtype="uint16", **profile
        ) as file:
            file.write(np.moveaxis(cube, 2, 0))
            file.scales, file.offsets = [0.5] * bands, [-3] * bands
            file.descriptions = [f"B{band}" for band in range(bands)]

    return write


def described(path):
    with rasterio.open(path) as file:
        place = (file.crs.to_epsg(), np.round(file.transform, 6).tolist())
        return (*place, file.nodata, file.scales, file.offsets, file.descriptions, file.read().tolist())


@pytest.mark.parametrize(
    ("source", "output", "crs", "transform"),
    [
        ("in.tif", "out.tif", "EPSG:3035", NORTH_UP @ Affine.rotation(20)),
        ("in.tif", "out.img", "EPSG:32610", NORTH_UP),
        ("in.tif", "out.img", "EPSG:32733", NORTH_UP),
        ("in.tif", "out.img", "EPSG:4326", Affine(0.01, 0, -122, 0, -0.01, 37)),
        ("in.img", "out.tif", "EPSG:32610", NORTH_UP),
        ("in.img", "out.tif", "EPSG:32610", NORTH_UP @ Affine.rotation(-20)),
        ("in.img", "out.tif", "EPSG:3035", NORTH_UP),
        ("in.img", "out.img", "EPSG:3035", NORTH_UP),
    ],
)
def test_a_raster_keeps_its_place_on_earth(raster, succeeds, tmp_path, source, output, crs, transform):
    raster(source, driver="GTiff" if source == "in.tif" else "ENVI", crs=crs, transform=transform, nodata=65535)
    succeeds("convert", source, "-o", output)
    assert described(tmp_path / output) == described(tmp_path / source)


def test_a_warning_names_what_another_format_cannot_hold(raster, succeeds):
    raster("in.tif", crs="EPSG:32610", transform=NORTH_UP)
    warning = succeeds("convert", "in.tif", "-o", "out.npy").stderr
    assert "does not keep" in warning and "georeferencing" in warning


def test_a_world_file_follows_its_picture(cube, succeeds, tmp_path):
    Image.fromarray(cube[..., 0]).save(tmp_path / "in.png")
    (tmp_path / "in.pgw").write_text("30\n0\n0\n-30\n550015\n4139985\n")
    succeeds("convert", "in.png", "-o", "out.png")
    with rasterio.open(tmp_path / "out.png") as file:
        assert file.transform == NORTH_UP


def test_nodata_is_filled_or_left_and_never_made(rng, succeeds, tmp_path):
    cube = np.clip(rng.normal(100, 6, (4, 40, 48)).round(), 1, 255).astype("u1")
    cube[cube == 100] = 101
    cube[:, 10:13, 20:23] = 100
    tifffile.imwrite(tmp_path / "in.tif", cube, photometric="minisblack", extratags=[(42113, "s", 0, "100")])
    succeeds("denoise", "in.tif", "-o", "denoised.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "denoised.tif") == 100, cube == 100)
    succeeds("complete", "in.tif", "-o", "filled.tif")
    assert not (tifffile.imread(tmp_path / "filled.tif") == 100).any()


def test_gdals_mask_marks_missing_pixels_and_is_kept(scene, succeeds, tmp_path):
    valid = np.full((40, 48), 255, "u1")
    valid[5:8, 9:12] = 0
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        with rasterio.open(tmp_path / "in.tif", "w", height=40, width=48, count=6, dtype="float32") as file:
            file.write(np.moveaxis(scene, 2, 0) * (valid > 0))
            file.write_mask(valid)
    succeeds("convert", "in.tif", "-o", "copy.tif")
    with rasterio.open(tmp_path / "copy.tif") as file:
        np.testing.assert_array_equal(file.dataset_mask(), valid)
    succeeds("complete", "in.tif", "-o", "filled.tif")
    with rasterio.open(tmp_path / "filled.tif") as file:
        assert file.dataset_mask().all()
        np.testing.assert_allclose(np.moveaxis(file.read(), 0, 2), scene, atol=8)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_hyperstack_keeps_its_axes_and_each_channel_is_restored_alone(scene, rng, succeeds, tmp_path, kind):
    clean = np.stack([scene, scene[::-1] / 100], 0).transpose(3, 0, 1, 2)
    noisy = (clean + rng.normal(0, 1, clean.shape) * [[[10]], [[0.1]]]).astype("float32")
    metadata = {"axes": "TCYX"} | ({"unit": "um"} if kind == "imagej" else {"PhysicalSizeX": 0.25})
    tifffile.imwrite(tmp_path / "in.tif", noisy, resolution=(4, 4), metadata=metadata, **{kind: True})
    succeeds("denoise", "in.tif", "-o", "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert (file.series[0].axes, file.pages[0].resolution) == ("TCYX", (4, 4))
        assert file.imagej_metadata["unit"] == "um" if kind == "imagej" else 'PhysicalSizeX="0.25"' in file.ome_metadata
        assert (np.std(file.asarray() - clean, (0, 2, 3)) < [5, 0.05]).all()


def test_a_tiff_keeps_white_as_zero_and_its_orientation(cube, succeeds, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", cube[..., 0], photometric="miniswhite", extratags=[(274, "H", 1, 6)])
    succeeds("convert", "in.tif", "-o", "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert (file.pages[0].photometric, file.pages[0].tags["Orientation"].value) == (0, 6)
        np.testing.assert_array_equal(file.asarray(), cube[..., 0])


@pytest.mark.parametrize("suffix", [".tif", ".png"])
def test_alpha_is_kept_and_not_denoised(scene, rng, succeeds, tmp_path, suffix):
    picture = np.clip(scene[..., :4] + rng.normal(0, 10, (40, 48, 4)), 1, 255).astype("u1")
    Image.fromarray(picture).save(tmp_path / f"in{suffix}")
    succeeds("denoise", f"in{suffix}", "-o", f"out{suffix}")
    with Image.open(tmp_path / f"out{suffix}") as result:
        assert result.mode == "RGBA"
        np.testing.assert_array_equal(np.asarray(result)[..., 3], picture[..., 3])
        assert np.std(np.asarray(result)[..., :3] - scene[..., :3]) < 6


@pytest.mark.parametrize("output", ["out.nc", "in.nc"])
def test_netcdf_keeps_its_dimensions_packing_and_fill_value(scene, rng, succeeds, tmp_path, output):
    clean = np.moveaxis(scene, 2, 0)
    missing = np.zeros(clean.shape, bool)
    missing[:, 4:9, 6:9] = True
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.title = "sea"
        for name, size in zip(("time", "lat", "lon"), clean.shape, strict=True):
            file.createDimension(name, None if name == "time" else size)
            file.createVariable(name, "f8", (name,))[:] = np.arange(size) / 2
        values = file.createVariable("sst", "i2", ("time", "lat", "lon"), fill_value=-32768, zlib=True)
        values.setncatts({"scale_factor": 0.01, "add_offset": 100.0, "units": "K"})
        values[:] = np.ma.masked_array(clean + rng.normal(0, 10, clean.shape), missing)
    succeeds("denoise", "in.nc", "-o", output)
    with netCDF4.Dataset(tmp_path / output) as file:
        assert (file.title, file["sst"].units, file["sst"].dimensions) == ("sea", "K", ("time", "lat", "lon"))
        np.testing.assert_array_equal(file["lon"][:], np.arange(48) / 2)
        np.testing.assert_array_equal(file["sst"][:].mask, missing)
        assert np.std(file["sst"][:] - clean) < 5


def test_any_array_can_be_written_as_netcdf(cube, succeeds, tmp_path):
    np.save(tmp_path / "in.npy", cube)
    succeeds("convert", "in.npy", "-o", "x.nc")
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        np.testing.assert_array_equal(file["data"][:], cube)


def test_logical_arrays_keep_their_type(cube, succeeds, tmp_path):
    marks = cube > 30000
    scipy.io.savemat(tmp_path / "in.mat", {"marks": marks})
    for output in ("out.mat", "out.h5", "out.npy"):
        succeeds("convert", "in.mat", "-o", output)
    assert scipy.io.whosmat(tmp_path / "out.mat") == [("marks", marks.shape, "logical")]
    with h5py.File(tmp_path / "out.h5") as file:
        for copy in (next(iter(file.values()))[()], np.load(tmp_path / "out.npy")):
            np.testing.assert_array_equal(copy, marks, strict=True)


def test_bands_by_pixels_is_a_cube_and_goes_back_as_it_came(cube, read, succeeds, tmp_path):
    flat = cube.reshape(-1, 5, order="F").T
    scipy.io.savemat(tmp_path / "in.mat", {"Y": flat, "nRow": 20, "nCol": 37})
    np.testing.assert_array_equal(read("in.mat"), cube)
    succeeds("convert", "in.mat", "-o", "out.mat")
    after = scipy.io.loadmat(tmp_path / "out.mat")
    np.testing.assert_array_equal(after["Y"], flat)
    assert (after["nRow"], after["nCol"]) == (20, 37)


@pytest.mark.parametrize("code", [4269, 25832, 27700, 3031, 3857])
def test_any_coordinate_system_and_any_band_name_reach_envi_and_come_back(code, cube, succeeds, tmp_path):
    names = ("R&D", "red <700 nm>", 'the "blue" one', "a &amp; b", "plain")
    place = {"crs": rasterio.CRS.from_epsg(code), "transform": rasterio.Affine(0.5, 0, 10, 0, -0.5, 50)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 37, 20, 5, dtype="uint16", **place) as file:
        file.write(np.moveaxis(cube, 2, 0))
        file.descriptions = names
    assert "coordinate" not in succeeds("convert", "a.tif", "-o", "b.img").stderr
    succeeds("convert", "b.img", "-o", "c.tif")
    for name in ("b.img", "c.tif"):
        with rasterio.open(tmp_path / name) as file:
            assert (file.transform, file.descriptions) == (place["transform"], names)
            # Well-known text gives the longitude first, and EPSG the latitude, so these are compared without that.
            assert file.crs.to_wkt(version="WKT1_ESRI") == place["crs"].to_wkt(version="WKT1_ESRI")


@pytest.mark.parametrize(("code", "model"), [(7844, 2), (4087, 1)])
def test_some_bands_keep_whether_their_map_is_projected(code, model, cube, tmp_path):
    place = {"crs": rasterio.CRS.from_epsg(code), "transform": rasterio.Affine(0.5, 0, 10, 0, -0.5, 50)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 37, 20, 5, dtype="uint16", **place) as file:
        file.write(np.moveaxis(cube, 2, 0))
    source = ktsvd.File(tmp_path / "a.tif")
    ktsvd.write(tmp_path / "b.tif", source.data[..., :2], like=source)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.geotiff_metadata["GTModelTypeGeoKey"] == model


def test_a_hyperstacks_report_follows_its_pages_and_counts_a_pixel_once(scene, rng, succeeds, tmp_path):
    stack = np.tile(scene, 2) + np.tile([3, 12], 6) * rng.standard_normal((40, 48, 12))
    stack[20, 20] = 900
    pages = np.moveaxis(stack, 2, 0).reshape(6, 2, 40, 48).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", pages, imagej=True, metadata={"axes": "TCYX"})
    report = json.loads(succeeds("denoise", "a.tif", "--json", "--save-mask", "m.npy", "-o", "b.tif").stdout)
    assert report["defects"] == np.count_nonzero(np.load(tmp_path / "m.npy")) == 1
    assert min(report["band_sigmas"][1::2]) > 2 * max(report["band_sigmas"][::2])
