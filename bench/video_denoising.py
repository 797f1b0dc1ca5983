"""Denoising of a grey clip on one thread, beside nlmeans, BM3D and V-BM3D, as a Markdown table.

Every tool gets the same search for its strength, on the middle of the frames. ktsvd and FFmpeg are timed as whole
processes from file to file, and VapourSynth from memory to memory. It needs ffmpeg, Python 3.12 or later, and
`pip install numpy vapoursynth==78 vapoursynth-bm3dcpu`.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import vapoursynth
from common import Array, psnr

FACTORS = (0.4, 0.5, 0.6, 0.75, 0.9, 1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3)
SEARCHED_SIDE, ROUNDS, MOST_NLMEANS = 256, 3, 30

# A tool takes frames x height x width of bytes and a strength, and returns its result and its seconds.
Tool = Callable[[Array, float], tuple[Array, float]]


def read(path: Path, shape: tuple[int, ...]) -> Array:
    with path.open("rb") as file:
        file.readline()
        return np.fromfile(file, np.uint8).reshape(shape[0], -1)[:, len(b"FRAME\n") :].reshape(shape)


def by_command(line: str, program: str, clip: Array, strength: float) -> tuple[Array, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.y4m"), Path(folder, "out.y4m")
        header = f"YUV4MPEG2 W{clip.shape[2]} H{clip.shape[1]} F25:1 Ip A1:1 Cmono\n".encode()
        source.write_bytes(header + b"".join(b"FRAME\n" + frame.tobytes() for frame in clip))
        words = [word.format(source=source, target=target, strength=strength) for word in line.split()]
        start = time.perf_counter()
        subprocess.run([program, *words], check=True)
        seconds = time.perf_counter() - start
        return read(target, clip.shape), seconds


def by_bm3d(radius: int, stages: int, clip: Array, strength: float) -> tuple[Array, float]:
    core = vapoursynth.core
    core.num_threads = 1
    levels = clip.astype(np.float32) / 255

    def fill(n: int, f: Any) -> Any:  # noqa: ANN401
        frame = f.copy()
        np.asarray(frame[0])[...] = levels[n]
        return frame

    blank = core.std.BlankClip(width=clip.shape[2], height=clip.shape[1], length=len(clip), format=vapoursynth.GRAYS)
    noisy, result = blank.std.ModifyFrame(blank, fill), None
    for _ in range(stages):
        result = core.bm3dcpu.BM3Dv2(noisy, ref=result, sigma=strength, radius=radius)
    assert result is not None
    start = time.perf_counter()
    frames = [np.array(frame[0]) for frame in result.frames()]
    seconds = time.perf_counter() - start
    return np.clip(np.rint(255 * np.stack(frames)), 0, 255), seconds


def middle(clip: Array) -> Array:
    top, left = (max(size - SEARCHED_SIDE, 0) // 2 for size in clip.shape[1:])
    return clip[:, top : top + SEARCHED_SIDE, left : left + SEARCHED_SIDE]


def best_factor(tool: Tool, noisy: Array, clean: Array, sigma: float) -> float:
    return max(FACTORS, key=lambda factor: psnr(tool(middle(noisy), factor * sigma)[0], middle(clean)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the ktsvd command")
    parser.add_argument("video", help="a .npy cube of uint8")
    parser.add_argument("--sigma", type=float, default=15)
    args = parser.parse_args()
    clean = np.moveaxis(np.load(args.video), 2, 0).astype(np.float32)
    noise = args.sigma * np.random.default_rng(0).standard_normal(clean.shape)
    noisy = np.clip(np.rint(clean + noise), 0, 255).astype(np.uint8)
    ours = "denoise {source} --sigma {strength} --device cpu --threads 1 -qo {target} --method "
    nlmeans = "-v error -filter_threads 1 -i {source} -vf nlmeans=s={strength}:p=5:r=9 {target}"
    tools: dict[str, Tool] = {
        "ktsvd, fast": partial(by_command, ours + "fast", args.program),
        "ktsvd, best": partial(by_command, ours + "best", args.program),
        "FFmpeg's nlmeans": lambda clip, strength: by_command(nlmeans, "ffmpeg", clip, min(strength, MOST_NLMEANS)),
        "BM3D, one stage": partial(by_bm3d, 0, 1),
        "BM3D, two stages": partial(by_bm3d, 0, 2),
        "V-BM3D, radius 2, one stage": partial(by_bm3d, 2, 1),
        "V-BM3D, radius 2, two stages": partial(by_bm3d, 2, 2),
    }
    factors = {name: best_factor(tool, noisy, clean, args.sigma) for name, tool in tools.items()}
    rates, quality = dict.fromkeys(tools, 0.0), {}
    for _ in range(ROUNDS):
        for name, tool in tools.items():
            result, seconds = tool(noisy, factors[name] * args.sigma)
            rates[name], quality[name] = max(rates[name], len(noisy) / seconds), psnr(result, clean)
    print("| Tool | Strength over sigma | dB | Frames a second |\n|---|--:|--:|--:|")
    for name in tools:
        print(f"| {name} | {factors[name]} | {quality[name]:.2f} | {rates[name]:.1f} |")


if __name__ == "__main__":
    main()
