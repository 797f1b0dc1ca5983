"""Draws the README's picture: a real photograph that a shaking camera films, damaged and then restored.

The photograph is NASA's portrait of Eileen Collins, which is in the public domain and comes with scikit-image.
"""

import argparse

import ktsvd
import matplotlib.pyplot as plt
import numpy as np
from common import Array, psnr
from skimage.data import astronaut

SIDE, FRAMES = 256, 8


def filmed(rng: np.random.Generator) -> Array:
    """Frames x height x width x 3, each shifted by a few whole pixels."""
    corners = (10, 90) + rng.integers(0, 7, (FRAMES, 2))
    return np.stack([astronaut()[top : top + SIDE, left : left + SIDE] for top, left in corners])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", help="the file to write")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    clean = filmed(rng).astype(np.float32)
    dead = rng.random((SIDE, SIDE)) < 0.5
    holed = clean * ~dead[..., None]
    noisy = clean + 20 * rng.standard_normal(clean.shape, np.float32)
    noisy[:, :, 150] = 0
    noisy[:, rng.random((SIDE, SIDE)) < 0.01] = 255
    panels = {
        "Half the pixels dead": holed,
        "complete, best": ktsvd.complete(holed, dead, layout="thw"),
        "Noise, hot pixels, dead line": noisy,
        "denoise, best": ktsvd.denoise(noisy, layout="thw"),
    }
    figure, axes = plt.subplots(1, len(panels), figsize=(10.8, 2.95), layout="constrained")
    for axis, (title, clip) in zip(axes, panels.items(), strict=True):
        axis.imshow(np.clip(clip[FRAMES // 2] / 255, 0, 1), interpolation="nearest")
        axis.set_title(f"{title}: {psnr(clip, clean):.1f} dB", fontsize=9)
        axis.axis("off")
    figure.savefig(args.picture, dpi=100, pil_kwargs={"quality": 92})


if __name__ == "__main__":
    main()
