"""Coding speed beside the paper's ADMM in NumPy, on one thread and at a duality gap of 1e-3, as a Markdown table.

The peer gets every advantage that is easy to give: single precision, the half spectrum, small tiles, the best of
several rho, and a step count that was found beforehand. It need only bring the sum of its gaps within the tolerance,
while ktsvd must do so for each column.
"""

import argparse
import time

import numpy as np
from common import Array, centred_patches, ktsvd
from threadpoolctl import threadpool_limits

DEPTH, COLUMNS, PEER_COLUMNS, PEER_TILE = 10, 10000, 512, 64
TOLERANCE, RELAXATION, ROUNDS = 1e-3, 1.8, 5


def slices(tensor: Array, *, keep_lengths: bool) -> Array:
    """The half spectrum, with the slice first."""
    bins = np.fft.rfft(tensor, axis=2, norm="ortho" if keep_lengths else "backward")
    if keep_lengths:
        bins[..., 1 : (DEPTH + 1) // 2] *= np.sqrt(2)
    return np.ascontiguousarray(np.moveaxis(bins, 2, 0), dtype=np.complex64)


def lengths(spectrum: Array) -> Array:
    result: Array = np.sqrt(np.sum(spectrum.real**2 + spectrum.imag**2, axis=0))
    return result


class Peer:
    def __init__(self, atoms: Array, columns: Array, weight: float) -> None:
        self.d, self.y = slices(atoms, keep_lengths=False), slices(columns, keep_lengths=True)
        self.adjoint = np.conj(np.swapaxes(self.d, 1, 2))
        self.weight = weight
        self.steps, self.rho = min((self.steps_needed(rho), rho) for rho in (0.7, 1.0, 1.5, 2.2))

    def stepper(self, rho: float) -> Array:
        gram = self.d @ self.adjoint + rho / 2 * np.eye(self.d.shape[1], dtype=np.float32)
        result: Array = self.adjoint @ np.linalg.inv(gram)
        return result

    def step(self, y: Array, z: Array, dual: Array, stepper: Array, rho: float) -> tuple[Array, Array]:
        point = z - dual
        point += stepper @ (y - self.d @ point)
        point = z + dual + RELAXATION * (point - z)
        threshold = np.float32(self.weight / rho)
        z = point * (1 - threshold / np.maximum(lengths(point), threshold))
        return z, point - z

    def zeros(self, count: int) -> Array:
        return np.zeros((len(self.d), self.d.shape[2], count), np.complex64)

    def gap(self, z: Array) -> float:
        residual = self.y - self.d @ z
        error = np.sum(lengths(residual) ** 2, axis=0)
        primal = error + self.weight * lengths(z).sum(axis=0)
        scale = self.weight / np.maximum(2 * lengths(self.adjoint @ residual).max(axis=0), self.weight)
        dual = 2 * scale * np.sum((residual.conj() * self.y).real, axis=(0, 1)) - scale**2 * error
        return float(1 - dual.sum() / primal.sum())

    def steps_needed(self, rho: float) -> int:
        z = dual = self.zeros(self.y.shape[2])
        stepper, steps = self.stepper(rho), 0
        while steps % 2 == 1 or self.gap(z) > TOLERANCE:
            z, dual = self.step(self.y, z, dual, stepper, rho)
            steps += 1
        return steps

    def rate(self) -> float:
        start = time.perf_counter()
        stepper = self.stepper(self.rho)
        for first in range(0, self.y.shape[2], PEER_TILE):
            y = self.y[..., first : first + PEER_TILE].copy()
            z = dual = self.zeros(y.shape[2])
            for _ in range(self.steps):
                z, dual = self.step(y, z, dual, stepper, self.rho)
        return float(self.y.shape[2] / (time.perf_counter() - start))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the ktsvd command")
    parser.add_argument("video", help="a .npy cube on the scale 0 to 255")
    args = parser.parse_args()
    columns = centred_patches(np.load(args.video).astype(np.float32), COLUMNS, DEPTH, np.random.default_rng(0))
    atoms, _ = ktsvd(args.program, "train", columns, "--columns", "--lambda", 150, suffix=".npz")

    print("| Lambda | Solver | Tubes a column | Columns a second | Over NumPy |\n|---|---|---|---|---|")
    for weight in (40, 150):
        peer = Peer(atoms, columns[:, :PEER_COLUMNS], weight)
        flags = ("--dict", atoms, "--lambda", weight, "--tol", TOLERANCE, "--device", "cpu", "--threads", 1, "--solver")
        rates = dict.fromkeys(("NumPy ADMM", "admm", "descent"), 0.0)
        tubes = {"NumPy ADMM": ""}
        # In turns, so that a busy machine slows all alike. The best of each counts.
        for _ in range(ROUNDS):
            rates["NumPy ADMM"] = max(rates["NumPy ADMM"], peer.rate())
            for solver in ("admm", "descent"):
                report = ktsvd(args.program, "encode", columns, *flags, solver)[1]
                rates[solver] = max(rates[solver], COLUMNS / report["seconds"])
                tubes[solver] = f"{report['tubes_per_column']:.1f}"
        for name, rate in rates.items():
            print(f"| {weight} | {name} | {tubes[name]} | {rate:.0f} | {rate / rates['NumPy ADMM']:.1f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
