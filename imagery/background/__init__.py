"""Separate a video into background and foreground."""
