"""Cubes whose axes have names, in xarray and in files."""

import itertools

import h5py
import ktsvd
import numpy as np
import pytest
import tifffile
import xarray

ORDERS = [("y", "x", "band"), ("band", "y", "x"), ("y", "band", "x")]


@pytest.fixture
def named(scene, rng):
    noisy = (scene + 8 * rng.standard_normal(scene.shape)).astype(np.float32)
    return xarray.DataArray(noisy, {"band": np.arange(400, 406)}, ("y", "x", "band"), "radiance", {"units": "W"})


@pytest.mark.parametrize("dims", ORDERS)
def test_a_data_array_is_taken_by_its_dimensions_and_comes_back_whole(named, dims, rng):
    dead = xarray.DataArray(rng.random(named.shape) < 0.1, dims=named.dims)
    for function, mask in itertools.product((ktsvd.denoise, ktsvd.complete), (dead, dead[..., 0])):
        wanted = named.copy(data=function(named.values, mask=mask.values, method="fast"))
        found = function(named.transpose(*dims), mask=mask.transpose(), method="fast")
        xarray.testing.assert_identical(found, wanted.transpose(*dims))
    assert ktsvd.measure(named.transpose(*dims)) == ktsvd.measure(named.values)


def test_a_fill_value_that_was_not_decoded_marks_missing_samples(named):
    counts = named.astype(np.int16).assign_attrs(_FillValue=-999)
    counts[3, 4] = -999
    assert (ktsvd.denoise(counts, method="fast")[3, 4] == -999).all()
    assert (ktsvd.complete(counts, method="fast")[3, 4] > 0).all()


def test_names_that_settle_nothing_ask_for_a_layout(named, command, succeeds, tmp_path):
    unclear = named.drop_vars("band").rename(y="p", x="q", band="r")
    with pytest.raises(ValueError, match="layout"):
        ktsvd.denoise(unclear)
    wanted = ktsvd.denoise(unclear, layout="hwt", method="fast")
    unclear.transpose("p", "r", "q").to_netcdf(tmp_path / "in.nc")
    assert "--layout" in command("denoise", "in.nc", "-o", "out.nc").stderr
    assert not (tmp_path / "out.nc").exists()
    succeeds("denoise", "in.nc", "--layout", "htw", "--method", "fast", "-o", "out.nc")
    np.testing.assert_array_equal(xarray.load_dataarray(tmp_path / "out.nc").transpose(*wanted.dims), wanted)


@pytest.mark.parametrize("dims", ORDERS)
@pytest.mark.parametrize("name", ["in.nc", "in.h5", "in.tif"])
def test_a_file_is_read_by_its_names_and_keeps_its_order(named, dims, name, succeeds, tmp_path):
    stored, path = named.transpose(*dims), tmp_path / name
    if name == "in.nc":
        stored.to_netcdf(path)
    elif name == "in.h5":
        with h5py.File(path, "w") as file:
            for axis, label in zip(file.create_dataset("radiance", data=stored).dims, dims, strict=True):
                axis.label = label
    else:
        axes = "".join({"y": "Y", "x": "X", "band": "E"}[dim] for dim in dims)
        tifffile.imwrite(path, stored.values, photometric="minisblack", metadata={"axes": axes})
    np.testing.assert_array_equal(ktsvd.read(path), named)
    succeeds("denoise", name, "--method", "fast", "-o", name)
    wanted = ktsvd.denoise(stored, method="fast")
    if name == "in.tif":
        np.testing.assert_array_equal(tifffile.imread(path), wanted)
    else:
        with h5py.File(path) as file:
            np.testing.assert_array_equal(file["radiance"], wanted)
