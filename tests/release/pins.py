"""What a release promises, measured on whichever Imagery is imported.

To pin a release, run this file with that release first on ``PYTHONPATH`` and its commit as the argument.
"""

import inspect
import json
import os
import re
import shlex
import sys
import tempfile
from contextlib import redirect_stdout
from dataclasses import fields, is_dataclass
from io import StringIO
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import imagery
from imagery_apps import main

HERE = Path(__file__).resolve().parent

_random = np.random.default_rng(7)
_rows, _columns = np.mgrid[:20, :24]
_scene = 0.2 + 0.5 * (np.hypot(_rows - 9, _columns - 10) < 6) + 0.008 * _columns
CLEAN = _scene[..., None] * [1, 0.8, 0.6]
COLOUR = (CLEAN + _random.normal(0, 0.04, (20, 24, 3))).clip(0.01, 1)
GRAY, MASK = COLOUR[..., 0], _random.random((20, 24)) < 0.2
KERNEL = np.array([[1.0, 2, 0], [0, 4, 1], [0, 1, 3]])
BLURRED = ndimage.convolve(GRAY, KERNEL / KERNEL.sum())
MATRIX = _random.normal(size=(14, 2)) @ _random.normal(size=(2, 12)) + 6 * (_random.random((14, 12)) < 0.06)
FRAMES = np.tile(_scene, (8, 1, 1)) + _random.normal(0, 0.003, (8, 20, 24))
for _time, _frame in enumerate(FRAMES):
    _frame[2:8, 3 * _time : 3 * _time + 3] = 1


def _calls():
    limits = {"solver": "ppa", "tol": 1e-6, "max_iter": 3000}
    for prior in ("tv", "tgv", "nonlocal"):
        for noise, weight in (("gaussian", 0.05), ("poisson", 0.1), ("impulse", 0.6)):
            given = {"prior": prior, "noise": noise, "weight": weight, "sigma": 0.04, **limits}
            name = f"{prior} {noise}"
            yield f"denoise {name}", "denoise", (COLOUR,), given | {"isotropic": True}
            given |= {"weight": weight / 5, "isotropic": False, "border": "free"}
            yield f"inpaint {name}", "inpaint", (BLURRED, MASK), given | {"kernel": KERNEL}
            yield f"deblur {name}", "deblur", (BLURRED, KERNEL), given | {"border": "periodic"}
        yield f"fill {prior}", "inpaint", (COLOUR, MASK), {"prior": prior, **limits}
    for name, value in (("weight", 4), ("radius", 0.1)):
        yield f"decompose {name}", "decompose", (GRAY,), {name: value, "sharp_edges": False, **limits}
    yield "rpca", "rpca", (MATRIX,), {"observed": ~MASK[:14, :12], "delta": 0.1, "weight": 0.3, **limits}
    video = {"model": "rpca", "sensitivity": 1, "sigma": 0.003, "weight": 0.05, **limits}
    yield "extract_background", "extract_background", (FRAMES,), video


CALLS = {name: call for name, *call in _calls()}


def result(name):
    """The arrays and the objective of one call."""
    function, arguments, keywords = CALLS[name]
    found = getattr(imagery, function)(*arguments, **keywords)
    arrays = {key: value for key, value in vars(found).items() if isinstance(value, np.ndarray)}
    return arrays | {"objective": np.array(found.report.objective)}


def _signature(thing):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _default(each.default)]
        for each in inspect.signature(thing).parameters.values()
    ]


def _default(value):
    return value.__name__ if callable(value) else repr(value)


def library():
    """The arguments and the members of every public name."""
    names = {}
    for module in (imagery, imagery.solvers, imagery.functions, imagery.operators):
        names |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    rules = "RelativeChange ObjectiveChange Infeasibility RelativeViolation PredictionStep"
    for module, public in (
        (imagery.metrics, "snr relative_error psnr ssim"),
        (imagery.solvers.stopping, rules),
    ):
        names |= {f"{module.__name__}.{name}": getattr(module, name) for name in public.split()}
    return {name: _described(thing) for name, thing in names.items()}


def _described(thing):
    plain = not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception))
    members = [name for name in dir(thing) if name[0] != "_"] if isinstance(thing, type) and not plain else []
    members += [each.name for each in fields(thing)] if is_dataclass(thing) else []
    return {"arguments": [] if plain else _signature(thing), "members": sorted(set(members))}


def _help(*command):
    with redirect_stdout(StringIO()) as shown:
        assert main.run([*command, "--help"]) == 0
    return shown.getvalue()


def commands():
    """Each flag of each command: whether it is a switch, whether it is required, and its choices."""
    found = {}
    for name in re.findall(r"^  ([\w-]+)  ", _help().partition("Commands:")[2], re.M):
        for entry in re.split(r"\n  (?=-)", _help(name).partition("Options:")[2])[1:]:
            flags, value = re.match(r"((?:-[\w-]+(?:, | / )?)+)( \S+)?", entry).groups("")
            choices = re.findall(r"[a-z]+", value) if "|" in value else []
            for flag in re.split(", | / ", flags):
                found[f"{name} {flag}"] = [not value, "[required]" in entry, choices]
    return found


def folder_report():
    """Denoise a folder ``in`` of the working folder into ``out``, and return the command's report."""
    Path("in").mkdir(exist_ok=True)
    for path, image in (("in/a.png", COLOUR), ("truth.png", COLOUR.round(1))):
        Image.fromarray(np.uint8(255 * image)).save(path)
    assert main.run(shlex.split("denoise in -o out --reference truth.png --report report.json -q")) == 0
    return json.loads(Path("report.json").read_text())


if __name__ == "__main__":
    target = HERE / sys.argv[1]
    target.mkdir()
    for name, content in (("library", library()), ("commands", commands())):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (target / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    arrays = {f"{name}/{key}": np.float32(array) for name in CALLS for key, array in result(name).items()}
    np.savez_compressed(target / "results.npz", **arrays)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        (target / "report.json").write_text(json.dumps(folder_report()) + "\n")
