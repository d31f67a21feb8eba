"""Filling holes, with the known pixels kept."""
