"""Speed beside SPAMS, scikit-learn, NumPy and mprod-package, in one process, as a Markdown table.

Both sides get the same problem, in single precision, and the same threads. Each runs in turn and its best time counts.
The last two columns show that the answers are as good: an objective or an error, of which less is better.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import ktsvd
import numpy as np
import spams
from common import Array, centred_patches
from mprod import generate_dct, m_prod
from mprod.decompositions import svdm
from sklearn.decomposition import sparse_encode
from threadpoolctl import threadpool_limits

ATOMS, COLUMNS, FEW_COLUMNS, BATCH, ROUNDS = 256, 20000, 1000, 512, 3
BATCHES = (10, 15, 20, 30, 40, 60, 80, 120, 160, 200)


@dataclass
class Race:
    problem: str
    peer: str
    theirs: Callable[[], Any]
    ours: Callable[[], Any]
    loss: Callable[[Any], float]


def dense(codes: Any) -> Array:  # noqa: ANN401
    """K x n, from each library's own form."""
    if isinstance(codes, ktsvd.Codes):
        result = np.zeros(codes.shape[:2])
        result[codes.atoms, np.repeat(np.arange(codes.shape[1]), np.diff(codes.offsets))] = codes.tubes[:, 0]
        return result
    return np.asarray(codes.toarray() if hasattr(codes, "toarray") else codes.T, np.float64)


def objective(y: Array, atoms: Array, weight: float, codes: object) -> float:
    x = dense(codes)
    return float((np.sum((y - atoms @ x) ** 2) + weight * np.abs(x).sum()) / y.shape[1])


def coding(y: Array, atoms: Array, context: ktsvd.Context, threads: int) -> Iterator[Race]:
    """The peers put one half before the error, so they take half of lambda."""
    encode = partial(ktsvd.encode, dictionary=atoms, sparse=True, context=context)
    few = y[:, :FEW_COLUMNS]
    for sparsity in (4, 10):
        # SPAMS chooses atoms by the rule of the solver ols. Plain OMP takes more, until it is as good.
        theirs = partial(spams.omp, y, atoms, L=sparsity, eps=0.0, lambda1=0.0, numThreads=threads)
        loss = partial(objective, y, atoms, 0)
        ours = partial(encode, y, sparsity=sparsity, solver="ols")
        yield Race(f"OMP by `ols`, {sparsity} atoms", "SPAMS", theirs, ours, loss)
        goal = loss(theirs())
        more = next(count for count in range(sparsity, len(y)) if loss(encode(y, sparsity=count)) <= goal)
        yield Race(
            f"OMP, its {sparsity} atoms and our {more}", "SPAMS", theirs, partial(encode, y, sparsity=more), loss
        )
    theirs = partial(sparse_encode, few.T, atoms.T, algorithm="omp", n_nonzero_coefs=10)
    loss = partial(objective, few, atoms, 0)
    yield Race("OMP, 10 atoms", "scikit-learn", theirs, partial(encode, few, sparsity=10), loss)
    for weight in (60, 15):
        name = f"lasso, lambda {weight}"
        theirs = partial(spams.lasso, y, atoms, lambda1=weight / 2, numThreads=threads)
        yield Race(name, "SPAMS", theirs, partial(encode, y, lam=weight), partial(objective, y, atoms, weight))
    theirs = partial(sparse_encode, few.T, atoms.T, algorithm="lasso_cd", alpha=weight / 2)
    yield Race(name, "scikit-learn", theirs, partial(encode, few, lam=weight), partial(objective, few, atoms, weight))


def training(y: Array, held_out: Array, context: ktsvd.Context, threads: int) -> Iterator[Race]:
    """Each side gets the fewest mini-batches with which it reaches one goal on held-out columns.

    The goal lies a little above the worse of the two losses after the most batches, so both can reach it.
    """
    weight = 60

    def loss(atoms: Array) -> float:
        codes = ktsvd.encode(held_out, atoms, lam=weight, tolerance=1e-4, sparse=True, context=context)
        return float(codes.objective / held_out.shape[1])

    def ours(batches: int) -> Array:
        model = ktsvd.KTSVD(ATOMS, lam=weight, device="cpu", n_jobs=threads)
        for batch in range(batches):
            model.partial_fit(y.T[batch % (COLUMNS // BATCH) * BATCH :][:BATCH])
        return model.components_.T

    def theirs(batches: int) -> Array:
        options = {"K": ATOMS, "lambda1": weight / 2, "batchsize": BATCH, "numThreads": threads, "verbose": False}
        return np.asarray(spams.trainDL(y, iter=batches, **options))

    last = max(loss(side(BATCHES[-1])) for side in (theirs, ours))
    for margin in (0.01, 0.001):
        goal = (1 + margin) * last
        its, our = (next((n for n in BATCHES if loss(side(n)) <= goal), BATCHES[-1]) for side in (theirs, ours))
        name = f"training to within {margin:.1%}, its {its} batches and our {our}"
        yield Race(name, "SPAMS", partial(theirs, its), partial(ours, our), loss)


def spectrum(tensor: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(np.fft.rfft(tensor, axis=2), 2, 0))


def tubes(slices: Array, depth: int) -> Array:
    return np.fft.irfft(np.moveaxis(slices, 0, 2), depth, axis=2)


def numpy_tprod(a: Array, b: Array) -> Array:
    return tubes(spectrum(a) @ spectrum(b), a.shape[2])


def numpy_tsvd(a: Array) -> tuple[Array, Array, Array]:
    u, s, adjoint = np.linalg.svd(spectrum(a), full_matrices=False)
    depth = a.shape[2]
    return tubes(u, depth), tubes(s[:, None], depth)[0], tubes(adjoint.conj().swapaxes(1, 2), depth)


def error(wanted: Array, found: Array) -> float:
    return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def svd_error(a: Array, factors: tuple[Array, Array, Array]) -> float:
    """Of the singular tubes' norms, which no choice of phases or transform's scale changes."""
    s = factors[1] if factors[1].ndim == 2 else np.einsum("iik->ik", factors[1])
    return error(np.linalg.norm(a, axis=1), np.linalg.norm(s, axis=1))


def leading_error(wanted: Array, factors: tuple[Array, Array, Array]) -> float:
    values = factors[1] if factors[1].ndim == 1 else np.diagonal(factors[1][..., 0])
    return error(wanted[:, 0], values[: len(wanted)])


def algebra(columns: Array, context: ktsvd.Context) -> Iterator[Race]:
    rng = np.random.default_rng(0)
    left = rng.standard_normal((ATOMS, 64, 10), np.float32)
    square = rng.standard_normal((256, 256, 10), np.float32)
    dct = generate_dct(10)
    for a, b in ((left, columns), (square, square)):
        name = f"t-product, {a.shape[0]} x {a.shape[1]} by {b.shape[0]} x {b.shape[1]}"
        loss = partial(error, numpy_tprod(a.astype(float), b.astype(float)))
        yield Race(name, "NumPy", partial(numpy_tprod, a, b), partial(ktsvd.tprod, a, b, context=context), loss)
    ours = partial(ktsvd.tprod, a, b, transform="dct", context=context)
    loss = partial(error, m_prod(a.astype(float), b.astype(float), *dct))
    yield Race(name + ", DCT", "mprod", partial(m_prod, a, b, *dct), ours, loss)
    for a in (columns, square[:64, :64], square):
        name = f"t-SVD, {a.shape[0]} x {a.shape[1]}"
        loss = partial(svd_error, numpy_tsvd(a.astype(float))[1])
        yield Race(name, "NumPy", partial(numpy_tsvd, a), partial(ktsvd.tsvd, a, context=context), loss)
        factor = partial(ktsvd.tsvd, a, transform="dct", context=context)
        loss = partial(svd_error, svdm(a.astype(float), *dct)[1])
        yield Race(name + ", DCT", "mprod", partial(svdm, a, *dct), factor, loss)
    a = rng.standard_normal((900, 900, 1), np.float32)
    wanted = np.linalg.svd(a[..., 0].astype(float), compute_uv=False)[:, None]
    theirs = partial(np.linalg.svd, a[..., 0])
    for rank in (900, 5):
        loss = partial(leading_error, wanted[:rank])
        ours = partial(ktsvd.tsvd, a, rank=rank, context=context)
        yield Race(f"SVD, 900 x 900, its whole and our rank {rank}", "NumPy", theirs, ours, loss)


def run(race: Race) -> str:
    seconds, losses = [np.inf, np.inf], [0.0, 0.0]
    for _ in range(ROUNDS):
        for side, work in enumerate((race.theirs, race.ours)):
            start = time.perf_counter()
            result = work()
            seconds[side] = min(seconds[side], time.perf_counter() - start)
            losses[side] = race.loss(result)
        if seconds[0] > 5:
            break
    cells = [f"{seconds[0]:.3f}", f"{seconds[1]:.3f}", f"{seconds[0] / seconds[1]:.1f}"]
    cells += [f"{loss:.1f}" if loss > 1 else f"{loss:.0e}" for loss in losses]
    return f"| {race.problem} | {race.peer} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", help="a .npy cube on the scale 0 to 255, with ten frames or more")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--only", choices=("coding", "training", "algebra"))
    args = parser.parse_args()
    video, rng = np.load(args.video).astype(np.float32), np.random.default_rng(0)
    context = ktsvd.Context("cpu", threads=args.threads)
    y, held_out = (np.asfortranarray(centred_patches(video, count, 1, rng)[..., 0]) for count in (COLUMNS, 5000))
    atoms = np.asfortranarray(ktsvd.train(y, columns=True, lam=60, context=context).atoms[..., 0])
    groups = {
        "coding": coding(y, atoms, context, args.threads),
        "training": training(y, held_out, context, args.threads),
        "algebra": algebra(centred_patches(video, 10000, 10, rng), context),
    }
    print("| Problem | Peer | Its seconds | Ours | Ratio | Its loss | Ours |\n|---|---|---|---|---|---|---|")
    warnings.simplefilter("ignore")
    with threadpool_limits(args.threads):
        for name, races in groups.items():
            for race in races if args.only in (None, name) else ():
                print(run(race), flush=True)


if __name__ == "__main__":
    main()
