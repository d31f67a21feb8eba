"""Frames of a video beside their background, foreground and mask."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from imagery._runtime import Array
from imagery.plots.figures import new_figure, save_figure, show_image

_PANEL_INCHES = 3.2


def draw_video_sheet(
    path: Path, title: str, rows: Mapping[int, Sequence[Array]], *, overwrite: bool = False
) -> None:
    """Draw one row for each frame's number, from its frame, background, foreground and mask."""
    height, width = next(iter(rows.values()))[0].shape[:2]
    inches = _PANEL_INCHES / max(height, width)
    figure = new_figure(4 * max(width * inches, 1.3), len(rows) * (height * inches + 0.35) + 0.4, title)
    for row, (number, pictures) in zip(
        figure.subplots(len(rows), 4, squeeze=False), rows.items(), strict=True
    ):
        names = f"frame {number}", "background", "foreground", "mask"
        for axes, picture, name in zip(row, pictures, names, strict=True):
            show_image(axes, picture, name)
    save_figure(figure, path, overwrite=overwrite)
