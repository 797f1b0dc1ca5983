"""What the CUDA kernels execute for each unit of work, counted on the emulator, as a Markdown table.

Sizes are those of the paper: patches of 8 x 8 x 10 in float, and 256 atoms, which are learned from the clip on the CPU.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from common import centred_patches, ktsvd

COLUMNS = 128
SIDE, DEPTH = 48, 10
WARP = 32


def row(name: str, unit: str, units: int, kernels: list[dict[str, int]]) -> str:
    def total(key: str) -> int:
        return sum(kernel[key] for kernel in kernels)

    instructions = total("instructions")
    cells = [f"{instructions / units:,.0f}", f"{total('multiply_adds') / instructions:.0%}"]
    cells.append(f"{total('active_lanes') / instructions / WARP:.0%}")
    cells += [f"{total(key) / units:,.0f}" for key in ("sectors", "bank_conflicts")]
    cells.append(f"{max(kernel['shared_bytes'] for kernel in kernels):,}")
    return f"| {name} | {unit} | {' | '.join(cells)} |"


def count(program: str, *words: object, suffix: str = ".npy") -> dict[str, dict[str, int]]:
    """The counts of each kernel in one run of the command."""
    with tempfile.NamedTemporaryFile("r") as file, mock.patch.dict(os.environ, KTSVD_COUNTS=file.name):
        ktsvd(program, *words, "--device", "cuda", suffix=suffix)
        kernels: dict[str, dict[str, int]] = json.load(file)["kernels"]
        return kernels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="ktsvd-emulated")
    parser.add_argument("video", type=Path, help="a .npy cube on the scale 0 to 255, with ten frames or more")
    args = parser.parse_args()
    video, rng = np.load(args.video).astype(np.float32), np.random.default_rng(0)
    atoms, _ = ktsvd(args.program, "train", video, "--device", "cpu", suffix=".npz")
    y, many = (centred_patches(video, columns, DEPTH, rng) for columns in (COLUMNS, 16 * COLUMNS))
    top, left = ((size - SIDE) // 2 for size in video.shape[:2])
    crop = video[top : top + SIDE, left : left + SIDE, :DEPTH]
    noisy = crop + 20 * rng.standard_normal(crop.shape, np.float32)
    dead = rng.random((SIDE, SIDE)) < 0.5

    coding = ("encode", y, "--dict", atoms)
    jobs: list[tuple[str, str, int, tuple[object, ...], dict[str, str]]] = [
        ("Block descent, lambda 150", "column", COLUMNS, (*coding, "--lambda", 150), {"the solver": "Descent"}),
        ("OMP, 8 tubes", "column", COLUMNS, (*coding, "--sparsity", 8), {"the solver": "Pursuit<"}),
        (
            "ADMM, lambda 150",
            "column",
            COLUMNS,
            (*coding, "--lambda", 150, "--solver", "admm"),
            {"thresholding": "shrink_columns"},
        ),
        (
            "One iteration by sums, 8 tubes",
            "column",
            many.shape[1],
            ("train", many, "--columns", "--sparsity", 8, "--iterations", 1),
            {"the sums": "add_code_sums", "the atoms": "fit_panel"},
        ),
        (
            "Best fill, half dead",
            "sample",
            crop.size,
            ("complete", crop, "--mask", dead, "--dict", atoms),
            {"posterior mean": "posterior_kernel", "filter design": "DesignJob", "patches": "Extraction"},
        ),
        (
            "Best denoising, sigma 20",
            "sample",
            crop.size,
            ("denoise", noisy, "--noise", "gaussian", "--sigma", 20, "--dict", atoms),
            {"Wiener filter": "wiener_kernel", "shrinkage": "shrink_patches", "matching": "match_patches"},
        ),
    ]
    print("| Work | For each | Instructions | Multiply-adds | Active lanes | Sectors | Bank conflicts | Shared bytes |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name, unit, units, words, parts in jobs:
        kernels = count(args.program, *words, suffix=".npz" if words[0] == "train" else ".npy")
        print(row(f"**{name}**", unit, units, list(kernels.values())))
        for label, part in parts.items():
            print(row(label, "", units, [found for key, found in kernels.items() if part in key]), flush=True)


if __name__ == "__main__":
    main()
