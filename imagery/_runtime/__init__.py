"""Compiling, threads and arrays: what every layer stands on. Importing this loads no numba."""

from imagery._runtime.arrays import Array, Shape, aligned_zeros, as_working, seams
from imagery._runtime.progress import Progress, part
from imagery._runtime.psf import normalised_kernel
from imagery._runtime.threads import band_edges, run_bands, run_pieces, serial_blas, thread_count
from imagery._runtime.values import (
    as_float,
    as_image,
    check_scale,
    check_sigma,
    checked_spacing,
    float_type,
    full_scale,
    real_array,
    underfills,
)
