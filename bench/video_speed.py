"""The command's fast repair beside FFmpeg's removelogo filter, as a Markdown table.

The clip is tiled to each size, with 0.5% of its pixels dead. Each figure is a whole process, Y4M file to Y4M file,
and the best of three in turns. It needs ffmpeg, and 3 GB in the temporary folder.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from common import Array, psnr

SIZES = ((1080, 1920, 300), (2160, 3840, 120))
CHECKED_FRAMES, ROUNDS = 10, 3


def luma(path: Path, height: int, width: int) -> Array:
    with path.open("rb") as file:
        file.readline()
        frames = np.fromfile(file, np.uint8, CHECKED_FRAMES * (6 + height * width * 3 // 2))
    return frames.reshape(CHECKED_FRAMES, -1)[:, 6 : 6 + height * width].reshape(-1, height, width)


def compare(program: str, video: Array, folder: Path, height: int, width: int, frames: int) -> None:
    clean = np.pad(video, ((0, 0), (0, height), (0, width)), "symmetric")[:, :height, :width]
    dead = np.random.default_rng(0).random((height, width)) < 0.005
    clip, marks, mask, output = (folder / name for name in ("in.y4m", "dead.npy", "dead.png", "out.y4m"))
    np.save(marks, dead * np.uint8(255))
    subprocess.run([program, "convert", marks, "-qo", mask], check=True)
    with clip.open("wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{height} F30:1 Ip A1:1 C420jpeg\n".encode())
        for n in range(frames):
            file.write(b"FRAME\n" + (clean[n % len(clean)] * ~dead).tobytes() + b"\x80" * (height * width // 2))
    lines: dict[str, list[str | Path]] = {
        "ktsvd": [program, "complete", clip, "--mask", mask, "--method", "fast", "-qo", output],
        "removelogo": ["ffmpeg", "-v", "error", "-i", clip, "-vf", f"removelogo={mask}", output],
        "cp": ["cp", "--reflink=never", clip, output],
    }
    rates, quality = dict.fromkeys(lines, 0.0), {}
    for _ in range(ROUNDS):
        for name, line in lines.items():
            output.unlink(missing_ok=True)
            start = time.perf_counter()
            subprocess.run(line, check=True)
            rates[name] = max(rates[name], frames / (time.perf_counter() - start))
            quality[name] = psnr(luma(output, height, width)[:, dead], clean[:CHECKED_FRAMES, dead].astype(float))
    ours, theirs, copied = rates.values()
    decibels = " | ".join(f"{value:.1f}" for value in (quality["ktsvd"], quality["removelogo"]))
    speeds = f"{ours:.0f} | {copied:.0f} | {theirs:.0f} | {ours / theirs:.1f}"
    print(f"| {width} x {height}, {frames} frames | {speeds} | {decibels} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the ktsvd command")
    parser.add_argument("video", help="a .npy cube of uint8, with ten frames or more")
    args = parser.parse_args()
    video = np.moveaxis(np.load(args.video)[..., :CHECKED_FRAMES], 2, 0)
    print("| Clip | Frames a second | cp's | removelogo's | Ratio | dB on dead pixels | removelogo's |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            compare(args.program, video, Path(folder), *size)


if __name__ == "__main__":
    main()
