"""What the dictionary adds to each task, in dB, as a Markdown table.

Each dictionary is trained on the clip's first 30 frames, and the last ten are restored. With none, denoising has the
separable DCT alone, and the fast fill has the covariance of the damaged clip itself.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from common import ktsvd, psnr

DICTIONARIES = {
    "DCT": ("--iterations", "0"),
    "Learned, depth 1": ("--depth", "1"),
    "Learned, depth 10": (),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the ktsvd command")
    parser.add_argument("clip", help="a .npy clip of 40 frames or more, on the scale 0 to 255")
    arguments = parser.parse_args()
    clip, rng = np.load(arguments.clip).astype(np.float32), np.random.default_rng(0)
    clean = clip[..., -10:]
    dead = (rng.random(clean.shape[:2]) < 0.5).astype(np.uint8)
    tasks = {
        "Sigma 20": ("denoise", clean + 20 * rng.standard_normal(clean.shape, np.float32)),
        "50% dead": ("complete", clean * (1 - dead[..., None]), "--mask", dead),
    }
    with tempfile.TemporaryDirectory() as folder:
        np.save(history := Path(folder, "history.npy"), clip[..., :30])
        files = [Path(folder, f"{number}.npz") for number in range(len(DICTIONARIES))]
        for flags, file in zip(DICTIONARIES.values(), files, strict=True):
            subprocess.run([arguments.program, "train", history, *flags, "--quiet", "-o", file], check=True)
        print(f"| Task | Method | None | {' | '.join(DICTIONARIES)} |\n|---|---|--:{'|--:' * len(files)}|")
        for name, words in tasks.items():
            for method in ("fast", "best"):
                cells = []
                for given in ((), *(("--dict", file) for file in files)):
                    # The best fill would learn a dictionary of its own.
                    if not given and words[0] == "complete" and method == "best":
                        cells.append("")
                        continue
                    result, _ = ktsvd(arguments.program, *words, "--method", method, *given)
                    cells.append(f"{psnr(result, clean):.2f}")
                print(f"| {name} | {method} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
