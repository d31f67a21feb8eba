"""The examples in the manual and in the docstrings run, and the manual's links lead somewhere."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

import imagery
from imagery_apps.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_examples_print_what_their_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"^print\(.*\)  # (.*)$", block, re.M)) <= set(printed)


@pages_with("console")
def test_commands_on_the_samples_succeed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data", "data")
    for line in re.findall(r"^\$ (.*)$", "".join(blocks(page, "console")), re.M):
        program, *arguments = shlex.split(line, comments=True)
        assert run(arguments, None if program == "imagery" else program) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", ["denoise", "decompose", "rpca", "extract_background", "solvers.solve"])
def test_docstring_examples(name):
    package, _, function = f"imagery.{name}".rpartition(".")
    module = importlib.import_module(getattr(importlib.import_module(package), function).__module__)
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("module", ["", "solvers", "functions", "operators"])
def test_the_reference_names_everything_public(module):
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    public = (getattr(imagery, module) if module else imagery).__all__
    assert [name for name in public if not re.search(rf"`{name}\b", reference)] == []
