import subprocess
import sys
import tracemalloc

import ktsvd
import numpy as np
import pytest

QUICK = {"atoms": 25, "patch": 4, "patches": 300, "iterations": 1}


def convolve(a, b):
    return sum(np.einsum("ik,kjt->ijt", a[..., lag], np.roll(b, lag, 2)) for lag in range(a.shape[2]))


def psnr(found, wanted):
    return 10 * np.log10(255**2 / np.mean((found.astype(float) - wanted) ** 2))


class Foreign:
    """Offers DLPack and nothing else."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


def test_products_take_any_strides_order_and_type(rng):
    a, b = rng.integers(-9, 9, (4, 6, 10)), rng.standard_normal((3, 2, 5))
    packed = np.zeros(a.size, [("gap", "u1"), ("value", "f8")])
    packed["value"] = a.ravel()
    for given in (a, np.asfortranarray(a, float), a.astype(">f8"), packed["value"].reshape(a.shape)):
        part = given[::-1, 1::2, ::-2]
        np.testing.assert_allclose(ktsvd.tprod(part, Foreign(b)), convolve(part, b), atol=1e-12)
    constant = np.broadcast_to(np.float32(2), (3, 2, 5))
    assert ktsvd.tprod(np.ones((1, 3, 5), np.uint8), constant).dtype == np.float32
    np.testing.assert_allclose(ktsvd.tprod([[1, 2]], [[3], [4]]), [[[11]]])
    np.testing.assert_allclose(ktsvd.tprod(b[:2], b[:2], transform=np.eye(5)), np.einsum("ikt,kjt->ijt", b[:2], b[:2]))


def test_a_strided_input_is_not_copied(rng):
    y = rng.standard_normal((64, 4000, 4), np.float32)[:, ::2]
    tracemalloc.start()
    ktsvd.tprod(y[:1, :64], y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes / 10


def test_the_svd_rebuilds_its_tensor(rng):
    a = rng.standard_normal((5, 3, 4))
    u, s, v = ktsvd.tsvd(a)
    np.testing.assert_allclose(convolve(convolve(u, s), np.roll(v.swapaxes(0, 1)[..., ::-1], 1, 2)), a, atol=1e-12)
    assert ktsvd.tsvd(a, full=True)[0].shape == (5, 5, 4)
    assert ktsvd.tsvd(a, rank=2)[1].shape == (2, 2, 4)


def test_codes_are_the_same_dense_and_sparse(rng):
    atoms, x = rng.standard_normal((12, 6, 3)), np.zeros((6, 9, 3))
    x[np.arange(9) % 6, np.arange(9)] = rng.standard_normal((9, 3))
    y = convolve(atoms, x)
    mask = np.zeros((12, 9), bool)
    mask[0] = True
    y[0] = 1e6
    np.testing.assert_allclose(ktsvd.encode(y, atoms, sparsity=1, mask=mask), x, atol=1e-9)
    codes = ktsvd.encode(y, atoms, sparsity=1, mask=mask, sparse=True)
    assert codes.shape == x.shape
    np.testing.assert_allclose(codes.tubes, x[codes.atoms, codes.offsets[:-1]])
    assert ktsvd.encode(y, atoms, lam=1e30, sparse=True).tubes.shape == (0, 3)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        ktsvd.encode(y, atoms, lam=1e-3, solver="admm", max_steps=1)


def test_a_dictionary_passes_between_python_and_the_command(scene, rng, command, tmp_path):
    dead = rng.random(scene.shape[:2]) < 0.3
    damaged = (scene * ~dead[..., None]).astype(np.uint8)
    dictionary = ktsvd.train(scene, transform="dct", **QUICK)
    assert len(dictionary.objective) == 1
    dictionary.save(tmp_path / "d.npz")
    filled = ktsvd.complete(damaged, dead, dictionary=ktsvd.Dictionary.load(tmp_path / "d.npz"))
    assert filled.dtype == np.uint8
    assert psnr(filled, scene) > 42
    np.save(tmp_path / "in.npy", damaged)
    np.save(tmp_path / "dead.npy", dead)
    assert command("complete", "in.npy", "--mask", "dead.npy", "--dict", "d.npz", "-o", "out.npy").returncode == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), filled)


def test_noise_is_found_and_removed(scene, rng):
    noisy = scene + 10 * rng.standard_normal(scene.shape)
    noisy[20, 30] = 2000
    result, found = ktsvd.denoise(noisy, return_findings=True, **QUICK)
    assert psnr(result, scene) > 38
    assert found.sigma == pytest.approx(10, rel=0.1)
    assert np.argwhere(found.defects).tolist() == [[20, 30]]
    assert ktsvd.denoise(noisy[..., 0].astype(np.int64), method="fast").shape == (40, 48)


def test_every_flag_is_a_keyword(scene, rng, command, tmp_path):
    np.save(tmp_path / "in.npy", scene)
    np.save(tmp_path / "dead.npy", dead := rng.random(scene.shape[:2]) < 0.1)
    flags = "--mask dead.npy --method paper --blend 0.5 --depth 3 --depth-stride 2 --keep-atoms --patch 4 --atoms 9"
    command("denoise", "in.npy", *flags.split(), "-o", "out.npy")
    options = {"blend": np.float32(0.5), "depth": np.int8(3), "depth_stride": 2, "keep_atoms": np.True_}
    result = ktsvd.denoise(scene, mask=dead, method="paper", patch=4, atoms=9, sigma=None, **options)
    np.testing.assert_array_equal(result, np.load(tmp_path / "out.npy"))
    assert "atoms: Atoms in the dictionary (default: 256)" in ktsvd.denoise.__doc__
    with pytest.raises(TypeError, match="'sigma'"):
        ktsvd.complete(scene, sigma=3)


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("two or three axes", lambda cube: ktsvd.denoise(cube[None])),
        ("real numbers", lambda cube: ktsvd.denoise(cube + 1j)),
        ("real numbers", lambda cube: ktsvd.denoise("cube")),
        ("infinite", lambda cube: ktsvd.denoise(cube * np.inf)),
        ("empty", lambda cube: ktsvd.tsvd(cube[:0])),
        ("'best'", lambda cube: ktsvd.denoise(cube, method="magic")),
        ("atoms", lambda cube: ktsvd.train(cube, atoms=2.5)),
        ("seed", lambda cube: ktsvd.train(cube, seed=-1)),
        ("mask is 3 x 3", lambda cube: ktsvd.complete(cube, np.eye(3))),
        ("cannot multiply", lambda cube: ktsvd.tprod(cube, cube)),
        ("lambda", lambda cube: ktsvd.encode(cube, cube, lam=-1)),
        ("tpu", lambda cube: ktsvd.Context("tpu")),
        ("memory", lambda cube: ktsvd.Context(memory=-1)),
    ],
)
def test_bad_input_is_a_value_error(scene, words, call):
    with pytest.raises(ValueError, match=words):
        call(scene)


# The signal comes only if the timer's thread gets the GIL, and the training ends only by the signal.
INTERRUPTED = """
import os, signal, threading
import numpy as np
import ktsvd

# A job in the background starts with the signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
y = np.random.default_rng(0).standard_normal((64, 2000, 2), np.float32)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    ktsvd.train(y, columns=True, sparsity=4, iterations=10**6, stop=0)
except KeyboardInterrupt:
    print(ktsvd.tsvd(y[:2, :2])[0].shape)
"""


def test_other_threads_run_and_ctrl_c_stops_the_work():
    assert subprocess.check_output([sys.executable, "-c", INTERRUPTED], text=True, timeout=120) == "(2, 2, 2)\n"
