"""Which files a folder run takes, what it pairs them with, and where their results go."""

from pathlib import Path

import pytest

from imagery.batch import runner
from imagery.batch.inputs import list_images
from imagery.batch.jobs import Job
from imagery.batch.planning import Layout, plan_images
from imagery.errors import ImageryError
from support.commands import save, scene


def make(*names):
    for name in names:
        save(name, scene((4, 4)), format="PNG")


def plan(*paths, recursive=False, **layout):
    paths_in_layout = {key: Path(value) if isinstance(value, str) else value for key, value in layout.items()}
    layout = Layout({"image": "_inpainted"}, **paths_in_layout)
    jobs = plan_images(list(map(Path, paths)), layout, recursive=recursive, overwrite=False).jobs
    return {job.source.as_posix(): job for job in jobs}


def outputs(jobs, role="image"):
    return [job.outputs[role].as_posix() for job in jobs.values()]


def test_junk_masks_and_results_are_not_inputs():
    make("in/a.jpg", "in/a.png", "in/B.TIF", "in/no suffix", "in/sub/c.png")
    make(
        "in/._a.jpg",
        "in/a_mask.png",
        "in/mask.png",
        "in/a_inpainted.png",
        "in/a_denoised.jpg",
        "in/a_plot.png",
    )
    make(
        "in/masks/a.png",
        "in/.cache/d.png",
        "in/__MACOSX/d.png",
        "in/out/a.png",
        "in/stencil.png",
        "in/psf.png",
    )
    for name in (".DS_Store", "Thumbs.db", "notes.txt", "report.json", "broken.jpg"):
        Path("in", name).write_text("text")
    wanted = ["in/a.jpg", "in/a.png", "in/B.TIF", "in/broken.jpg", "in/no suffix"]
    layout = {"output": "in/out", "mask": "in/stencil.png", "kernel": "in/psf.png"}
    assert list(plan("in", **layout)) == wanted
    assert list(plan("in", recursive=True, **layout)) == [*wanted, "in/sub/c.png"]


def test_a_folder_of_results_is_the_input_of_a_second_step():
    make("in/a_degraded.png", "in/a_degraded_mask.png")
    assert list(plan("in")) == ["in/a_degraded.png"]


def test_a_wildcard_may_list_the_masks_and_results_too():
    names = ["a.png", "a_mask.png", "a_inpainted.png", "./a.png"]
    make(*names)
    assert list(plan(*names, find_masks=True)) == ["a.png"]


def test_an_empty_folder_suggests_recursion():
    make("in/sub/a.png")
    with pytest.raises(ImageryError, match="--recursive"):
        plan("in")


def test_numbers_sort_by_value():
    make("10.png", "2.png", "x².png")
    assert [path.name for path in list_images(Path())] == ["2.png", "10.png", "x².png"]


def test_where_results_go():
    make("in/a.jpg", "in/a.png", "in/sub/b.png", "more/a.png")
    assert outputs(plan("in", output="out", recursive=True)) == ["out/a.jpg", "out/a.png", "out/sub/b.png"]
    beside = ["in/a_inpainted.jpg", "in/a_inpainted.png"]
    assert outputs(plan("in")) == outputs(plan("in", output="in")) == beside
    assert outputs(plan("in", "more", output="out")) == ["out/in/a.jpg", "out/in/a.png", "out/more/a.png"]
    assert outputs(plan("in/sub/b.png", output="more")) == ["more/b.png"]
    assert outputs(plan("in/sub/b.png", output="new")) == ["new/b.png"]
    assert outputs(plan("in", extras={"plot": Path("p.png")}), "plot") == [
        "p/a.jpg_plot.png",
        "p/a.png_plot.png",
    ]
    masks = outputs(plan("in", output="out", write_masks=True), "mask")
    assert masks == ["out/a.jpg_mask.png", "out/a.png_mask.png"]


def test_masks_are_matched_by_stem():
    make("in/a.jpg", "in/b.jpg", "in/sub/c.jpg", "in/lost.jpg", "in/twice.jpg", "in/É.jpg", "in/d.jpg")
    make(
        "m/a.png",
        "m/b_mask.bmp",
        "m/sub/c.png",
        "m/c.png",
        "m/twice.png",
        "m/twice_mask.png",
        "m/e\u0301.png",
    )
    make("m/d.png", "m/d.jpg_mask.png")
    jobs = plan("in", mask="m", recursive=True)
    found = {
        Path(name).stem: job.companions["mask"].as_posix() for name, job in jobs.items() if not job.problem
    }
    assert found == {
        "a": "m/a.png",
        "b": "m/b_mask.bmp",
        "c": "m/sub/c.png",
        "É": "m/e\u0301.png",
        "d": "m/d.jpg_mask.png",
    }
    assert "has no mask in m" in jobs["in/lost.jpg"].problem
    assert all(name in jobs["in/twice.jpg"].problem for name in ("2 masks", "twice.png", "twice_mask.png"))


def test_masks_beside_the_images_and_one_mask_for_all():
    make("in/a.jpg", "in/a.png", "in/a_mask.png", "in/b.jpg", "in/masks/b.png", "all.png")

    def masks(**layout):
        return [job.companions.get("mask", Path()).name for job in plan("in", **layout).values()]

    assert masks(find_masks=True) == ["a_mask.png", "a_mask.png", "b.png"]
    assert masks(mask="in") == ["a_mask.png", "a_mask.png", ""]
    assert masks(mask="all.png") == ["all.png"] * 3


def test_references_are_matched_through_our_endings():
    make("in/a_degraded_denoised.png", "truth/a.tif")
    assert plan("in", reference="truth")["in/a_degraded_denoised.png"].companions == {
        "reference": Path("truth/a.tif")
    }


def test_workers_fit_the_cores_and_the_memory(monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", "8")
    monkeypatch.setattr(runner, "available_memory", lambda: 1000)

    def count(*memories, wanted=None):
        return runner.worker_count([Job(Path(), memory=memory) for memory in memories], wanted)

    assert (count(*[10] * 20), count(10, 10), count(*[10] * 20, wanted=3)) == (8, 2, 3)
    assert (count(*[10] * 20, 300), count(*[600] * 4, wanted=4), count(10, 10, 5000)) == (3, 1, 3)
