"""The three ways to update atoms beside each other, and the command's peak memory, as Markdown tables.

Each way learns from 10,000 patches of 8 x 8 x 10: in ten iterations, or in 40 mini-batches of 500. Its objective on
3,000 other patches is given over that of Algorithm 2. The memory is measured by GNU time.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import ktsvd
import numpy as np
from common import Array, centred_patches

CODERS: dict[str, dict[str, Any]] = {"Lambda 150": {"lam": 150}, "OMP, 5 tubes": {"sparsity": 5}}


def objectives(video: Array, coder: dict[str, Any]) -> list[float]:
    """Those of the update by sums and of mini-batches."""
    rng = np.random.default_rng(0)
    columns, held_out = (centred_patches(video, count, 10, rng) for count in (10_000, 3000))
    dictionaries = [ktsvd.train(columns, columns=True, update=way, stop=0, **coder) for way in ("approximate", "sums")]
    online = ktsvd.KTSVD(**coder)
    for batch in np.split(columns.swapaxes(0, 1), 20) * 2:
        online.partial_fit(batch)
    first, *others = (
        ktsvd.encode(held_out, each, sparse=True, **coder).objective for each in (*dictionaries, online.dictionary_)
    )
    return [value / first for value in others]


def print_memory(program: str, video: Array) -> None:
    jobs = {
        "The paper's: `train --patches 9000 --method paper`": "train clip.npy --patches 9000 --method paper -o d.npz",
        "`train --patches 1000000 --iterations 2`": "train tiled.npy --patches 1000000 --iterations 2 -o d.npz",
        "`train --columns --sparsity 2 --memory 32M`, on a file of 244 MiB": (
            "train y.npy --columns --sparsity 2 --iterations 2 --memory 32M -o d.npz"
        ),
        "`encode --sparsity 2 --sparse --memory 32M`, on the same": (
            "encode y.npy --dict d.npz --sparsity 2 --sparse --memory 32M -o x.npz"
        ),
    }
    print("\n| Job | Peak memory |\n|---|--:|")
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "clip.npy"), video)
        np.save(Path(folder, "tiled.npy"), np.tile(video, (3, 3, 1)))
        np.save(Path(folder, "y.npy"), centred_patches(video, 100_000, 10, np.random.default_rng(0)))
        for name, words in jobs.items():
            line = ["time", "-f", "%M", program, *words.split(), "--quiet"]
            kibibytes = subprocess.run(line, cwd=folder, check=True, capture_output=True, text=True).stderr.split()[-1]
            print(f"| {name} | {int(kibibytes) / 1024:.0f} MiB |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the ktsvd command")
    parser.add_argument(
        "videos", type=Path, nargs="+", help=".npy clips on the scale 0 to 255; the first gives the memory"
    )
    args = parser.parse_args()
    videos = {path.stem: np.load(path).astype(np.float32) for path in args.videos}
    print("| Clip | Coder | By sums | By mini-batches |\n|---|---|--:|--:|")
    for name, video in videos.items():
        for coder, options in CODERS.items():
            print(f"| {name} | {coder} | {' | '.join(f'{ratio:.2f}' for ratio in objectives(video, options))} |")
    print_memory(str(args.program.resolve()), next(iter(videos.values())))


if __name__ == "__main__":
    main()
