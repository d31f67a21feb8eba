"""The sheet of ``--plot``: the images side by side, and how the solver converged."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from imagery._runtime import Array
from imagery.plots.figures import new_figure, show_image
from imagery.solvers.report import Record, Report

_PANEL_INCHES = 4.8
_CURVES_INCHES = 2.6


def before_after(title: str, panels: Mapping[str, Array], report: Report | None) -> Figure:
    """Draw ``panels`` under their captions, and below them the history in ``report``, if it makes a curve."""
    height, width = next(iter(panels.values())).shape[:2]
    heights = [_PANEL_INCHES * min(max(height / width, 0.3), 1.5) + 0.5]
    report = report if report and len(report.history) > 1 else None
    if report:
        heights.append(_CURVES_INCHES)
    figure = new_figure(_PANEL_INCHES * len(panels), sum(heights) + 0.3, title)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    row = grid[0].subgridspec(1, len(panels))
    for column, (caption, pixels) in enumerate(panels.items()):
        show_image(figure.add_subplot(row[column]), pixels, caption)
    if report:
        curves = grid[1].subgridspec(1, 2)
        _draw_objective(figure.add_subplot(curves[0]), report)
        _draw_errors(figure.add_subplot(curves[1]), report.history)
    return figure


def _draw_objective(axes: Axes, report: Report) -> None:
    ending = "converged" if report.converged else "stopped unconverged"
    stage = " (convex stage)" if report.parameters.get("refined") else ""
    _draw(axes, report.history, [record.objective for record in report.history], "objective")
    axes.set_title(
        f"{report.solver}{stage}: {ending} after {report.iterations} iterations", fontsize="medium"
    )
    axes.set_ylabel("objective")


def _draw_errors(axes: Axes, history: Sequence[Record]) -> None:
    curves = {
        "duality gap": [record.duality_gap for record in history],
        "primal residual": [record.residuals and record.residuals.primal for record in history],
        "dual residual": [record.residuals and record.residuals.dual for record in history],
    }
    for label, values in curves.items():
        positive = [value if value and 0 < value < math.inf else math.nan for value in values]
        if not all(map(math.isnan, positive)):
            _draw(axes, history, positive, label)
    if axes.lines:
        axes.set(yscale="log", ylabel="relative size")
        axes.legend()
    else:
        axes.set_axis_off()


def _draw(axes: Axes, history: Sequence[Record], values: Sequence[float], label: str) -> None:
    axes.plot(
        [record.iteration for record in history], values, marker="." if len(values) < 40 else "", label=label
    )
    axes.set_xlabel("iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(True, alpha=0.3)
