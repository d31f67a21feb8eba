"""A folder as a table of choices. ``--help`` reads it, so it imports an entry only when that is chosen."""

from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from imagery.errors import require


class Catalogue(NamedTuple):
    """Each file of ``package`` but ``base`` is a choice of its name, and defines its object as ``CHOICE``."""

    noun: str
    package: str

    def files(self) -> dict[str, Path]:
        """Short names first. A file whose name is a keyword ends in an underscore."""
        found = (
            path for folder in import_module(self.package).__path__ for path in Path(folder).glob("[a-z]*.py")
        )
        named = sorted((len(path.stem), path.stem.rstrip("_"), path) for path in found if path.stem != "base")
        return {name: path for _, name, path in named}

    def summary(self) -> str:
        """The first line of each file's docstring."""
        lines = {
            name: path.read_text(encoding="utf-8").partition("\n")[0] for name, path in self.files().items()
        }
        return " ".join(f"{name}: " + line.strip('"') for name, line in lines.items())

    def load(self, name: str) -> Any:
        files = self.files()
        require(name in [*files], f"unknown {self.noun} {name!r}; choose from {', '.join(files)}")
        return import_module(f"{self.package}.{files[name].stem}").CHOICE


PRIORS = Catalogue("prior", "imagery.restoration.priors")
NOISES = Catalogue("noise", "imagery.restoration.noises")
BORDERS = ("free", "periodic")
