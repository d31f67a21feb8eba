"""Make the README's picture: each command at its defaults, on a sample.

python scripts/make_readme_picture.py
"""

import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from imagery_apps.main import run

ROOT, SIDE, GAP, CAPTION = Path(__file__).resolve().parents[1], 280, 4, 30
JOBS = {
    "imagery deblur shaken.jpg": ("shaken.jpg", "shaken_deblurred.jpg"),
    "imagery denoise noisy.png": ("noisy.png", "noisy_denoised.png"),
    "inpaint scan.png --mask auto": ("scan.png", "scan_inpainted.png"),
    "bgextract clip.mp4": ("frame.png", "clip_background/background.png"),
}


def scratched(photograph: Image.Image) -> Image.Image:
    """Thin, wandering scratches and specks of dust."""
    pen, random = ImageDraw.Draw(photograph), np.random.default_rng(0)
    for _ in range(12):
        headings = random.uniform(0, 7) + np.cumsum(random.normal(0, 0.1, 25))
        path = (
            random.random(2) * photograph.size + 6 * np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T
        )
        pen.line(path.ravel().tolist(), (245, 240, 230), int(random.integers(1, 3)))
    for x, y in random.random((40, 2)) * photograph.size:
        pen.ellipse((x, y, x + 2, y + 2), (250, 250, 245))
    return photograph


def main() -> None:
    sheet = Image.new("RGB", (len(JOBS) * (SIDE + GAP) - GAP, 2 * SIDE + GAP + CAPTION), "white")
    with TemporaryDirectory() as folder, chdir(shutil.copytree(ROOT / "data", folder, dirs_exist_ok=True)):
        scratched(Image.open("cat.png")).save("scan.png")
        with av.open("clip.mp4") as clip:
            list(clip.decode(video=0))[45].to_image().save("frame.png")
        for column, (line, names) in enumerate(JOBS.items()):
            if run(line.removeprefix("imagery ").split()):
                raise SystemExit(1)
            left = column * (SIDE + GAP)
            for row, name in enumerate(names):
                picture = ImageOps.fit(Image.open(name), (SIDE, SIDE), centering=(0.3, 0.5))
                sheet.paste(picture, (left, row * (SIDE + GAP)))
            middle = left + SIDE // 2, sheet.height - CAPTION // 2
            ImageDraw.Draw(sheet).text(middle, line, "black", ImageFont.load_default(17), "mm")
    sheet.save(ROOT / "docs" / "pictures" / "before-after.jpg", quality=92, subsampling=0)


if __name__ == "__main__":
    main()
