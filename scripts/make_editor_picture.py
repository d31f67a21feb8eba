"""Make the manual's screenshot of the editor. It needs playwright and Debian's chromium.

python scripts/make_editor_picture.py
"""

import shutil
from contextlib import closing
from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from imagery_apps.editor.launch import serving
from imagery_apps.editor.studio import Studio

ROOT = Path(__file__).parents[1]


def main() -> None:
    with (
        closing(Studio(ROOT / "data" / "damaged.png")) as studio,
        serving(studio) as address,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 700}, color_scheme="dark")
        page.set_default_timeout(120_000)
        page.goto(address)
        page.wait_for_selector("#stage[aria-busy=false]")
        page.set_input_files("#mask-chooser", ROOT / "data" / "damaged_mask.png")
        page.click("#fill")
        page.keyboard.press("c")
        page.wait_for_selector("#stage[aria-busy=false]")
        page.mouse.move(0, 0)
        with Image.open(BytesIO(page.screenshot())) as shot:
            few = shot.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=5)
            few.save(ROOT / "docs" / "pictures" / "editor.png", optimize=True)


if __name__ == "__main__":
    main()
