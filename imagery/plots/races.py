"""Solvers side by side: objective and SNR against time."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from imagery.plots.figures import as_plain_text, new_figure
from imagery.restoration.comparison import Lap


def race_figure(laps: Sequence[Lap], title: str, snr_label: str) -> Figure:
    """Draw each lap's distance from the best objective, and its SNR."""
    figure = new_figure(11, 4.4, title)
    objective, quality = figure.subplots(1, 2, sharex=True)
    best = min(lap.report.objective for lap in laps)
    for index, lap in enumerate(laps):
        history = lap.report.history
        seconds, style = [record.seconds for record in history], "-" if index < 10 else "--"
        distance = [abs(record.objective - best) / (abs(best) or 1) or float("nan") for record in history]
        objective.loglog(seconds, distance, style, marker=".", markersize=3, label=lap.solver)
        quality.semilogx(seconds, lap.snr, style, marker=".", markersize=3)
    objective.set(xlabel="seconds", ylabel=f"objective: relative distance from the best, {best:.6g}")
    quality.set(xlabel="seconds", ylabel=snr_label)
    for axes in (objective, quality):
        axes.grid(alpha=0.3)
    for text in figure.legend(loc="outside right center").get_texts():
        as_plain_text(text)
    return figure
