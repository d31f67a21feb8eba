"""Small inputs that lead a job down the same paths as real ones."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

from imagery._runtime import Array

_SIDE = 192


def scene() -> Array:
    """Overlapping disks, which have edges in every direction."""
    random, disks = np.random.default_rng(0), np.full((_SIDE, _SIDE, 3), 0.5)
    rows, columns = np.ogrid[:_SIDE, :_SIDE]
    for row, column, radius in random.uniform((0, 0, 4), (_SIDE, _SIDE, 24), (120, 3)):
        disks[np.hypot(rows - row, columns - column) < radius] = random.uniform(0.1, 0.9, 3)
    return disks


def holes() -> Array:
    """A scratch, and a hole that is wide enough to be filled by copying."""
    mask = np.zeros((_SIDE, _SIDE), bool)
    mask[20:24, 10:90] = mask[110:150, 110:150] = True
    return mask


def shaken(picture: Array) -> Array:
    return np.asarray(ndimage.uniform_filter1d(picture, 9, axis=1))


def noisy(values: Array, sigma: float) -> Array:
    return values + np.random.default_rng(1).normal(0, sigma, values.shape)


def write_all(folder: Path) -> None:
    """Write the files that the rehearsals name."""
    for colour, picture in (("colour", scene()), ("gray", scene()[..., 0])):
        for name, values in (("noisy", noisy(picture, 0.05)), ("shaken", noisy(shaken(picture), 0.004))):
            _write(folder / f"{name}-{colour}.tif", values, "float32")
            _write(folder / f"{name}-{colour}.png", 1.3 * values, "uint8")  # with clipped lights
            _write(folder / f"{name}-{colour}.jpg", values, "uint8")
        for dtype in ("uint8", "uint16", "float32"):
            _write_clip(folder / f"still-{colour}-{dtype}", picture, dtype, 0)
            _write_clip(folder / f"moving-{colour}-{dtype}", picture, dtype, 2)
    _write(folder / "mask.png", holes(), "uint8")
    _write(folder / "clip-mask.png", holes()[:120, :120], "uint8")
    volume = ndimage.gaussian_filter(np.stack([scene()[k : k + 48, :48, 0] for k in range(16)]), 1)
    counts = np.random.default_rng(2).poisson(200 * volume).astype(np.uint16)
    tifffile.imwrite(folder / "volume.tif", counts, imagej=True, metadata={"axes": "ZYX"})
    np.save(folder / "psf.npy", ndimage.gaussian_filter(np.pad([[[1.0]]], 2), 1))
    _write(folder / "volume-mask.png", holes()[:48, :48], "uint8")
    np.save(folder / "long.npy", np.random.default_rng(3).random((15, 15)) ** 8)


def _write_clip(folder: Path, picture: Array, dtype: str, pan: int) -> None:
    folder.mkdir()
    frames = np.stack([picture[:120, pan * time : pan * time + 120] for time in range(24)])
    for time, frame in enumerate(noisy(frames, 0.005)):
        frame[40:64, 4 * time : 4 * time + 16] = 0.98
        _write(folder / f"{time:02}.tif", frame, dtype)


def _write(path: Path, values: Array, dtype: str) -> None:
    pixels = (
        values if dtype == "float32" else np.rint(np.iinfo(dtype).max * np.clip(1.0 * values, 0, 1))
    ).astype(dtype)
    if path.suffix == ".tif":
        tifffile.imwrite(path, pixels, photometric="rgb" if pixels.ndim == 3 else "minisblack")
    else:
        Image.fromarray(pixels).save(path)
