"""Names of files that come from the page."""

from pathlib import Path

from imagery.errors import require

_LONGEST = 230  # bytes, which leaves room for an ending


def plain_name(name: object) -> Path:
    """Refuse whatever is more than the name of a visible file."""
    require(isinstance(name, str) and name.strip(), "the file needs a name")
    text = str(name)
    require(
        Path(text).name == text and not text.startswith(".") and not {"\\", "\0"} & set(text),
        f"{text}: give a name without a folder, and without a dot in front",
    )
    require(len(text.encode(errors="replace")) <= _LONGEST, f"{text[:40]}…: this name is too long")
    return Path(text)
