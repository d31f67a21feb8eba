"""Strokes, marks, history and tasks, through the server."""

import threading
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

import imagery
from imagery.io.images.files import write_image
from imagery.io.images.picture import Picture, quantize
from imagery_apps.editor import history
from imagery_apps.editor.strokes import Stroke

SCRATCH = (28, 60), (112, 60)


def tile(client, address):
    status, body = client.request(f"tiles/0/{address}")
    assert status == 200
    return Image.open(BytesIO(body))


@pytest.mark.parametrize(
    ("tool", "points", "area"),
    [
        ("brush", [[50, 50, 20]], np.pi * 400),
        ("brush", [[30, 30, 10], [70, 60, 10]], np.pi * 100 + 50 * 20),
        ("brush", [[0, 0, 30]], np.pi * 900 / 4),
        ("brush", [[-50, 500, 10]], 0),
        ("lasso", [[10, 10, 1], [90, 10, 1], [10, 90, 1]], 3200),
    ],
)
def test_a_stroke_covers_its_area(tool, points, area):
    assert Stroke.parse(tool, points).covered((100, 100))[1].sum() == pytest.approx(area, rel=0.06)


def test_a_stroke_is_filled_undone_and_redone(editor, photo):
    client = editor("photo.png")
    client.stroke(*SCRATCH)
    filled, mask = client.document.pixels.copy(), client.document.filled.copy()
    assert mask[59:61, 30:110].all()
    assert filled[mask].max() < 240
    assert np.array_equal(filled[~mask], photo[~mask])
    assert np.array_equal(tile(client, "pixels/0/0/0"), filled)
    assert np.array_equal(tile(client, "original/0/0/0"), photo)
    client.act("undo")
    assert np.array_equal(client.document.pixels, photo)
    assert not client.state()["files"][0]["unsaved"]
    client.act("redo")
    assert np.array_equal(client.document.pixels, filled)
    assert client.state()["files"][0]["unsaved"]


def test_the_eraser_brings_the_original_back(editor, photo):
    client = editor("photo.png")
    client.stroke(*SCRATCH)
    client.stroke((100, 60), radius=20, tool="eraser")
    assert np.array_equal(client.document.pixels[:, 85:], photo[:, 85:])
    assert client.document.filled[60, 30:75].all()


def test_a_stroke_on_a_large_picture_touches_one_tile_and_fills_as_the_command_does(editor):
    pixels = np.tile(data.chelsea() // 2 + 40, (4, 3, 1))
    pixels[0, 0], pixels[0, 1] = 0, 255  # the picture's range is not the cutting's
    write_image(Path("large.bmp"), pixels)
    client = editor("large.bmp")
    client.stroke((620, 640), (660, 650), radius=4)
    assert np.argwhere(client.state()["document"]["tiles"]["revisions"]["pixels"]).tolist() == [[2, 2]]
    whole = quantize(imagery.inpaint(pixels, client.document.filled).image, np.uint8)
    assert abs(client.document.pixels.astype(int) - whole).max() <= 1


def test_found_scratches_are_marks_to_correct(editor, photo):
    client = editor("photo.png")
    client.act("find", sensitivity=4)
    client.act("find", sensitivity=1)
    found = imagery.find_damage(photo)
    assert found[59:61, 40:100].any()
    assert np.array_equal(client.document.marks, found)
    assert "Found damage on" in client.state()["document"]["diagnosis"]
    client.stroke((20, 20))
    client.stroke((70, 60), radius=10, tool="eraser")
    marks = client.document.marks.copy()
    assert marks[20, 20]
    assert not marks[55:65, 65:75].any()
    assert np.array_equal(client.document.pixels, photo)
    assert np.array_equal(np.array(tile(client, "marks/0/0/0").convert("RGBA"))[..., 3] > 0, marks)
    client.act("fill")
    assert np.array_equal(client.document.filled, marks)
    assert not client.document.marks.any()


def test_a_stroke_that_cannot_be_filled_stays_as_marks(editor, photo):
    client = editor("photo.png")
    assert "every pixel" in client.attempt("stroke", tool="brush", points=[[80, 60, 500]])["error"]
    assert client.document.marks.all()
    assert np.array_equal(client.document.pixels, photo)


def test_cancelling_stops_what_runs_and_what_waits(editor, photo):
    client, started, cancelled = editor("photo.png"), threading.Event(), threading.Event()

    def slow(progress):
        progress(0.25)
        started.set()
        cancelled.wait()
        progress(0.5)

    client.studio.tasks.submit("Waiting", slow)
    client.request("actions", '{"action": "denoise", "file": 0}')
    started.wait()
    assert client.state()["task"]["fraction"] == 0.25
    client.request("cancel", "")
    cancelled.set()
    client.studio.tasks.idle.wait()
    assert [outcome["cancelled"] for outcome in client.state()["outcomes"]] == [True, True]
    assert np.array_equal(client.document.pixels, photo)


def test_a_search_that_tells_no_progress_is_cancelled_without_waiting_for_it(editor, photo, monkeypatch):
    client, started, released = editor("photo.png"), threading.Event(), threading.Event()
    monkeypatch.setattr(imagery, "find_damage", lambda *_, **__: (started.set(), released.wait(60)))
    client.request("actions", '{"action": "find", "file": 0}')
    started.wait()
    client.request("cancel", "")
    client.studio.tasks.idle.wait()
    released.set()
    assert client.state()["outcomes"][0]["cancelled"]


def test_the_history_forgets_its_oldest_changes(editor, photo, monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", 250)
    client = editor("photo.png")
    for column in (20, 50, 80):
        client.stroke((column, 20), fill=False)
    for _ in range(3):
        client.act("undo")
    assert client.document.marks[20, [20, 50, 80]].tolist() == [True, False, False]


def test_a_folder_keeps_the_work_on_each_picture_and_gets_past_a_broken_one(editor, photo):
    for name in "acdefg":
        write_image(Path(f"scans/{name}.png"), photo)
    Path("scans/b.png").write_text("no picture")
    client = editor("scans")
    client.stroke(*SCRATCH, fill=False)
    assert "b.png: is not an image" in client.attempt("show", file=1)["error"]
    assert (client.state()["current"], client.state()["document"]) == (1, None)
    for index in (2, 3, 4, 5, 6, 0):
        client.act("show", file=index)
    assert client.document.marks[60, 70]
    assert len(client.studio.workspace.documents) < 6


@pytest.mark.parametrize(
    ("name", "picture", "shown"),
    [
        ("deep.png", Picture(np.full((9, 9), 257 * 80, np.uint16)), [80, 80, 80, 255]),
        ("float.tif", Picture(np.full((9, 9, 3), 0.2, np.float32)), [51, 51, 51, 255]),
        ("inks.tif", Picture(np.full((9, 9, 4), (255, 0, 0, 0), np.uint8), cmyk=True), [0, 255, 255, 255]),
        ("clear.png", Picture(np.full((9, 9), 255, np.uint8), np.full((9, 9), 9, np.uint8)), [255] * 3 + [9]),
        ("bands.npy", Picture(np.full((9, 9, 5), (1, 2, 3, 4, 5), np.uint8)), [1, 2, 3, 255]),
    ],
)
def test_every_kind_of_picture_is_shown(editor, name, picture, shown):
    write_image(Path(name), picture)
    halved = np.array(tile(editor(name), "pixels/1/0/0").convert("RGBA"))
    assert halved.shape == (5, 5, 4)
    assert (halved == shown).all()
