"""Programs, command lines and reports of every release keep working. Each folder here pins one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from release import pins

pytestmark = pytest.mark.parametrize(
    "release", [path.parent for path in sorted(pins.HERE.glob("*/library.json"))], ids=lambda path: path.name
)
BETTER_CHOICES = {"'auto'"}  # a default may become an automatic choice


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def rms(array):
    return np.sqrt(np.mean(array**2))


def test_public_names_keep_their_arguments_and_members(release):
    today = pins.library()
    for name, then in stored(release, "library").items():
        assert set(then["members"]) <= set(today[name]["members"]), name
        now = {argument: rest for argument, *rest in today[name]["arguments"]}
        for place, (argument, kind, default) in enumerate(then["arguments"]):
            assert kind == "KEYWORD_ONLY" or list(now)[place] == argument, (name, argument)
            kind_now, default_now = now.pop(argument) if kind == "KEYWORD_ONLY" else now[argument]
            assert kind_now == kind, (name, argument)
            assert default is None or default_now in {default, *BETTER_CHOICES}, (name, argument)
        added = set(now) - {argument for argument, _, _ in then["arguments"]}
        assert all(now[argument][1] is not None for argument in added), name


def test_commands_keep_their_flags(release):
    today, then = pins.commands(), stored(release, "commands")
    for flag, (switch, required, choices) in then.items():
        assert today[flag][0] == switch, flag
        assert today[flag][1] <= required, flag
        assert set(choices) <= set(today[flag][2]), flag
    old_commands = {flag.split()[0] for flag in then}
    assert not [
        flag for flag in today.keys() - then.keys() if today[flag][1] and flag.split()[0] in old_commands
    ]


@pytest.mark.parametrize("name", pins.CALLS)
def test_results_with_every_parameter_given(release, name):
    # Rounding can change which patches are grouped, so the nonlocal prior differs between processors.
    tolerance = 3e-3 if "nonlocal" in name else 2e-4
    today = pins.result(name)
    with np.load(release / "results.npz") as arrays:
        then = {key.partition("/")[2]: arrays[key] for key in arrays if key.startswith(f"{name}/")}
    assert today["objective"] == pytest.approx(then.pop("objective"), rel=1e-3)
    assert then
    for key, array in then.items():
        assert today[key].shape == array.shape
        if "nonlocal" in name and not name.startswith("fill"):
            # No stated model fixes its rounds. They may change, if the result stays near and is no worse.
            clean = pins.CLEAN if array.ndim == 3 else pins.CLEAN[..., 0]
            assert rms(today[key] - array) < 0.5 * rms(array - clean), key
            assert rms(today[key] - clean) < 1.03 * rms(array - clean), key
        else:
            assert rms(today[key] - array) < tolerance, key


def fields(value, path=""):
    """The path and the type of everything in a JSON value that is not null."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else (("*", item) for item in value)
        return {(path, type(value))}.union(*(fields(item, f"{path}/{key}") for key, item in items))
    return set() if value is None else {(path, type(value))}


def test_a_report_keeps_its_fields(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    then, today = stored(release, "report"), pins.folder_report()
    assert fields(then) <= fields(today)
    assert today["version"] == today["files"][0]["reports"][0]["version"] == 1


def test_a_stored_report_is_continued_whole(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pins.folder_report()
    shutil.copy(release / "report.json", "report.json")
    shutil.copy("in/a.png", "in/b.png")
    first, second = pins.folder_report()["files"]
    assert first == stored(release, "report")["files"][0]
    assert (Path(second["input"]).name, second["status"]) == ("b.png", "done")
