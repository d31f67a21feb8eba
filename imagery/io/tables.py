"""Read a matrix from text, as people, spreadsheets, MATLAB and NumPy write it."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError, ImageryWarning

_LARGEST_FILE = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL = r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:/({_DECIMAL}))?")
# A spreadsheet's #DIV/0! or #N/A is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]).*|^\s*(%|//|```|\"?sep=).*")
_REMEDY = "write one row of numbers to a line, with spaces between them"

Line = tuple[int, str]


def read_table(path: Path) -> Array:
    """The numbers in the text file ``path``, as a float64 matrix."""
    if path.stat().st_size > _LARGEST_FILE:
        raise ImageryError(f"{path}: is too large for a kernel in text; save it as .npy")
    try:
        return parse_table(decode(path.read_bytes()))
    except ImageryError as error:
        raise ImageryError(f"{path}: {error}") from None


def decode(content: bytes) -> str:
    """Text in the encoding that its byte-order mark or its zero bytes give away, else UTF-8 or Windows'."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content:
        encoding = "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def parse_table(text: str) -> Array:
    """The matrix in ``text``. What could be read in two ways is refused."""
    lines = _lines(text)
    while lines and _is_title(lines[0][1]):
        message = f"line {lines[0][0]} of the kernel is taken for a title and passed over"
        warnings.warn(message, ImageryWarning, stacklevel=2)
        lines.pop(0)
    if not lines:
        raise ImageryError(f"has no numbers; {_REMEDY}")
    separator = _separator([line for _, line in lines])
    rows = [[cell.strip() for cell in re.split(separator, line)] for _, line in lines]
    # Spreadsheets write a separator for each empty column beside the table.
    indent = min(next((index for index, cell in enumerate(row) if cell), 0) for row in rows)
    rows = [
        row[indent : max((index + 1 for index, cell in enumerate(row) if cell), default=0)] for row in rows
    ]
    values = [[_number(cell, number) for cell in row] for (number, _), row in zip(lines, rows, strict=True)]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ImageryError(
                f"line {number} has {len(row)} numbers and line {lines[0][0]} has {len(rows[0])}; "
                "make the rows equally long"
            )
    table = np.array(values)
    if (
        len(rows[0]) > 2
        and rows[0] == [str(n) for n in range(len(rows[0]))]
        and 0 < table[1:].max(initial=0) < 1
    ):
        raise ImageryError(f"line {lines[0][0]} looks like column numbers; save the kernel without a header")
    return table


def _lines(text: str) -> list[Line]:
    """The numbered lines that hold something, without comments, quotes and brackets."""
    text = unicodedata.normalize("NFKC", text)
    text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf" and letter != "\x1a")
    text = re.sub("[−–‐]", "-", text).replace("⁄", "/")
    # Within one pair of brackets, as in MATLAB, a semicolon ends a row.
    row_end = r";|\]" if text.count("[") == 1 else r"\]"
    lines = []
    for number, line in enumerate(text.splitlines(), 1):
        line = _COMMENT.sub("", line)
        line = re.sub(r"^[\s,]*([A-Za-z_]\w*\s*=\s*)?([a-z.]+\()?(?=\[)|(?<=\])\)", "", line)
        line = re.sub(r'"\s*([+-]?[0-9]*),([0-9eE+-]+)\s*"', r"\1.\2", line)
        for row in re.split(row_end, line):
            row = re.sub(r"^[\s,]*\[|[\[\"']", "", row).strip(" ")
            if re.search(r"[^\s,;|]", row):
                lines.append((number, row))
    return lines


def _is_title(line: str) -> bool:
    """Words, and not a row of numbers with a bad cell."""
    cells = re.split(r"[\s,;|]+", line.strip(",;| \t"))
    numbers = sum(bool(_NUMBER.fullmatch(cell)) or cell.lower() in ("nan", "inf") for cell in cells)
    return cells[0][:1].isalpha() and 2 * numbers < len(cells)


def _separator(lines: list[str]) -> str:
    """The pattern between cells. A comma is a decimal mark wherever something else separates them."""
    text = "\n".join(line.strip() for line in lines)
    if any(re.search(r"[;|]\s*[^\s;|]", line) for line in lines):
        return "[;|]"
    if re.search(r"[^\s,][ \t]+[^\s,;]", text) and not re.search(r",[ \t]", text):
        tabbed = all(
            "\t" in line.strip() and " " not in line.strip() and "\t\t" not in line for line in lines
        )
        return "\t" if tabbed else r"[\s;]+"
    if all(re.fullmatch(r"0,[0-9]+", line.strip()) for line in lines):
        raise ImageryError(f"{lines[0].strip()!r} could be one number or two; write decimal points")
    return "[,;|]"


def _number(cell: str, line: int) -> float:
    if match := _NUMBER.fullmatch(cell) if len(cell) < 400 else None:
        numerator, denominator = (float(part.replace(",", ".")) for part in match.groups("1"))
        if denominator:
            return numerator / denominator
    found = f"{cell[:20]!r} is not a number" if cell else "a cell is empty"
    raise ImageryError(f"line {line}: {found}; {_REMEDY}")
