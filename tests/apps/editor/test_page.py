"""The page, in Chromium."""

import threading
from pathlib import Path

import numpy as np

from imagery.io.images.files import read_image, write_image
from support.commands import save

PLACE = """async ([x, y]) => {
    const { viewport } = await import("./viewport.js");
    const { left, top } = viewport.stage.getBoundingClientRect();
    return [left + viewport.left + viewport.scale * x, top + viewport.top + viewport.scale * y];
}"""
COLOUR = """([x, y]) => {
    const canvas = document.querySelector("canvas"), { left, top } = canvas.getBoundingClientRect();
    return [...canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data].slice(0, 3);
}"""
DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""
WHITE = [255, 255, 255]


def settle(page):
    page.wait_for_selector("#stage[aria-busy=false]")


def place(page, x, y):
    return page.evaluate(PLACE, [x, y])


def colour(page, x, y):
    """What the screen shows of a pixel of the picture."""
    settle(page)
    return page.evaluate(COLOUR, place(page, x + 0.5, y + 0.5))


def drag(page, first, *others):
    page.mouse.move(*place(page, *first))
    page.mouse.down()
    for point in others:
        page.mouse.move(*place(page, *point), steps=2)
    page.mouse.up()
    settle(page)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).last.click()


def save_as_suggested(page):
    page.keyboard.press("Control+s")
    page.get_by_label("File name").press("Enter")


def test_paint_undo_and_save_what_the_command_writes(visit, photo, replay):
    page, client = visit("photo.png")
    assert colour(page, 70, 60) == WHITE
    for _ in range(5):
        page.keyboard.press("[")
    drag(page, (28, 60), (112, 60))
    assert colour(page, 70, 60) == client.document.pixels[60, 70].tolist() != WHITE
    drag(page, (20, 20), (40, 20))
    assert client.document.filled[20, 30]
    page.keyboard.press("Control+z")
    assert colour(page, 30, 20) == photo[20, 30].tolist()
    press(page, "Undo")
    assert colour(page, 70, 60) == WHITE
    page.keyboard.press("Control+Shift+z")
    assert colour(page, 70, 60) != WHITE

    page.keyboard.press("c")
    assert colour(page, 50, 60) == WHITE != colour(page, 100, 60)
    drag(page, (80, 100), (40, 100))
    assert colour(page, 50, 60) != WHITE

    Path("photo_inpainted.png").write_text("earlier")
    save_as_suggested(page)
    page.get_by_text("photo_inpainted.png exists already").wait_for()
    assert Path("photo_inpainted.png").read_text() == "earlier"
    press(page, "Replace")
    page.wait_for_selector("#saved[open]")
    result = read_image(Path("photo_inpainted.png")).pixels
    assert result[59:61, 30:110].max() < 240
    assert np.array_equal(result[:50], photo[:50])
    saved, written = replay([page.inner_text("#commands")], "photo_inpainted.png")
    assert saved == written


def test_marks_outlast_a_reload_and_leaving_asks_first(visit, photo):
    page, client = visit("photo.png")
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.type), dialog.accept()))
    page.get_by_label("Fill after each stroke").uncheck()
    page.reload()
    settle(page)
    assert questions == []
    press(page, "Lasso")
    drag(page, (20, 50), (120, 50), (120, 70), (20, 70))
    page.keyboard.press("e")
    drag(page, (100, 60))
    page.reload()
    assert colour(page, 50, 60) != WHITE == colour(page, 100, 60)
    assert questions == ["beforeunload"]
    assert np.array_equal(client.document.pixels, photo)
    page.keyboard.press("Enter")
    settle(page)
    assert client.document.filled[60, [50, 100]].tolist() == [True, False]


def test_zoom_pan_pen_and_touch(visit, photo):
    page, client = visit("photo.png", has_touch=True)
    page.get_by_label("Fill after each stroke").click()
    spot = np.round(place(page, 40, 30))
    page.mouse.move(*spot)
    page.mouse.wheel(0, -100)
    page.get_by_text("489%").wait_for()
    assert np.allclose(place(page, 40, 30), spot, atol=1)
    page.keyboard.press("h")
    drag(page, (40, 30), (50, 30))
    assert np.allclose(place(page, 30, 30), spot, atol=1)
    page.keyboard.press("0")
    page.keyboard.press("b")

    device = page.context.new_cdp_session(page)

    def touch(kind, *points):
        fingers = [{"x": x, "y": y, "id": index} for index, (x, y) in enumerate(points)]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    touch("touchStart", (700, 400))
    touch("touchStart", (700, 400), (760, 400))
    touch("touchMove", (670, 400), (790, 400))
    touch("touchEnd")
    page.get_by_text("800%").wait_for()
    settle(page)
    assert not client.document.marks.any()
    page.keyboard.press("0")
    touch("touchStart", place(page, 20, 100))
    touch("touchMove", place(page, 60, 100))
    touch("touchEnd")
    for column, force in ((40, 0.1), (120, 0.9)):
        x, y = place(page, column, 30)
        for kind in ("mousePressed", "mouseReleased"):
            pen = {"type": kind, "x": x, "y": y, "button": "left", "pointerType": "pen", "force": force}
            device.send("Input.dispatchMouseEvent", pen)
    settle(page)
    marks = client.document.marks
    assert marks[100, 20:60].all()
    assert 0 < marks[:60, :80].sum() < marks[:60, 80:].sum() / 3


def test_a_dropped_file_keeps_its_name_as_text_and_is_downloaded(visit, photo):
    page, client = visit()
    page.evaluate(DROP, ["<b>notes.png", list(b"no picture")])
    page.get_by_text("<b>notes.png: is not an image").wait_for()
    page.evaluate(DROP, ["<img src=x> it's.png", list(Path("photo.png").read_bytes())])
    assert colour(page, 70, 60) == WHITE
    drag(page, (70, 60))
    with page.expect_download() as download:
        save_as_suggested(page)
    assert np.array_equal(read_image(download.value.path()).pixels, client.document.pixels)
    assert page.inner_text("#commands").startswith("""imagery inpaint '<img src=x> it'"'"'s.png' --mask""")
    assert page.locator("b, img[src=x]").count() == 0


def test_find_denoise_and_cancel(visit, photo, rng):
    save("noisy.png", photo / 255 + rng.normal(0, 0.03, photo.shape))
    page, client = visit("noisy.png")
    press(page, "Find scratches")
    page.get_by_text("Found damage on").wait_for()
    press(page, "Clear marks")
    press(page, "Denoise")
    settle(page)
    assert "noise" in page.inner_text("#diagnosis")
    assert [step.command for step in client.document.steps] == ["denoise"]

    def endless(progress):
        while not threading.Event().wait(0.02):
            progress(0.5)

    client.studio.tasks.submit("Deblurring", endless)
    page.wait_for_selector("progress[value='0.5']")
    press(page, "Cancel")
    settle(page)
    assert client.state()["outcomes"][-1]["cancelled"]


def test_a_folder_is_stepped_through_and_filled_under_a_loaded_mask(visit, photo):
    write_image(Path("scans/a.png"), photo)
    write_image(Path("scans/b.png"), 255 - photo)
    write_image(Path("mask.png"), (photo == 255).all(axis=2))
    page, _ = visit("scans")
    page.keyboard.press("ArrowRight")
    assert colour(page, 70, 60) == [0, 0, 0]
    with page.expect_file_chooser() as chooser:
        press(page, "Load mask")
    chooser.value.set_files("mask.png")
    press(page, "Apply to all pictures")
    press(page, "Fill all")
    page.get_by_text("Filled 2 of 2 pictures").wait_for()
    assert page.inner_text("#commands") == "imagery inpaint scans --mask scans/all_mask.png"
    assert read_image(Path("scans/a_inpainted.png")).pixels[60, 30:110].max() < 240


def test_every_control_is_labelled_and_the_theme_switches(visit, photo):
    page, _ = visit("photo.png", color_scheme="dark")
    unnamed = (
        "all => all.filter(it => !(it.ariaLabel || it.labels?.length || it.textContent)).map(it => it.id)"
    )
    assert page.locator("button, input, select, [role=slider]").evaluate_all(unnamed) == []
    background = "getComputedStyle(document.body).backgroundColor"
    assert page.evaluate(background) == "rgb(28, 29, 34)"
    press(page, "Switch between light and dark")
    assert page.evaluate(background) == "rgb(255, 255, 255)"
