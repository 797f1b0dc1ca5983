"""PSNR, SSIM and time of the three methods beside other tools, on the same inputs in one run, as a Markdown table.

Both cubes are .npy files on the scale 0 to 255, of which the last ten frames are used. ktsvd gets no dictionary and no
noise level. The peers are told the level, and the two that inpaint are told where the defects are.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import bm4d
import cv2
import ktsvd
import numpy as np
from common import Array, psnr
from scipy.ndimage import median_filter
from skimage.metrics import structural_similarity
from skimage.restoration import inpaint_biharmonic
from sklearn.decomposition import MiniBatchDictionaryLearning
from sklearn.feature_extraction.image import extract_patches_2d, reconstruct_from_patches_2d


@dataclass
class Case:
    name: str
    clean: Array
    damaged: Array
    where: Array | None = None
    # The root mean square of the noise; none for dead pixels.
    sigma: float | None = None


def dead(name: str, clean: Array, where: Array) -> Case:
    return Case(name, clean, clean * ~where[..., None], where)


def cases(scene: Array, video: Array, rng: np.random.Generator) -> list[Case]:
    hit = rng.random(scene.shape[:2]) < 0.1
    noise = rng.standard_normal(scene.shape, np.float32)
    holes = np.zeros(video.shape[:2], bool)
    for top, left in rng.integers(0, np.subtract(holes.shape, 16), (8, 2)):
        holes[top : top + 16, left : left + 16] = True
    return [
        Case("Scene, 10% defects", scene, scene + 100 * noise * hit[..., None], hit, 100 * 0.1**0.5),
        Case("Scene, sigma 30", scene, scene + 30 * noise, sigma=30),
        Case("Clip, sigma 20", video, video + 20 * rng.standard_normal(video.shape, np.float32), sigma=20),
        dead("Clip, 10% dead", video, rng.random(video.shape[:2]) < 0.1),
        dead("Clip, 50% dead", video, rng.random(video.shape[:2]) < 0.5),
        dead("Clip, 16 x 16 holes", video, holes),
    ]


def ours(method: Any, case: Case) -> Array:  # noqa: ANN401
    if case.sigma is None:
        return np.asarray(ktsvd.complete(case.damaged, case.where, method=method))
    return np.asarray(ktsvd.denoise(case.damaged, method=method))


def median(case: Case) -> Array | None:
    return None if case.sigma is None else median_filter(case.damaged, 3)


def biharmonic(case: Case) -> Array | None:
    return None if case.where is None else inpaint_biharmonic(case.damaged, case.where, channel_axis=2)


def opencv(case: Case) -> Array | None:
    """Navier-Stokes, frame by frame."""
    if case.where is None:
        return None
    frames = np.ascontiguousarray(np.moveaxis(case.damaged, 2, 0))
    return np.stack([cv2.inpaint(frame, case.where.astype(np.uint8), 3, cv2.INPAINT_NS) for frame in frames], 2)


def scikit(case: Case) -> Array | None:
    """Its denoising example on patches of 8 x 8 x 10: 256 atoms from ten mini-batches, and OMP with five of them."""
    if case.sigma is None:
        return None
    patches = extract_patches_2d(case.damaged, (8, 8))
    means = patches.mean(axis=(1, 2), keepdims=True)
    rows = (patches - means).reshape(len(patches), -1)
    model = MiniBatchDictionaryLearning(256, alpha=4 * case.sigma, max_iter=1, fit_algorithm="cd", random_state=0)
    model.set_params(transform_n_nonzero_coefs=5).fit(np.random.default_rng(0).permutation(rows)[:2560])
    fitted = (model.transform(rows) @ model.components_).reshape(patches.shape) + means
    return np.asarray(reconstruct_from_patches_2d(fitted, case.damaged.shape))


def by_bm4d(case: Case) -> Array | None:
    return None if case.sigma is None else bm4d.bm4d(case.damaged, case.sigma)


def cell(tool: Callable[[Case], Array | None], case: Case) -> str:
    start = time.perf_counter()
    result = tool(case)
    seconds = time.perf_counter() - start
    if result is None:
        return ""
    similarity = structural_similarity(case.clean, result.astype(np.float32), data_range=255, channel_axis=2)
    return f"{psnr(result, case.clean):.2f} / {similarity:.3f} / {seconds:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", help="a spectral image")
    parser.add_argument("video", help="a clip")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", help="the tools to run")
    args = parser.parse_args()
    scene, video = (np.load(path)[..., -10:].astype(np.float32) for path in (args.scene, args.video))
    problems = cases(scene, video, np.random.default_rng(args.seed))
    tools: dict[str, Callable[[Case], Array | None]] = {name: partial(ours, name) for name in ("best", "fast", "paper")}
    tools |= {"median": median, "biharmonic": biharmonic, "OpenCV": opencv, "scikit-learn": scikit, "BM4D": by_bm4d}
    warnings.simplefilter("ignore")
    print(f"| dB / SSIM / s | {' | '.join(case.name for case in problems)} |\n|---{'|---' * len(problems)}|")
    for name, tool in tools.items():
        if not args.only or name in args.only:
            print(f"| {name} | {' | '.join(cell(tool, case) for case in problems)} |", flush=True)


if __name__ == "__main__":
    main()
