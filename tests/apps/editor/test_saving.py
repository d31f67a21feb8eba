"""What is saved is what the shown commands write, and nothing is replaced unasked."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from imagery.io.images.files import read_image, write_image
from imagery.io.images.metadata import Metadata
from imagery.io.images.picture import Picture
from imagery.io.masks import read_mask
from support.commands import contents, save

SCRATCH = (28, 60), (112, 60)


@pytest.mark.parametrize(
    ("name", "dtype", "alpha"),
    [("a.jpg", np.uint8, False), ("-it's $(a) <b>.png", np.uint16, True), ("a.tif", np.float32, False)],
)
def test_the_saved_file_is_the_commands(editor, photo, replay, name, dtype, alpha):
    exif = Image.Exif()
    exif[0x010F] = "A camera"
    picture = Picture(photo.astype(dtype), metadata=Metadata(exif=exif.tobytes(), dpi=(300, 300)))
    picture = picture.with_values(photo / 255)
    if alpha:
        picture = Picture(picture.pixels, picture.pixels[..., 0], picture.metadata)
    write_image(Path(name), picture)
    client = editor(name)
    client.stroke(*SCRATCH)
    client.stroke((70, 40), (75, 70))
    target = client.state()["document"]["names"]["picture"]
    outcome = client.act("save", name=target)
    result = read_image(Path(target))
    assert (result.pixels.dtype, result.alpha is not None) == (dtype, alpha)
    assert b"A camera" in result.metadata.exif
    assert not client.state()["files"][0]["unsaved"]
    saved, written = replay(outcome["commands"], target)
    assert saved == written


@pytest.mark.parametrize("name", ["noisy.png", "noisy.jpg"])
def test_several_steps_are_several_commands(editor, photo, replay, rng, name):
    save(name, photo / 255 + rng.normal(0, 0.05, photo.shape), quality=90)
    client = editor(name)
    client.stroke(*SCRATCH)
    client.act("denoise")
    assert "noise" in client.state()["document"]["diagnosis"]
    client.stroke((20, 20), (40, 30))
    commands = client.act("save", name="out.png")["commands"]
    assert [command.split()[1] for command in commands] == ["inpaint", "denoise", "inpaint"]
    assert np.array_equal(read_image(Path("out.png")).pixels, client.document.pixels)
    saved, written = replay(commands, "out.png")
    assert saved == written


def test_deblurring_is_the_commands(editor, replay):
    save("shaken.png", ndimage.uniform_filter1d(data.camera()[60:220, 160:320] / 255, 9))
    client = editor("shaken.png")
    client.act("deblur")
    assert client.state()["document"]["diagnosis"].startswith("Found ")
    saved, written = replay(client.act("save", name="sharp.png")["commands"], "sharp.png")
    assert saved == written


@pytest.mark.parametrize("taken", ["photo_inpainted.png", "photo_inpainted_mask.png"])
def test_nothing_is_replaced_unasked(editor, photo, taken):
    Path(taken).write_text("earlier")
    client, before = editor("photo.png"), contents(".")
    client.stroke(*SCRATCH)
    assert client.act("save", name="photo_inpainted.png")["existing"] == [taken]
    assert contents(".") == before
    assert client.act("save", name="photo_inpainted.png", replace=True)["commands"][0].endswith("--overwrite")
    assert read_image(Path(taken)).pixels.shape[:2] == photo.shape[:2]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("photo.png", "is an original"),
        ("other.png", "another file's name"),
        ("../out.png", "without a folder"),
        (".hidden.png", "without a dot"),
        ("out.txt", "image format"),
        ("", "needs a name"),
        ("x" * 300 + ".png", "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_name_is_refused_and_the_work_is_kept(editor, photo, name, cause):
    write_image(Path("other.png"), photo)
    client, before = editor("photo.png"), contents(".")
    client.stroke((70, 60))
    assert cause in client.attempt("save", name=name, replace=True)["error"]
    assert contents(".") == before
    assert client.state()["files"][0]["unsaved"]


def test_a_mask_is_saved_hard_and_loaded_again(editor, photo):
    first, second = editor("photo.png"), editor("photo.png")
    first.stroke(*SCRATCH, fill=False)
    first.act("save-mask", name="photo_mask.png")
    assert np.unique(read_image(Path("photo_mask.png")).pixels).tolist() == [0, 255]
    second.upload("masks/0", "mask.png", Path("photo_mask.png").read_bytes())
    assert np.array_equal(second.document.marks, first.document.marks)
    save("small.png", np.eye(8))
    error = second.upload("masks/0", "small.png", Path("small.png").read_bytes())["error"]
    assert error.startswith("small.png: the mask is 8×8 but the image is 160×120")


def test_one_mask_is_applied_to_a_folder(editor, photo, imagery):
    for name, pixels in {"a": photo, "b": photo[::-1], "c": photo, "small": photo[:50]}.items():
        write_image(Path(f"scans/{name}.png"), pixels)
    Path("scans/c_inpainted.png").write_text("earlier")
    client = editor("scans")
    client.stroke(*SCRATCH, fill=False)
    outcome = client.act("apply-to-all")
    assert outcome["summary"] == "Filled 2 of 4 pictures"
    assert [problem.split(":")[0] for problem in outcome["problems"]] == [
        "scans/c_inpainted.png",
        "scans/small.png",
    ]
    assert np.array_equal(read_mask(Path("scans/all_mask.png")), client.document.marks)
    written = contents("scans")
    assert written["c_inpainted.png"] == b"earlier"
    for name in "ab":
        Path(f"scans/{name}_inpainted.png").unlink()
    imagery(outcome["commands"][0].removeprefix("imagery "))
    assert contents("scans") == written
