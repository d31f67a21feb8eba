"""HTY §8.2: Table 3 and Figures 5 to 7."""

import time
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

import baselines
import harness
from imagery.functions import GroupNorm, SquaredDistance, Zero
from imagery.io.kernels import read_kernel
from imagery.metrics import relative_error, snr
from imagery.operators import Blur, Gradient
from imagery.restoration.degradation import make_mask
from imagery.solvers import ADMM, HTY, Block, Problem, solve

# Iterations, relative error in %, SNR and objective.
TABLE_3 = {
    "peppers": {
        "HTY": (85, 3.20, 21.86, 2852.99),
        "ADMM": (59, 3.24, 21.75, 2853.61),
        "TwIST": (153, 3.00, 22.37, 2894.97),
        "FISTA": (196, 3.03, 22.32, 2935.88),
    },
    "Lena": {
        "HTY": (109, 5.16, 17.57, 2294.23),
        "ADMM": (79, 5.17, 17.55, 2294.41),
        "TwIST": (161, 4.96, 17.89, 2337.87),
        "FISTA": (372, 4.94, 17.94, 2378.68),
    },
}
TOLERANCE, MOST = 1e-4, 1000


def damaged(truth: np.ndarray, missing: np.ndarray) -> baselines.Inpainting:
    """The paper's setting: a 5×5 Gaussian blur of deviation 14, noise of 1e-3, and τ = 1e4."""
    kernel, noise = read_kernel("gaussian:14,5"), 1e-3 * np.random.default_rng(0).standard_normal(truth.shape)
    return baselines.Inpainting(
        ~missing * (Blur(kernel, truth.shape).apply(truth) + noise), ~missing, kernel, 1e4
    )


class Trace:
    """Follows a run, and stops it by (8.15) on the objective (8.9). Its own time is not counted."""

    def __init__(self, model, truth):
        self.model, self.truth, self.points = model, truth, []
        self.began = time.perf_counter()

    def stops(self, x) -> bool:
        seconds = time.perf_counter() - self.began
        self.x = x.copy()
        self.points.append((seconds, snr(self.truth, x), self.model.objective(x)))
        self.began = time.perf_counter() - seconds
        before, now = (point[2] for point in (self.points * 2)[-2:])
        return len(self.points) > 5 and abs(now - before) < TOLERANCE * max(before, 1)


def library(model, method, order, trace):
    f = model.data
    gradient = Gradient(f.shape, periodic=True)
    blocks = {
        "y": (Block(GroupNorm(), -1), gradient.apply(f)),
        "x": (Block(Zero(), gradient, Blur(model.kernel, f.shape)), f),
        "z": (Block(SquaredDistance(f, model.tau, where=model.known), None, -1), f),
    }
    problem = Problem([blocks[name][0] for name in order], start=[blocks[name][1] for name in order])
    solve(problem, method, max_iter=1)  # compiles
    trace.began = time.perf_counter()
    solve(problem, method, stop=lambda state: trace.stops(state.x[order.index("x")]), max_iter=MOST)


def baseline(iterates, trace):
    any(map(trace.stops, islice(iterates, MOST)))


def table_3(data: Path) -> None:
    hty, rows = HTY(penalty=(10, 100), proximal=2.01), []
    runners = {
        "HTY": lambda model, trace: library(model, hty, "yxz", trace),
        "HTY, x first": lambda model, trace: library(model, hty, "xyz", trace),
        "ADMM": lambda model, trace: library(model, ADMM(penalty=(10, 200)), "yxz", trace),
        "TwIST": lambda model, trace: baseline(baselines.twist(model), trace),
        "FISTA": lambda model, trace: baseline(baselines.fista(model), trace),
        "penalty method": lambda model, trace: baseline(baselines.penalty_method(model), trace),
    }
    for name, file, kind, share, figure in (
        ("peppers", "03", "text", 0.08, 6),
        ("Lena", "08", "random", 0.6, 7),
    ):
        truth = (
            harness.resized(np.asarray(Image.open(data / "images" / "set12" / f"{file}.png")), 256, 256) / 255
        )
        model, traces = damaged(truth, make_mask(truth.shape, kind, share)), {}
        for method, runner in runners.items():
            trace = traces[method] = Trace(model, truth)
            runner(model, trace)
            seconds, quality, objective = trace.points[-1]
            ours = len(trace.points), 100 * relative_error(truth, trace.x), quality, objective
            theirs = TABLE_3[name].get(method.split(",")[0], [None] * 4)
            cells = zip(ours, theirs, (".0f", ".2f", ".2f", ".0f"), strict=True)
            rows.append(
                (
                    name,
                    method,
                    *(f"{a:{form}}" + (f" ({b:{form}})" if b else "") for a, b, form in cells),
                    seconds,
                )
            )
        columns = {method: np.array(trace.points).T for method, trace in traces.items()}
        panels = {
            ("seconds", f"{name}: SNR (dB)", "linear"): {method: c[[0, 1]] for method, c in columns.items()},
            ("seconds", "objective", "log"): {method: c[[0, 2]] for method, c in columns.items()},
        }
        harness.curves(f"hty-figure-{figure}.png", panels)
        sheet = np.hstack([model.data, *(trace.x for trace in traces.values())])
        Image.fromarray(np.uint8(255 * sheet.clip(0, 1))).save(
            harness.result_path(f"hty-figure-5-{name}.png")
        )
    harness.table(
        "HTY Table 3", ["image", "method", "iterations", "error in %", "SNR", "objective", "seconds"], rows
    )
