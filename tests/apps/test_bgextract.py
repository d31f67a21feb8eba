"""The command's options, several videos at once, and what it does to the files that are there."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from imagery import extract_background
from imagery.batch.jobs import run_job
from imagery.batch.video.layout import VideoLayout
from imagery.batch.video.planning import plan_videos
from imagery.batch.video.work import VideoWork
from support.video import decode, encode, f_measure, load_masks, load_still, plant, save_frames

OUT = Path("out")
EVERYTHING = ["background.mp4", "background.png", "foreground.mp4", "masks"]


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("model", ["adaptive", "rpca"])
def test_the_default_outputs_are_the_librarys(imagery, clip, model):
    assert imagery(f"bgextract clip.mp4 --model {model}").status == 0
    folder, expected = Path("clip_background"), extract_background(decode(clip)[0], model=model)
    assert names(folder) == EVERYTHING
    np.testing.assert_array_equal(load_masks(folder), expected.mask)
    np.testing.assert_allclose(load_still(folder), 255 * expected.still, atol=0.501)


@pytest.mark.parametrize(
    ("chosen", "written"),
    [
        ("still", ["background.png"]),
        ("masks,foreground.mp4", ["foreground.mp4", "masks"]),
        ("background --outputs background.png", ["background.mp4", "background.png"]),
    ],
)
def test_outputs_are_selected(imagery, clip, chosen, written):
    imagery(f"bgextract clip.mp4 -o out --outputs {chosen}")
    assert names(OUT) == written


def test_the_still_alone_is_the_same_and_streams_nothing(imagery, clip, monkeypatch):
    imagery("bgextract clip.mp4")
    monkeypatch.delattr("imagery.background.streaming.following.Follower.separate")
    assert imagery("bgextract clip.mp4 -o out --outputs still").status == 0
    np.testing.assert_array_equal(load_still(OUT), load_still(Path("clip_background")))


@pytest.mark.parametrize(
    ("options", "kept", "step"),
    [
        ("--start 4 --end 22 --every 2", slice(4, 22, 2), 0.08),
        ("--start 0.2s --end 0:00.8", slice(5, 20), 0.04),
        ("--end 999 --fps 10 --start 1s", slice(10, None), 0.1),
    ],
)
def test_frames_are_selected(imagery, clip, planted, options, kept, step):
    assert imagery(f"bgextract clip.mp4 -o out {options}").status == 0
    assert f_measure(load_masks(OUT), planted.truth[kept]) > 0.85
    assert np.diff(decode(OUT / "background.mp4")[1]) == pytest.approx(step)


def test_scale_report_reference_and_plot(imagery, clip, planted):
    Image.fromarray(np.rint(255 * planted.plate).astype(np.uint8)).save("truth.png")
    result = imagery(
        "bgextract clip.mp4 -o out --scale 1/2 --reference truth.png --report r.json --plot p.png"
    )
    assert "PSNR" in result.out
    assert f_measure(load_masks(OUT), planted.truth[:, ::2, ::2]) > 0.8
    (record,) = json.loads(Path("r.json").read_text())["files"]
    assert (record["frames"], record["size"], record["settings"]["scale"]) == (24, [40, 30], 0.5)
    assert record["metrics"]["psnr"] > 35
    assert record["foreground"] == pytest.approx(load_masks(OUT).mean())
    red, green, _ = np.asarray(Image.open("p.png").convert("RGB")).T.astype(int)
    columns = np.array_split(red - green > 150, 4)
    assert [column.any() for column in columns] == [True, False, True, False]


def test_sensitivity_reaches_the_model(imagery, clip):
    imagery("bgextract clip.mp4 -o out --sensitivity 0.02")
    assert not load_masks(OUT).any()


@pytest.mark.parametrize(
    "kind", ["one.png", "folder", "transparent", "stack.tif", "inverted.npy", "video.mkv"]
)
def test_marked_pixels_are_missing(imagery, planted, kind):
    missing = np.random.default_rng(0).random(planted.truth.shape) < 0.3
    if kind == "one.png":
        missing[:] = missing[0]
    marks = missing * np.uint8(255)
    {
        "one.png": lambda: Image.fromarray(marks[0]).save(kind),
        "folder": lambda: save_frames(Path(kind), marks),
        "transparent": lambda: save_frames(Path(kind), marks[..., None] * np.uint8([0, 0, 0, 1])),
        "stack.tif": lambda: tifffile.imwrite(kind, marks),
        "inverted.npy": lambda: np.save(kind, ~missing),
        "video.mkv": lambda: encode(kind, marks, "ffv1", "gray"),
    }[kind]()
    np.save("holed.npy", planted.bytes * ~missing[..., None])
    invert = "--invert-mask" * kind.startswith("inverted")
    result = imagery(f"bgextract holed.npy -o out --mask {kind} --start 2 {invert}")
    assert float(re.search(r"([0-9.]+)% of the pixels as missing", result.out)[1]) == pytest.approx(30, abs=2)
    assert f_measure(load_masks(OUT), planted.truth[2:]) > 0.95
    assert np.abs(load_still(OUT) / 255 - planted.plate).mean() < 0.012


def test_a_mask_among_the_frames_is_no_frame_however_its_path_is_written(imagery, planted):
    mask = save_frames(Path("frames"), planted.bytes).absolute() / "mask.png"
    Image.new("RGB", (80, 60)).save(mask)
    assert imagery(f"bgextract frames -o out --mask '{mask}'").status == 0
    assert len(load_masks(OUT)) == 24


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--outputs plates", 2, "still,background"),
        ("--start soon", 2, "neither a frame"),
        ("--start 9 --end 3", 2, "after --start"),
        ("--scale 0", 2, "--scale"),
        ("--fps 0", 2, "--fps"),
        ("--sensitivity 0", 2, "sensitivity"),
        ("--solver magic", 2, "magic"),
        ("--invert-mask", 2, "--mask"),
        ("-o small.png", 2, "folder"),
        ("--start 24", 1, "has 24 frames"),
        ("--mask small.png", 1, "8×6"),
        ("--mask few.tif", 1, "5 masks"),
        ("--mask absent.png", 1, "no such file"),
        ("--reference small.png", 1, "8×6"),
        ("-o out --plot out/../out/masks/p.png", 1, "masks alone"),
        ("-o small.png/below", 1, "cannot be written"),
    ],
)
def test_mistakes_are_found_before_the_solve(imagery, clip, monkeypatch, options, status, cause):
    Image.new("L", (8, 6)).save("small.png")
    tifffile.imwrite("few.tif", np.zeros((5, 60, 80), np.uint8))
    monkeypatch.delattr("imagery.background.adaptive.learn")
    result = imagery(f"bgextract clip.mp4 {options}")
    assert (result.status, result.err.count("\n")) == (status, 1)
    assert cause in result.err
    assert names(".") == ["clip.mp4", "few.tif", "small.png"]


def test_the_plain_model_is_refused_when_memory_is_short(imagery, clip, monkeypatch):
    monkeypatch.setattr("imagery.batch.video.work.available_memory", lambda: 5_000_000)
    assert "--every" in imagery("bgextract clip.mp4 --model rpca").err
    assert imagery("bgextract clip.mp4").status == 0


@pytest.mark.parametrize("name", ["a b [1] $x$ %d", "видео", "concat:x"])
def test_names_are_plain_text(imagery, clip, name):
    shutil.copy(clip, f"{name}.mp4")
    result = imagery(f"bgextract '{name}.mp4' --plot '{name}.png'")
    assert name in result.out
    assert names(f"{name}_background") == EVERYTHING


def test_nothing_is_replaced_unasked(imagery, clip):
    OUT.mkdir()
    (OUT / "background.png").write_text("mine")
    result = imagery("bgextract clip.mp4 -o out")
    assert (result.status, "--overwrite" in result.err) == (1, True)
    assert contents(OUT) == {Path("background.png"): b"mine"}
    imagery("bgextract clip.mp4 -o out --overwrite")
    imagery("bgextract clip.mp4 -o out --overwrite --end 12")
    assert len(load_masks(OUT)) == 12
    assert names(OUT) == EVERYTHING


def test_an_input_is_never_replaced(imagery, clip, planted):
    save_frames(OUT / "masks", planted.truth * np.uint8(255))
    before = contents(OUT)
    assert "the run uses this file" in imagery("bgextract clip.mp4 -o out --mask out/masks --overwrite").err
    assert "the run uses this file" in imagery("bgextract out/masks -o out --overwrite").err
    inside = next((OUT / "masks").iterdir()).as_posix()
    assert "over the input" in imagery(f"bgextract clip.mp4 -o out --mask {inside} --overwrite").err
    assert contents(OUT) == before


def test_a_full_disk_leaves_nothing(imagery, clip, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    result = imagery("bgextract clip.mp4 -o out")
    assert (result.status, "No space left" in result.err) == (1, True)
    assert names(OUT) == []


def test_no_output_is_named_before_the_videos_are_complete(imagery, clip, monkeypatch):
    @contextmanager
    def interrupted_at_the_end(*_):
        yield lambda frame: None
        raise KeyboardInterrupt

    monkeypatch.setattr("imagery.io.video.writing.video_writer", interrupted_at_the_end)
    assert imagery("bgextract clip.mp4 -o out").status == 130
    assert names(OUT) == []


def bgextract(*words):
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    listen = "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [
        sys.executable,
        "-c",
        f"{listen}; runpy.run_module('imagery_apps', run_name='__main__')",
        "bgextract",
        *words,
    ]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_a_bad_video_costs_only_itself_and_a_second_run_skips(imagery, clip, planted):
    save_frames(Path("videos/frames"), planted.bytes)
    shutil.copy(clip, "videos/a.mp4")
    encode("videos/a.avi", planted.bytes, "mpeg4")
    Path("videos/bad.mp4").write_text("broken")
    run = bgextract("videos", "--recursive", "-o", "out", "--jobs", "1")
    assert "3 done, 0 skipped, 1 failed" in run.communicate()[0]
    assert run.returncode == 1
    assert names(OUT) == ["a.avi_background", "a.mp4_background", "frames_background"]
    assert all(names(folder) == EVERYTHING for folder in OUT.iterdir())
    assert "0 done, 2 skipped" in imagery("bgextract videos/a.avi videos/a.mp4 -o out").out


def test_the_plots_of_several_videos_have_the_format_that_was_asked_for():
    videos, layout = [Path("a.mp4"), Path("b.mp4")], VideoLayout(["still"], plot=Path("looks.pdf"))
    jobs = plan_videos(videos, layout, recursive=False, overwrite=False).jobs
    assert [job.outputs["plot"] for job in jobs] == [Path("looks/a_plot.pdf"), Path("looks/b_plot.pdf")]


def test_a_folder_that_cannot_be_listed_is_one_input_among_the_others(monkeypatch):
    def iterdir(folder, listed=Path.iterdir):
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied")
        return listed(folder)

    Path("videos/locked").mkdir(parents=True)
    Path("videos/a.mp4").touch()
    monkeypatch.setattr(Path, "iterdir", iterdir)
    jobs = plan_videos([Path("videos")], VideoLayout(["still"]), recursive=True, overwrite=False).jobs
    assert [job.source.name for job in jobs] == ["a.mp4", "locked"]
    assert "cannot be listed" in run_job(VideoWork(), jobs[1]).error


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_stopped_and_started_again_ends_the_same(imagery, stop):
    encode("long.mp4", plant(300, 40, 50).bytes)
    imagery("bgextract long.mp4 -o unbroken")
    run = bgextract("long.mp4", "-o", "out")
    while run.poll() is None and not list(OUT.glob(".*/000005.png")):
        time.sleep(0.005)
    run.send_signal(stop)
    run.communicate()
    assert run.returncode == (130 if stop == signal.SIGINT else -stop)
    assert all(name.startswith(".") for name in names(OUT))
    assert imagery("bgextract long.mp4 -o out").status == 0
    assert contents(OUT) == contents("unbroken")


def test_a_run_that_is_killed_while_naming_its_outputs_is_completed(imagery, clip):
    imagery("bgextract clip.mp4 -o unbroken")
    dies = "import os; from imagery_apps.main import run; link = os.link\n"
    dies += "os.link = lambda a, b: os._exit(9) if b.name == 'background.mp4' else link(a, b)\n"
    dies += "run(['bgextract', 'clip.mp4', '-o', 'out'])"
    assert subprocess.run([sys.executable, "-c", dies], check=False).returncode == 9
    assert (OUT / "background.png").exists()
    assert imagery("bgextract clip.mp4 -o out").status == 0
    assert contents(OUT) == contents("unbroken")
