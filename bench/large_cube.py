"""Denoises a flight line, and one ten times as long, under a limit on the address space. Prints time, memory and error.

python bench/large_cube.py build/ktsvd CUBE.npy FOLDER

The clean cube is mirrored to 600 columns and to any length, as uint16 with Gaussian noise. FOLDER needs 4.5 GB.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

COLUMNS, SIGMA, OFFSET = 600, 100, 1000
LONGEST_BYTES = 2 << 30
ADDRESS_SPACE = 10**9


def clean_row(scene: NDArray[np.float32], row: int) -> NDArray[np.float32]:
    place = row % (2 * len(scene))
    return np.asarray(scene[min(place, 2 * len(scene) - 1 - place)])


def denoise(command: str, source: Path, target: Path) -> tuple[float, float]:
    """The seconds, and the peak of resident memory in MiB."""
    line = ["/usr/bin/time", "-f", "%M", command, "denoise", source, "--method", "fast", "--quiet", "-o", target]
    start = time.perf_counter()
    done = subprocess.run(
        list(map(str, line)),
        check=True,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE)),
    )
    return time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024


def main() -> None:
    command, cube, parent = sys.argv[1:]
    scene = np.load(cube).astype(np.float32) + OFFSET
    scene = np.pad(scene, ((0, 0), (0, COLUMNS - scene.shape[1]), (0, 0)), "symmetric")
    rng = np.random.default_rng(0)
    longest = LONGEST_BYTES // (2 * scene[0].size)
    print("| Cube | GB | Seconds | Peak, MiB | RMS error | Step of the error: median row | Largest |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for rows in (longest // 10, longest):
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            source, target = Path(folder, "noisy.npy"), Path(folder, "restored.npy")
            noisy = np.lib.format.open_memmap(source, "w+", np.uint16, (rows, *scene.shape[1:]))
            for row in range(rows):
                noisy[row] = np.rint(clean_row(scene, row) + SIGMA * rng.standard_normal(scene.shape[1:], np.float32))
            noisy.flush()
            seconds, peak = denoise(command, source, target)
            # A seam would be a row at which the error changes more than it does at the others.
            restored, above, energies, steps = np.load(target, "r"), None, [], []
            for row in range(rows):
                error = restored[row] - clean_row(scene, row)
                energies.append(np.mean(error**2))
                if above is not None:
                    steps.append(np.sqrt(np.mean((error - above) ** 2)))
                above = error
            print(
                f"| {' x '.join(map(str, noisy.shape))} | {noisy.nbytes / 1e9:.2f} | {seconds:.1f} | {peak:.0f}"
                f" | {np.sqrt(np.mean(energies)):.1f} | {np.median(steps):.1f} | {max(steps):.1f} |"
            )


if __name__ == "__main__":
    main()
