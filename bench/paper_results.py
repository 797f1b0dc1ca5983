"""The paper's two experiments, as Markdown tables. Both cubes are .npy files on the scale 0 to 255."""

import argparse

import numpy as np
from common import Array, ktsvd, psnr

# The paper's Table 1: the fraction of noisy pixels, their sigma, and the PSNR of K-TSVD.
PUBLISHED = [(0.05, 100, 27.19), (0.10, 100, 26.98), (0.15, 100, 26.79), (0.10, 150, 26.18), (0.10, 200, 25.44)]


def denoising(program: str, clean: Array, rng: np.random.Generator) -> None:
    print("| Noisy pixels | Sigma | Noisy | Paper | ktsvd | Seconds |\n|---|---|---|---|---|---|")
    for share, sigma, published in PUBLISHED:
        noisy = clean.copy()
        hit = rng.random(clean.shape[:2]) < share
        noisy[hit] += rng.normal(0, sigma, noisy[hit].shape)
        restored, report = ktsvd(program, "denoise", noisy, "--method", "paper")
        before, after = psnr(noisy, clean), psnr(restored, clean)
        print(f"| {share:.0%} | {sigma} | {before:.2f} | {published:.2f} | {after:.2f} | {report['seconds']:.1f} |")


def completion(program: str, video: Array, rng: np.random.Generator) -> None:
    """Trains on all but the last ten frames, and repairs those."""
    train = ("train", video[..., :-10], "--method", "paper", "--patches", 9000, "--iterations")
    dictionaries = [ktsvd(program, *train, iterations, suffix=".npz")[0] for iterations in (0, 10)]
    clean = video[..., -10:]
    print("| Dead pixels | DCT dictionary | Learned dictionary |\n|---|---|---|")
    for share in (0.5, 0.7):
        dead = rng.random(clean.shape[:2]) < share
        complete = ("complete", np.where(dead[..., None], 0, clean), "--mask", dead, "--method", "paper", "--dict")
        dct, learned = (psnr(ktsvd(program, *complete, atoms)[0], clean) for atoms in dictionaries)
        print(f"| {share:.0%} | {dct:.2f} | {learned:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the ktsvd command")
    parser.add_argument("scene", help="the spectral image to denoise")
    parser.add_argument("video", help="the clip to complete")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    denoising(args.program, np.load(args.scene).astype(np.float32), rng)
    print()
    completion(args.program, np.load(args.video).astype(np.float32), rng)


if __name__ == "__main__":
    main()
