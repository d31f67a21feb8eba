"""Options that several commands share.

A command takes single options through the annotated types here, and whole groups as dataclass parameters.
"""

import inspect
import math
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from imagery import __version__
from imagery.io.blur_forms import BLUR_FORMS, KERNEL_SUFFIXES, VOLUME_FORMS
from imagery.restoration.catalogue import BORDERS, NOISES, PRIORS


def number(text: str) -> float:
    """Read a number that is not negative, which may be written as a fraction."""
    numerator, slash, denominator = str(text).partition("/")
    try:
        value = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 <= value < math.inf:
        raise typer.BadParameter(f"{text!r} is not a number of at least 0, such as 0.1 or 25/255")
    return value


def number_option(help: str, metavar: str = "NUMBER") -> Any:
    """An option that `number` reads."""
    return Option(parser=number, metavar=metavar, help=help)


def choice(names: Collection[str], help: str) -> Any:
    """An option that takes one of ``names``."""

    def checked(name: str) -> str:
        if name not in names:
            raise typer.BadParameter(f"{name!r} is not one of {', '.join(names)}")
        return name

    return Option(parser=checked, metavar="|".join(names), help=help)


def finding(name: str, help: str) -> Any:
    """A pair of flags that overrule a finding."""
    return Option(f"--{name}/--no-{name}", help=f"{help} Default: found from the picture.")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"imagery {__version__}")
        raise typer.Exit


def file_or_folder(what: str, suffixes: tuple[str, ...]) -> Callable[[Path | None], Path | None]:
    """A check of where something besides the result goes."""

    def check(path: Path | None) -> Path | None:
        if path and not path.is_dir() and path.suffix.lower() not in ("", *suffixes):
            raise typer.BadParameter(
                f"{what} is a {', '.join(suffixes[:-1])} or {suffixes[-1]} file, or a folder"
            )
        return path

    return check


check_plot = file_or_folder("a plot", (".png", ".jpg", ".pdf", ".svg"))


def _check_report(path: Path | None) -> Path | None:
    if path and not path.suffix:
        raise typer.BadParameter("a report is one file, such as report.json")
    return path


def _read_spacing(text: str) -> Any:
    steps = tuple(map(number, text.split(",")))
    if len(steps) not in (2, 3) or not all(steps):
        raise typer.BadParameter(f"{text!r} is not three positive steps Z,Y,X, such as 0.3,0.13,0.13")
    return steps[0], steps[1], steps[-1]


Blurs = Annotated[
    list[str] | None,
    Option(
        "--blur",
        metavar="BLUR",
        help=f"auto[:SIZE] to have it estimated; {BLUR_FORMS}. For a volume, once or for each channel: "
        f"{VOLUME_FORMS}.",
    ),
]

Images = Annotated[
    list[Path], Argument(metavar="IMAGE|FOLDER...", help="Images, or folders of them.", readable=False)
]
# Text, because a Path forgets the slash with which "out/" asks for a folder.
Output = Annotated[
    str | None,
    Option(
        "--output", "-o", metavar="PATH", help="The result, or a folder for them. Default: beside the input."
    ),
]
Blur = Annotated[str | None, Option(metavar="BLUR", help=f"{BLUR_FORMS}.")]
SaveKernel = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        callback=file_or_folder("a kernel", KERNEL_SUFFIXES),
        help="Write the kernel that was undone, for --blur; a folder for many.",
    ),
]
Prior = Annotated[str, choice(PRIORS.files(), PRIORS.summary())]
Noise = Annotated[str | None, choice(NOISES.files(), NOISES.summary())]
Sigma = Annotated[float | None, number_option("Its standard deviation, such as 25/255. Default: estimated.")]
Weight = Annotated[float | None, number_option("Larger smooths more. Default: chosen from the image.")]
Anisotropic = Annotated[
    bool, Option("--anisotropic", help="Use anisotropic TV, which favours upright edges.")
]
Solver = Annotated[str, Option(metavar="NAME[:OPTION=VALUE,...]", help="See `imagery solvers`.")]
Tol = Annotated[float | None, number_option("The relative accuracy at which to stop.")]
MaxIter = Annotated[int | None, Option(min=1, metavar="N", help="The most iterations to take.")]
Reference = Annotated[
    Path | None, Option(metavar="TRUTH", help="Measure the result against this image, or a folder of them.")
]
Plot = Annotated[
    Path | None,
    Option(
        metavar="FILE.png", callback=check_plot, help="Draw the result beside the input; a folder for many."
    ),
]
ReportPath = Annotated[
    Path | None,
    Option("--report", metavar="FILE.json", callback=_check_report, help="Write a record of each file."),
]
Recursive = Annotated[bool, Option("--recursive", "-r", help="Look in folders within folders.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results that exist.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Version = Annotated[
    bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
]


@dataclass(frozen=True)
class Files:
    """Where an image command looks and writes."""

    output: Output = None
    recursive: Recursive = False
    reference: Reference = None
    plot: Plot = None


@dataclass(frozen=True)
class Solving:
    """The keywords that every task takes."""

    solver: Solver = "auto"
    tol: Tol = None
    max_iter: MaxIter = None


@dataclass(frozen=True)
class Model:
    """What is known of the noise, and how strongly to smooth."""

    fast: Annotated[bool, Option("--fast", help="The nonlocal prior's quick setting.")] = False
    noise: Noise = None
    sigma: Sigma = None
    weight: Weight = None
    anisotropic: Anisotropic = False
    jpeg_quality: Annotated[
        int | None,
        Option(min=0, max=100, metavar="N", help="In place of the one found; 0 ignores compression."),
    ] = None
    hot_pixels: Annotated[bool | None, finding("hot-pixels", "Single samples are stuck.")] = None
    clipped: Annotated[bool | None, finding("clipped", "Black and white were cut off.")] = None

    def keywords(self, *groups: Any, prior: str) -> dict[str, Any]:
        """The keywords of a restoration task."""
        if self.fast:  # any refusal comes once, and not for each file
            PRIORS.load(prior).hastened()
        keywords = {name: value for group in (self, *groups) for name, value in asdict(group).items()}
        isotropic, quality = not keywords.pop("anisotropic"), keywords.pop("jpeg_quality")
        return {"prior": prior, "isotropic": isotropic, "compression": quality != 0 and quality, **keywords}


@dataclass(frozen=True)
class Blurring:
    """How the blur acted."""

    border: Annotated[str, choice(BORDERS, "Whether the blur runs past the frame or wraps around.")] = "free"
    linear: Annotated[bool | None, finding("linear", "The blur acted on light, before its gamma.")] = None
    nonnegative: Annotated[bool | None, finding("nonnegative", "Nothing is below zero or a dark ground.")] = (
        None
    )
    fit_kernel: Annotated[
        bool | None, finding("fit-kernel", "Correct the kernel's offset, centre, size and angle.")
    ] = None


@dataclass(frozen=True)
class Volume:
    """Whether stacks are restored in three dimensions, and what is known of them."""

    volume: Annotated[
        bool, Option("--volume", help="Restore a stack in 3-D. A 3-D --blur or --spacing implies it.")
    ] = False
    spacing: Annotated[
        Any, Option(parser=_read_spacing, metavar="Z,Y,X", help="A voxel's size in µm. Default: the file's.")
    ] = None
    offset: Annotated[
        float | None, number_option("What a volume's camera stores without light. Default: found.", "COUNTS")
    ] = None


@dataclass(frozen=True)
class Running:
    """How to go through the inputs, and what to tell of it."""

    report: ReportPath = None
    jobs: Annotated[
        int | None,
        Option(
            "--jobs", "-j", min=1, metavar="N", help="Files at a time. Default: as cores and memory allow."
        ),
    ] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None
    overwrite: Overwrite = False
    quiet: Quiet = False
    version: Version = False


def expand_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show typer the fields of ``command``'s dataclass parameters as options, and gather them again."""
    parameters = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group, eval_str=True).parameters for name, group in groups.items()}
    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in parameters
        for parameter in (members[name].values() if name in groups else [parameters[name]])
    ]

    def expanded(**values: Any) -> Any:
        gathered = {
            name: group(**{key: values.pop(key) for key in members[name]}) for name, group in groups.items()
        }
        return command(**values, **gathered)

    expanded.__doc__ = command.__doc__
    expanded.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return expanded
