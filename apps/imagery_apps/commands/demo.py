"""The command ``demo``."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from imagery.errors import ImageryError
from imagery_apps import console
from imagery_apps.options import Overwrite, Quiet, Version

# "in/" stands for the folder of the samples, and "out/" for that of the results.
_STEPS = (
    "denoise in/noisy.png -o out/denoised.png --reference in/astronaut.png --plot out/denoise_plot.png",
    "deblur in/shaken.jpg -o out/deblurred.png --reference in/astronaut.png --plot out/deblur_plot.png",
    "inpaint in/damaged.png --mask in/damaged_mask.png -o out/inpainted.png --reference in/cat.png"
    " --plot out/inpaint_plot.png",
    "decompose in/coffee.png -o out/ --plot out/decompose_plot.png",
    "bgextract in/clip.mp4 -o out/clip --plot out/bgextract_plot.png",
)


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to fill.")] = Path(
        "imagery-demo"
    ),
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Run every job on the bundled samples.

    Shows each command, so that it can be repeated. A second run replaces the results of the first.
    """
    from imagery.io.atomic import atomic_path
    from imagery_apps.main import run

    samples = output / "samples"
    if output.is_dir() and any(output.iterdir()) and not (overwrite or (samples / "clip.mp4").exists()):
        raise ImageryError(
            f"{output}: holds other files than the demo's; name a new folder or pass --overwrite"
        )
    for sample in sorted(_bundled_samples().iterdir(), key=lambda path: path.name != "clip.mp4"):
        with atomic_path(samples / sample.name, overwrite=True) as partial:
            shutil.copyfile(sample, partial)
    places = {"in": samples, "out": output}
    for step in _STEPS:
        words = [word.partition("/") for word in step.split()]
        arguments = [str(places[first] / rest) if slash else first for first, slash, rest in words]
        arguments += ["--overwrite", "--quiet"] if quiet else ["--overwrite"]
        if not quiet:
            console.say(f"$ imagery {shlex.join(arguments)}")
        if status := run(arguments):
            raise SystemExit(status)
        if not quiet:
            console.say("")
    if not quiet:
        console.say(f"The *_plot.png files in {output} show each result beside its input.")


def _bundled_samples() -> Path:
    """The folder that a wheel installs, or else ``data`` in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "samples" if (package / "samples").is_dir() else package.parents[1] / "data"
