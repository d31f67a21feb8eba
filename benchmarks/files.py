"""Every file under formats/ through `imagery denoise` and `inpaint`, checked with another decoder.

Inputs and results are decoded by libpng, libtiff, libjpeg, libwebp and libavif through imagecodecs, and FITS
by astropy. Pillow tells the EXIF orientation, and decodes the float, CMYK and multi-page files.
"""

import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
from astropy.io import fits
from PIL import Image, ImageSequence

from harness import parser, script, table

# How to turn stored pixels upright, by EXIF orientation: quarter turns anticlockwise, then a mirror.
TURNS = {2: (0, True), 3: (2, False), 4: (2, True), 5: (3, True), 6: (3, False), 7: (1, True), 8: (1, False)}
DECODERS = {
    "PNG": imagecodecs.png_decode,
    "TIFF": imagecodecs.tiff_decode,
    "JPEG": imagecodecs.jpeg_decode,
    "WEBP": imagecodecs.webp_decode,
    "AVIF": imagecodecs.avif_decode,
}
ASPECTS = ("pages", "size", "depth", "alpha", "colours")


def measured(samples: np.ndarray, nodata: float = np.nan) -> tuple[list[np.ndarray], int]:
    values = np.where(samples == nodata, np.nan, samples.astype(float))
    return [np.dstack([values] * 3 + [np.ones(values.shape)])], 8 * samples.itemsize


def decode(path: Path) -> tuple[list[np.ndarray], int]:
    """The upright pages as RGBA with white at 1, and the bits of a sample, of which 8 is the least.

    Where there is no data, they hold NaN.
    """
    if path.suffix == ".fits":
        return measured(fits.getdata(path))
    with path.open("rb") as file, Image.open(file) as image:
        if nodata := getattr(image, "tag_v2", {}).get(42113):
            return measured(np.asarray(image), float(nodata))
        turns, mirror = TURNS.get(image.getexif().get(274), (0, False))
        if image.mode in ("F", "CMYK") or getattr(image, "n_frames", 1) > 1:
            if image.mode == "F":
                return measured(np.asarray(image))
            return [np.asarray(page.convert("RGBA")) / 255 for page in ImageSequence.Iterator(image)], 8
    samples = np.atleast_3d(DECODERS[image.format](path.read_bytes()))
    pixels = np.rot90(samples / np.iinfo(samples.dtype).max, turns)
    colours, alpha = np.split(pixels, [1 if samples.shape[2] < 3 else 3], axis=2)
    rgba = np.ones((*pixels.shape[:2], 4))
    rgba[..., :3], rgba[..., 3:] = colours, alpha if alpha.size else 1
    return [rgba[:, ::-1] if mirror else rgba], 8 * samples.itemsize


def scratch(shape: tuple[int, ...]) -> np.ndarray:
    """A short line away from the centre, so that a turned or mirrored mask would miss it."""
    mask = np.zeros(shape[:2], bool)
    mask[shape[0] // 4, shape[1] // 8 : shape[1] // 2] = True
    return mask


def faults(source: Path, result: Path, inpainted: bool) -> list[str]:
    """The aspects in which ``result`` is wrong. A wrong orientation shows in the size or the colours."""
    if not result.exists():
        return list(ASPECTS)
    (before, depth), (after, new_depth) = decode(source), decode(result)
    lossy = source.suffix in (".jpg", ".jpeg", ".avif")
    found = {"pages": len(before) != len(after), "depth": depth != new_depth}
    for old, new in zip(before, after, strict=False):
        if old.shape != new.shape:
            return ["size"]
        found["alpha"] = found.get("alpha") or not np.array_equal(old[..., 3], new[..., 3])
        void = np.isnan(old[..., :3])
        found["alpha"] |= not np.array_equal(np.isnan(new[..., :3]), void & (not inpainted))
        error = np.where(void, 0, (new - old)[..., :3]) / max(1, np.nanmax(np.abs(old)))
        if inpainted and not lossy:
            wrong = error[~scratch(old.shape)].any()
        else:  # smoothing moves single pixels, but not the mean of a quarter of the picture
            cuts = 2 if min(old.shape[:2]) >= 8 else 1  # or of the whole, if a quarter is a few pixels
            quarters = [
                part for half in np.array_split(error, cuts) for part in np.array_split(half, cuts, 1)
            ]
            wrong = max(np.abs(part.mean(axis=(0, 1))).max() for part in quarters) > (0.02 if lossy else 0.05)
        found["colours"] = found.get("colours") or wrong
    return [aspect for aspect, wrong in found.items() if wrong]


def main() -> None:
    folder = parser(__doc__).parse_args().data / "formats"
    logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # libpng remarks on every interlaced file
    names = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    rows, complaints = [], []
    with tempfile.TemporaryDirectory() as temporary:
        masks = Path(temporary, "masks")
        for name in names:
            first, *rest = pages = [Image.fromarray(scratch(page.shape)) for page in decode(folder / name)[0]]
            target = (masks / name).with_suffix(".tif" if len(pages) > 1 else ".png")
            target.parent.mkdir(parents=True, exist_ok=True)
            first.save(target, save_all=bool(rest), append_images=rest)
        for command, options in (("denoise", []), ("inpaint", ["--mask", masks])):
            out = Path(temporary, command)
            line = [script("imagery"), command, folder, "--recursive", "--quiet", "-o", out, *options]
            subprocess.run(line, check=False)
            wrong = {name: faults(folder / name, out / name, command == "inpaint") for name in names}
            right = [sum(aspect not in found for found in wrong.values()) for aspect in ASPECTS]
            rows.append([command, len(names), *right, sum(not found for found in wrong.values())])
            complaints += [f"{command} {name}: {', '.join(found)}" for name, found in wrong.items() if found]
    table("Files that come out right", ["Command", "Files", *ASPECTS, "all"], rows)
    sys.exit("\n".join(complaints) or None)


if __name__ == "__main__":
    main()
