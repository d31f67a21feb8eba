"""Time short strokes in Chromium, from lifting the mouse to the frame that shows the fill.

python benchmarks/editor_strokes.py PHOTO
"""

import shutil
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from imagery_apps.editor.launch import serving
from imagery_apps.editor.studio import Studio
from imagery_apps.editor.warming import warm_up

STROKES, LENGTH, SIZES = 12, 150, (8, 24, 64)  # in pixels of the photograph
STOPWATCH = """() => {
    const stage = document.getElementById("stage");
    window.seconds = new Promise((resolve) => addEventListener("pointerup", ({ timeStamp }) => {
        const check = () => stage.ariaBusy === "false"
            ? resolve((performance.now() - timeStamp) / 1000) : requestAnimationFrame(check);
        requestAnimationFrame(check);
    }, { once: true }));
}"""


def main(photo: Path) -> None:
    warm_up(lambda: None, lambda _: None)
    with closing(Studio(photo)) as studio, serving(studio) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(address)
        page.wait_for_selector("#stage[aria-busy=false]")
        scale = page.evaluate("import('./viewport.js').then(({ viewport }) => viewport.scale)")
        random = np.random.default_rng(0)
        for size in SIZES:
            page.evaluate("size => import('./settings.js').then(({ set }) => set({ size }))", size)
            seconds = []
            for x, y, angle in random.uniform((600, 150, 0), (1100, 750, 2 * np.pi), (STROKES, 3)):
                page.mouse.move(x, y)
                page.mouse.down()
                page.mouse.move(
                    x + LENGTH * scale * np.cos(angle), y + LENGTH * scale * np.sin(angle), steps=6
                )
                page.evaluate(STOPWATCH)
                page.mouse.up()
                seconds.append(page.evaluate("window.seconds"))
            print(f"brush of {size} pixels: mean {np.mean(seconds):.2f} s, worst {max(seconds):.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
