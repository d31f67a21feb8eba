"""Denoise, deblur, inpaint and decompose."""
