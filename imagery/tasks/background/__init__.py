"""Separate a video into background and foreground."""

from imagery.tasks.background.interface import extract_background, stream_background

__all__ = ["extract_background", "stream_background"]
