"""HTY §8.1: Tables 1 and 2, and Figure 1."""

from pathlib import Path

import numpy as np

import harness
from imagery.functions import L1, Ball, NuclearNorm
from imagery.metrics import relative_error
from imagery.solvers import ADMM, HTY, PSALM, Block, Problem, solve, stopping

METHODS = {"HTY": HTY(proximal=2.01), "ADMM": ADMM(), "PSALM": PSALM(relaxation=0.8)}
# (size, rank ratio, sparsity): the three methods' SVDs, HTY's error in A, and the objective if legible.
TABLE_1 = {
    (500, 0.05, 0.05): ((37, 24, 55), 2.33e-4, 1.516),
    (500, 0.05, 0.1): ((38, 21, 76), 3.06e-4, None),
    (500, 0.1, 0.05): ((43, 24, 70), 2.70e-4, None),
    (500, 0.1, 0.1): ((46, 26, 89), 3.20e-4, 3.040),
    (1000, 0.05, 0.05): ((45, 23, 64), 1.60e-4, None),
    (1000, 0.05, 0.1): ((47, 22, 86), 2.08e-4, None),
    (1000, 0.1, 0.05): ((56, 29, 78), 1.41e-4, 4.942),
    (1000, 0.1, 0.1): ((59, 31, 107), 2.33e-4, 8.903),
}
TABLE_2 = {"HTY": (47, 6, 3.85, 20, 5.26), "ADMM": (44, 8, 3.86, 20, 5.26), "PSALM": (49, 11, 3.88, 20, 5.28)}


def run(matrix, observed, delta, penalty, method, tol, order, callback=None):
    """Solve (8.3) with the blocks in ``order``, and return A, E and the report.

    As printed, Z takes up the missing entries. With ``e`` and ``z`` it is E that does: the same problem.
    """
    tau = 1 / np.sqrt(len(matrix))
    functions = {
        "A": NuclearNorm(),
        "E": L1(tau),
        "e": L1(tau, where=observed),
        "Z": Ball(delta, where=observed),
        "z": Ball(delta),
    }
    problem = Problem([Block(functions[name], 1) for name in order], matrix, penalty=penalty)
    a, e = order.index("A"), order.upper().index("E")
    watch = callback and (lambda state: callback(state.x[a], state.x[e] * observed))
    found = solve(problem, method, stop=stopping.RelativeChange(tol, [a, e]), max_iter=300, callback=watch)
    return found.x[a], found.x[e] * observed, found.report


def sample(shape, share, rng):
    return (rng.permutation(np.prod(shape)) < share * np.prod(shape)).reshape(shape)


def planted(size, rank_ratio, sparsity):
    rng, rank = np.random.default_rng(0), round(rank_ratio * size)
    low_rank = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    observed, sparse = sample(low_rank.shape, 0.8, rng), np.zeros_like(low_rank)
    support = rng.choice(np.flatnonzero(observed), round(sparsity * size**2), replace=False)
    sparse.flat[support] = rng.uniform(-500, 500, support.size)
    matrix = observed * (low_rank + sparse)
    penalty = (0.08 if sparsity == 0.05 else 0.15) * observed.sum() / np.abs(matrix).sum()  # (8.4)
    return low_rank, sparse, (matrix, observed, 0.0, penalty)


def rank_of(matrix):
    return int(np.linalg.matrix_rank(matrix, tol=1e-6 * np.abs(matrix).max() * np.sqrt(matrix.size)))


def table_1(data: Path) -> None:
    def rows():
        for case, (counts, error, objective) in TABLE_1.items():
            low_rank, sparse, setting = planted(*case)
            runs = [run(*setting, method, 1e-5, "eAz") for method in METHODS.values()]
            A, E, report = runs[0]
            others = [run(*setting, METHODS["HTY"], 1e-5, order)[2].iterations for order in ("AEZ", "EAZ")]
            yield (
                *map(str, case),
                *(f"{r.iterations} ({count})" for (_, _, r), count in zip(runs, counts, strict=True)),
                *others,
                f"{relative_error(low_rank, A):.1e} ({error:.1e})",
                f"{relative_error(sparse, E):.1e}",
                f"{report.objective / 1e5:.3f}" + (f" ({objective:.3f})" if objective else ""),
            )

    header = [
        "l = n",
        "rr",
        "spr",
        *METHODS,
        "HTY as printed",
        "the same, E first",
        "error in A",
        "error in E",
        "objective / 1e5",
    ]
    harness.table("HTY Table 1: SVDs, and HTY's result", header, rows())

    low_rank, sparse, setting = planted(500, 0.05, 0.05)
    labels = ("rank", "linear"), ("error in A", "log"), ("error in E", "log")
    panels = {("iteration", *label): {} for label in labels}
    for name, method in METHODS.items():
        trace = []

        def record(A, E, trace=trace):
            trace.append((rank_of(A), relative_error(low_rank, A), relative_error(sparse, E)))

        run(*setting, method, 1e-5, "eAz", record)
        for lines, values in zip(panels.values(), zip(*trace, strict=True), strict=True):
            lines[name] = range(1, len(values) + 1), values
    harness.curves("hty-figure-1.png", panels)


def table_2(data: Path) -> None:
    rng, sigma = np.random.default_rng(0), 1e-3
    frames = harness.frames(data / "video" / "lobby.mp4", "gray")[350:500]  # around the first light switch
    matrix = frames.reshape(len(frames), -1).T + sigma * rng.standard_normal((frames[0].size, len(frames)))
    observed = sample(matrix.shape, 0.8, rng)
    matrix, count = matrix * observed, observed.sum()
    setting = (
        matrix,
        observed,
        sigma * np.sqrt(count + np.sqrt(8 * count)),
        0.01 * count / np.abs(matrix).sum(),
    )

    def rows():
        for name, method in METHODS.items():
            A, E, report = run(*setting, method, 1e-3, "eAz")
            ours = (
                report.iterations,
                rank_of(A),
                NuclearNorm()(A) / 1e5,
                np.abs(E).sum() / 1e6,
                report.objective / 1e5,
            )
            yield name, *(f"{mine:.3g} ({theirs})" for mine, theirs in zip(ours, TABLE_2[name], strict=True))

    header = ["method", "SVDs", "rank", "‖A‖* / 1e5", "‖E‖₁ / 1e6", "objective / 1e5"]
    harness.table("HTY Table 2: lobby, 128×160×150, 20% missing", header, rows())
