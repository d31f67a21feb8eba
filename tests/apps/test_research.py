"""``imagery solvers`` and ``imagery compare-solvers``."""

import json
from pathlib import Path

import pytest

from imagery.io.atomic import atomic_path
from imagery.solvers.catalogue import METHODS
from support.commands import load, save, scene, scratch, spawn


@pytest.fixture(autouse=True)
def _pictures(_in_an_empty_folder):
    save("truth.png", scene())
    save("noisy.png", scene(noise=0.05))
    save("mask.png", scratch())


def test_solvers_lists_every_method_with_its_source_and_conditions():
    result = spawn("solvers")
    assert result.status == 0
    for name, method in METHODS.items():
        assert f"{name:16} {method.source}" in result.out
        assert method.conditions in result.out


@pytest.mark.parametrize(
    "model", ["", "--mask mask.png", "--blur box:3 --mask mask.png", "--decompose", "--prior tgv"]
)
def test_solvers_agree_on_the_objective(imagery, model):
    line = f"compare-solvers noisy.png --solver ppa:relaxation=1.5,reverse,hty --solver admm {model}"
    assert imagery(f"{line} --report runs.json").status == 0
    runs = json.loads(Path("runs.json").read_text())["runs"]
    assert [run["solver"] for run in runs] == ["ppa:relaxation=1.5,reverse", "hty", "admm"]
    for run in runs:
        assert run["report"]["objective"] == pytest.approx(runs[0]["report"]["objective"], rel=0.02)
        assert len(run["snr"]) == len(run["report"]["history"])
        assert run["snr"][-1] > 25
    assert load("noisy_solvers.png").std() > 0.05


def test_objective_and_snr_are_those_of_the_denoise_command(imagery):
    imagery("compare-solvers noisy.png --solvers all --reference truth.png --max-iter 20 --report all.json")
    assert len(json.loads(Path("all.json").read_text())["runs"]) == len(METHODS) - 1
    imagery("compare-solvers noisy.png --solver auto --reference truth.png --report runs.json -o auto.png")
    imagery("denoise noisy.png --reference truth.png --report one.json")
    (run,), (one,) = (
        json.loads(Path("runs.json").read_text())["runs"],
        json.loads(Path("one.json").read_text())["files"],
    )
    assert run["report"]["objective"] == pytest.approx(one["reports"][0]["objective"], rel=1e-3)
    assert run["snr"][-1] == pytest.approx(one["metrics"]["snr"], abs=0.2)


def test_what_a_killed_run_left_is_removed(imagery):
    killed = atomic_path(Path("noisy_solvers.png"))
    partial = killed.__enter__()
    partial.touch()
    assert imagery("compare-solvers noisy.png --solver auto").status == 0
    assert not partial.exists()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--solver alm", 2, "these fit: admm"),
        ("--solver newton", 2, "unknown solver"),
        ("--prior nonlocal", 2, "convex"),
        ("--reference mask.png", 1, "shape"),
        ("-o truth.png", 1, "--overwrite"),
        ("-o noisy.png --overwrite", 2, "the run uses this file"),
    ],
)
def test_refusals(imagery, options, status, message):
    result = imagery(f"compare-solvers noisy.png {options}")
    assert result.status == status
    assert message in result.error
    assert not Path("noisy_solvers.png").exists()
