"""Make the README's picture from the samples and the results of `imagery demo`.

imagery demo && python scripts/make_readme_picture.py
"""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageOps

DEMO, SIDE, GAP = Path("imagery-demo"), 240, 4
PAIRS = {
    "inpaint": ("samples/damaged.png", "inpainted.png"),
    "denoise": ("samples/noisy.png", "denoised.png"),
    "deblur, blur unknown": ("samples/shaken.jpg", "deblurred.png"),
    "decompose": ("samples/coffee.png", "coffee_cartoon.png"),
}


def main() -> None:
    sheet = Image.new("RGB", (len(PAIRS) * (SIDE + GAP) - GAP, 2 * SIDE + GAP), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(16)
    for column, (job, names) in enumerate(PAIRS.items()):
        left = column * (SIDE + GAP)
        for row, name in enumerate(names):
            sheet.paste(
                ImageOps.fit(Image.open(DEMO / name).convert("RGB"), (SIDE, SIDE)), (left, row * (SIDE + GAP))
            )
        pen.text((left + 6, 2 * SIDE - 18), job, "white", font, stroke_width=2, stroke_fill="black")
    sheet.save(
        Path(__file__).parents[1] / "docs" / "pictures" / "before-after.jpg", quality=92, subsampling=0
    )


if __name__ == "__main__":
    main()
