"""Separating frame after frame."""
