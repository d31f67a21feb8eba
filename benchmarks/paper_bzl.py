"""BZL §4: Tables 1 to 3 and Figure 1, on the lasso."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import harness
from imagery.functions import L1, LeastSquares
from imagery.solvers import ADMM, PPA, Block, ParameterizedPPA, Problem, solve, stopping

METHODS = {
    "P-PPA": ParameterizedPPA(relaxation=1.0),
    "RP-PPA": ParameterizedPPA(relaxation=1.2),
    "R-PPA": PPA(penalty=10, relaxation=1.2),
    "ADMM": ADMM(penalty=1, dual_step=1.618),
}
MOST, DRAWS = 2000, 5
TABLE_1 = {
    "sigma": {0.8: 134, 1: 137, 2: 149, 4: 174, 6: 199, 8: 223, 10: 248},
    "rho": {0.8: 137, 1: 140, 2: 152, 4: 176, 7: 210, 8: 222, 11: 255},
    "s": {1: 263, 2: 211, 5: 197, 7: 192, 11: 181, 12: 195, 14: 221, 16: 255, 18: 282},
}
TABLE_2 = {
    (1000, 4000): (313, 260, 284, 100, 19.3556),
    (1800, 4000): (265, 219, 238, 71, 19.2402),
    (1000, 10000): (387, 322, 371, 189, 19.0072),
    (1800, 10000): (260, 216, 243, 126, 20.0529),
    (1000, 16000): (279, 232, 336, 285, 18.6698),
    (1600, 16000): (247, 206, 256, 193, 19.7810),
    (1000, 20000): (316, 259, 339, 351, 19.9294),
    (1800, 20000): (196, 173, 236, 208, 19.2038),
    (1000, 24000): (369, 302, 374, 426, 18.5250),
    (2000, 26000): (212, 174, 226, 236, 19.0005),
}
TABLE_3 = {
    1e-5: (100, 86, 102, 88),
    1e-8: (159, 137, 182, 158),
    1e-11: (214, 190, 264, 234),
    1e-14: (274, 244, 347, 2000),
}


def lasso(rows: int, columns: int, seed: int = 0) -> tuple[Problem, float]:
    """The paper's recipe for (31), and its optimum."""
    rng = np.random.default_rng(seed)
    truth = np.zeros(columns)
    truth[:100] = rng.standard_normal(100)
    design = rng.standard_normal((rows, columns))
    design /= np.sqrt(np.einsum("ij,ij->j", design, design))
    response = design @ truth + np.sqrt(1e-3) * rng.standard_normal(rows)
    weight = 0.12 * np.abs(design.T @ response).max()
    problem = Problem([Block(L1(weight), 1), Block(LeastSquares(design, response), -1)], np.zeros(columns))
    return problem, solve(problem, PPA(penalty=3, relaxation=1.6), tol=1e-10).report.objective


def iterations(problem, method, tol, callback=None) -> int:
    """Stop by the violation alone: the paper's tables show that its objective test never binds."""
    stop = stopping.RelativeViolation(tol)
    return solve(problem, method, stop=stop, max_iter=MOST, callback=callback).report.iterations


def table_1(data: Path) -> None:
    cases, base = (
        [lasso(1800, 4000, seed) for seed in range(DRAWS)],
        replace(METHODS["P-PPA"], sigma=6, rho=6, s=3),
    )

    def rows():
        for name, paper in TABLE_1.items():
            for value, theirs in paper.items():
                counts = [iterations(problem, replace(base, **{name: value}), 1e-6) for problem, _ in cases]
                yield (
                    f"{name} = {value}",
                    f"{np.median(counts):.0f} ({theirs})",
                    f"{min(counts)}–{max(counts)}",
                )
        optima = [optimum for _, optimum in cases]
        yield "objective", f"{np.median(optima):.2f} (19.24)", f"{min(optima):.2f}–{max(optima):.2f}"

    harness.table(
        f"BZL Table 1: from σ = ρ = 6, s = 3, over {DRAWS} draws", ["", "median iterations", "range"], rows()
    )


def table_2(data: Path) -> None:
    def row(size, paper):
        problem, optimum = lasso(*size)
        counts = (iterations(problem, method, 1e-10) for method in METHODS.values())
        cells = (f"{count} ({theirs})" for count, theirs in zip(counts, paper, strict=False))
        return "{}×{}".format(*size), *cells, f"{optimum:.2f} ({paper[-1]:.2f})"

    harness.table(
        "BZL Table 2: iterations", ["size", *METHODS, "objective"], (row(*item) for item in TABLE_2.items())
    )


def table_3(data: Path) -> None:
    problem, optimum = lasso(1800, 20000)
    labels = "objective − optimum", "relative violation", "change in y"
    panels, reached = {("iteration", label, "log"): {} for label in labels}, {}
    for name, method in METHODS.items():
        trace, last = [], np.zeros(20000)

        def record(state, name=name, trace=trace, last=last):
            x, y = state.x
            violation = np.linalg.norm(x - y) / max(np.linalg.norm(x), np.linalg.norm(y))
            trace.append((abs(state.objective - optimum), violation, np.linalg.norm(y - last)))
            last[:] = y
            for tol in TABLE_3:
                if stopping.RelativeViolation(tol)(state):
                    reached.setdefault((name, tol), state.iteration)

        iterations(problem, method, min(TABLE_3), record)
        for lines, values in zip(
            panels.values(), zip(*trace[: reached[name, 1e-11]], strict=True), strict=True
        ):
            lines[name] = range(1, len(values) + 1), values
    harness.curves("bzl-figure-1.png", panels)
    rows = (
        (
            f"{tol:.0e}",
            *(
                f"{reached.get((name, tol), MOST)} ({count})"
                for name, count in zip(METHODS, paper, strict=True)
            ),
        )
        for tol, paper in TABLE_3.items()
    )
    harness.table("BZL Table 3: iterations at 1800×20000", ["tolerance", *METHODS], rows)
