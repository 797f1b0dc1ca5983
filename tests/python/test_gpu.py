"""Arrays on a GPU. Without one, LD_LIBRARY_PATH may name the emulator's folder."""

import contextlib
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import ktsvd
import numpy as np
import pytest

CUBE = np.fromfunction(lambda i, j, k: i + 2 * j + k, (9, 9, 3), dtype=np.float32)


@pytest.fixture(autouse=True)
def _needs_a_gpu():
    if "cuda" not in repr(ktsvd.Context()):
        assert "emulator" not in os.environ.get("LD_LIBRARY_PATH", ""), "the emulator was asked for, but not found"
        pytest.skip("there is no GPU")


class Producer:
    """Another library's array, from before DLPack 1."""

    def __init__(self, array):
        self.array, self.requests, self.__dlpack_device__ = array, [], array.__dlpack_device__

    def __dlpack__(self, *, stream):
        self.requests.append(stream)
        return self.array.__dlpack__(stream=stream)


def test_arrays_on_a_gpu_stay_there():
    given = Producer(ktsvd.to_device(CUBE))
    product = ktsvd.tprod(given, CUBE)
    assert (given.requests, product.__dlpack_device__(), product.shape) == ([1], (2, 0), (9, 9, 3))
    cpu = ktsvd.Context("cpu")
    np.testing.assert_allclose(product.numpy(), ktsvd.tprod(CUBE, CUBE, context=cpu), rtol=1e-5)
    filled = ktsvd.complete(given, ktsvd.to_device(np.eye(9, dtype=bool)), method="fast", patch=4, atoms=9)
    np.testing.assert_allclose(filled.numpy()[1:-1], CUBE[1:-1], atol=0.5)
    assert isinstance(ktsvd.tprod(CUBE, CUBE, context=ktsvd.Context("cuda")), np.ndarray)
    with pytest.raises(ValueError, match="but the context is on cpu"):
        ktsvd.tprod(given, CUBE, context=cpu)


@pytest.mark.parametrize(("given", "kept"), [(np.float32, np.float32), (np.float64, np.float64), (bool, np.uint8)])
def test_a_device_array_has_a_type(given, kept):
    array = ktsvd.to_device(CUBE.astype(given))
    assert array.dtype == array.numpy().dtype == kept


def test_a_consumer_may_ask_for_a_copy():
    array = ktsvd.to_device(CUBE)

    class Copied(Producer):
        def __dlpack__(self, **options):
            return self.array.__dlpack__(**options, copy=True)

    np.testing.assert_array_equal(ktsvd.to_device(Copied(array)).numpy(), CUBE)
    np.testing.assert_array_equal(np.from_dlpack(array, device="cpu"), CUBE)
    for refused in ({"dl_device": (1, 0), "copy": False}, {"dl_device": (2, 1)}):
        with pytest.raises(BufferError, match="its own GPU"):
            array.__dlpack__(**refused)


def test_a_tensor_of_pytorch_is_exported_with_its_device_current(monkeypatch):
    current = []

    @contextlib.contextmanager
    def device(index):
        current.append(index)
        yield
        current.pop()

    class Tensor(Producer):
        def __dlpack__(self, *, stream, max_version=None):
            self.requests.append((list(current), max_version))
            return self.array.__dlpack__(stream=stream, max_version=max_version)

    torch = types.SimpleNamespace(Tensor=Tensor, cuda=types.SimpleNamespace(device=device))
    monkeypatch.setitem(sys.modules, "torch", torch)
    tensor = Tensor(ktsvd.to_device(CUBE))
    np.testing.assert_array_equal(ktsvd.to_device(tensor).numpy(), CUBE)
    assert (tensor.requests, current) == ([([0], (1, 0))], [])


def test_a_colour_clip_a_plan_and_a_stream_stay_on_the_gpu():
    clean = np.moveaxis(np.stack([CUBE, CUBE[::-1]], 3), 2, 0)
    dead = np.zeros((9, 9), bool)
    dead[4, 3:5] = True
    clip, mask = ktsvd.to_device(clean * ~dead[..., None]), ktsvd.to_device(dead)
    np.testing.assert_allclose(ktsvd.complete(clip, mask, layout="thw", method="fast").numpy(), clean, atol=0.5)
    plan, on_host = ktsvd.RepairPlan(mask, layout="thw"), clip.numpy()
    plan.apply(clip)
    plan.apply(on_host)
    np.testing.assert_allclose(clip.numpy(), clean, atol=0.5)
    np.testing.assert_array_equal(clip.numpy(), on_host)
    stream = ktsvd.VideoStream((9, 9), bits=32, mask=mask, method="fast")
    (frame,) = stream.restore([ktsvd.to_device(CUBE[..., 0] * ~dead)])
    np.testing.assert_allclose(frame.numpy(), CUBE[..., 0], atol=0.5)


def test_factors_and_codes_agree_with_the_cpus():
    a, cpu = np.random.default_rng(0).standard_normal((6, 4, 4)), ktsvd.Context("cpu")
    on_gpu = ktsvd.to_device(a)
    for found, wanted in zip(ktsvd.tsvd(on_gpu), ktsvd.tsvd(a, context=cpu), strict=True):
        np.testing.assert_allclose(found.numpy(), wanted, atol=1e-9)
    np.testing.assert_allclose(ktsvd.decode(ktsvd.encode(on_gpu, a, sparsity=1, sparse=True), on_gpu).numpy(), a)
    np.testing.assert_allclose(
        ktsvd.KTSVD(3, max_iter=1).fit(a).partial_fit(a).components_,
        ktsvd.KTSVD(3, max_iter=1, device="cpu").fit(a).partial_fit(a).components_,
        atol=0.05,
    )


def test_the_readmes_stream_of_device_frames_links_as_documented_and_runs(tmp_path):
    root = Path(__file__).parents[2]
    for name, page, language in (("main.cpp", "README.md", "cuda"), ("CMakeLists.txt", "docs/cuda.md", "cmake cuda")):
        (tmp_path / name).write_text(
            re.search(rf"^```{language}\n(.*?)^```", (root / page).read_text(), re.M | re.S)[1]
        )
    prefix = os.environ.get("KTSVD_PREFIX", "/usr/local")
    for line in (["cmake", "-Bbuild", f"-DCMAKE_PREFIX_PATH={prefix}"], ["cmake", "--build", "build"], ["build/app"]):
        subprocess.run(line, cwd=tmp_path, check=True)
