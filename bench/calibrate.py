"""Measures the tails of the tests for damage on sound pictures, and then the detector's precision and recall.

The tails that it prints belong in kernels/common/restore/damage/calibration.hpp. The pictures are scikit-image's
photographs and the given cubes, each as it is and with Gaussian noise of two levels.
"""

import argparse
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import Array, ktsvd
from skimage import data

PHOTOGRAPHS = (
    "astronaut brick camera cell chelsea coffee coins grass gravel hubble_deep_field immunohistochemistry moon page "
    "rocket text"
)
SIDE = 320
# A tail starts where no picture has more than this fraction above it, and is fitted for the two rates that follow.
HIGHEST_RATE = 0.02
RATES = np.array([1e-5, 5e-3])


def pictures(paths: list[Path]) -> Iterator[Array]:
    """Each on the scale 0 to 255, cut to its middle. The rim is left out, where some sensors have real defects."""
    cubes = [getattr(data, name)() for name in PHOTOGRAPHS.split()] + [np.load(path) for path in paths]
    for whole in cubes:
        cube = np.atleast_3d(whole)[2:-2, 2:-2] * (255 / whole.max() if whole.dtype == np.uint16 else 1.0)
        top, left = (max((length - SIDE) // 2, 0) for length in cube.shape[:2])
        cube = cube[top : top + SIDE, left : left + SIDE].astype(np.float32)
        # A long clip or spectrum also stands for the short ones that a stream sees.
        yield from (cube, cube[..., :10], cube[..., -10:]) if cube.shape[2] > 20 else (cube,)


def print_tails(program: Path, cubes: list[Array], rng: np.random.Generator) -> None:
    rates: dict[str, list[Array]] = defaultdict(list)
    scores = np.zeros(0)
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        for cube in cubes:
            for sigma in (0, 10, 40):
                np.save(file.name, cube + sigma * rng.standard_normal(cube.shape, np.float32))
                for line in subprocess.check_output([program, file.name], text=True).splitlines():
                    test, items, *levels = line.split()
                    scores, counts = np.array(levels, float).reshape(-1, 2).T
                    # One item alone says nothing of a rate.
                    rates[test].append(np.maximum(np.cumsum(counts[::-1])[::-1] - 1, 0) / int(items))
    for test, each in rates.items():
        worst = np.max(each, 0)
        tail = worst <= HIGHEST_RATE
        powers = np.arange(3, 7, 0.1)[:, None]
        scales = np.max(scores[tail] * worst[tail] ** (1 / powers), 1, keepdims=True)
        best = np.argmin(np.prod(scales * RATES ** (-1 / powers), 1))
        print(f"{test}: {{{scores[tail][0] - 0.005:.2f}, {scales[best, 0] + 0.0005:.3f}, {powers[best, 0]:.1f}}}")


def print_findings(program: str, cubes: list[Array], rng: np.random.Generator) -> None:
    def found(cube: Array) -> Array:
        with tempfile.NamedTemporaryFile(suffix=".npy") as mask:
            ktsvd(program, "denoise", cube, "--noise", "defects", "--method", "fast", "--save-mask", mask.name)
            return np.asarray(np.load(mask.name) > 0).reshape(cube.shape[:2])

    alarms = [found(cube).mean() for cube in cubes]
    print(f"{len(cubes)} sound pictures: {np.count_nonzero(alarms)} with a false alarm; ", end="")
    print(f"{np.mean(alarms):.1e} of the pixels, at worst {np.max(alarms):.1e}")
    kinds: dict[str, tuple[float, Callable[[Array], Array]]] = {
        "10% noisy, sigma 100": (0.1, lambda cube: cube + 100 * rng.standard_normal(cube.shape, np.float32)),
        "1% noisy, sigma 30": (0.01, lambda cube: cube + 30 * rng.standard_normal(cube.shape, np.float32)),
        "1% hot, by 60": (0.01, lambda cube: cube + 60),
        "1% stuck at 255": (0.01, lambda cube: np.full_like(cube, 255)),
    }
    for name, (fraction, spoil) in kinds.items():
        cells = []
        for deep in (True, False):
            right = flagged = planted = 0
            for cube in (cube for cube in cubes if (cube.shape[2] >= 4) == deep):
                where = rng.random(cube.shape[:2]) < fraction
                marks = found(np.where(where[..., None], spoil(cube), cube))
                right, flagged, planted = right + (marks & where).sum(), flagged + marks.sum(), planted + where.sum()
            cells.append(f"{right / max(flagged, 1):.3f} | {right / max(planted, 1):.3f}")
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build folder with the benchmarks")
    parser.add_argument("cubes", type=Path, nargs="*", help="sound cubes or clips as .npy, height x width x depth")
    arguments = parser.parse_args()
    cubes, rng = list(pictures(arguments.cubes)), np.random.default_rng(0)
    print_tails(arguments.build / "bench/ktsvd_scores", cubes, rng)
    print_findings(str(arguments.build / "ktsvd"), cubes, rng)


if __name__ == "__main__":
    main()
