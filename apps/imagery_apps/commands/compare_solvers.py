"""The command ``compare-solvers``."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from imagery.errors import ImageryError, require
from imagery_apps import console
from imagery_apps.options import Blur, MaxIter, Overwrite, Quiet, ReportPath, Tol, Version, Weight, check_plot

_LARGEST_SIDE = 1024
_USUAL = "ppa,hty,admm,primal-dual"


def compare_solvers(
    image: Annotated[Path, Argument(metavar="IMAGE", help="The damaged image.")],
    *,
    solver: Annotated[
        list[str] | None,
        Option(
            "--solver",
            "--solvers",
            metavar="NAME[:OPTION=VALUE],...",
            help=f"May be repeated, or `all`. Default: {_USUAL}.",
        ),
    ] = None,
    blur: Blur = None,
    mask: Annotated[
        Path | None, Option("--mask", "-m", metavar="MASK", help="Its marked pixels are missing.")
    ] = None,
    decompose: Annotated[bool, Option("--decompose", help="Compare on cartoon-texture instead.")] = False,
    prior: Annotated[str, Option(metavar="tv|tgv", help="The convex prior.")] = "tv",
    weight: Weight = None,
    tol: Tol = None,
    max_iter: MaxIter = 1000,
    reference: Annotated[
        Path | None, Option(metavar="TRUTH", help="Measure SNR against this. Default: the solution.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            "--plot",
            metavar="FILE.png",
            callback=check_plot,
            help="Default: NAME_solvers.png beside the image.",
        ),
    ] = None,
    report: ReportPath = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Plot several solvers' objective and SNR against time.

    The model is denoising, or what --blur, --mask and --decompose make it.
    """
    from imagery.batch.compiler import watching_compiler
    from imagery.batch.planning import check_apart
    from imagery.io.atomic import check_target, remove_leftovers
    from imagery.io.images.files import read_image
    from imagery.io.images.picture import like
    from imagery.io.kernels import read_kernel
    from imagery.io.masks import read_mask
    from imagery.plots.figures import save_figure
    from imagery.plots.races import race_figure
    from imagery.problems.solving import Solver
    from imagery.restoration import comparison
    from imagery.restoration.options import Options
    from imagery.restoration.tiles import centre
    from imagery_apps.display import Display
    from imagery_apps.reports import write_json

    require(
        not (decompose and (blur or mask or prior != "tv")), "--decompose takes no --blur, --mask or --prior"
    )
    require(weight != 0, "with a weight of 0 the solvers have nothing to do; give a positive one")
    names, limits = _solver_names(solver or [_USUAL]), Solver(tol=tol, max_iter=max_iter)
    plot = output or image.with_name(f"{image.stem}_solvers.png")
    require(plot.suffix, "the plot is one file, such as solvers.png")
    targets = [path for path in (plot, report) if path]
    check_apart([Path(path) for path in (image, mask, reference, blur) if path], targets)
    check_apart([plot], [report])
    remove_leftovers(targets)
    for target in targets:
        check_target(target, overwrite=overwrite)

    pixels = read_image(image).pixels
    truth = like(pixels, read_image(reference).pixels) if reference else None
    if truth is not None and truth.shape != pixels.shape:
        raise ImageryError(
            f"{reference}: has the shape {truth.shape}, but {image} has {pixels.shape}; give its truth"
        )
    window = centre(pixels.shape[:2], _LARGEST_SIDE)
    if max(pixels.shape[:2]) > _LARGEST_SIDE:
        console.note(f"comparing on the middle of the image, at most {_LARGEST_SIDE} pixels a side")
    missing, kernel = (
        read_mask(mask, pixels.shape)[window] if mask else None,
        read_kernel(blur) if blur else None,
    )
    with (
        console.progress_bar(image.name, quiet=quiet) as show,
        watching_compiler(Display(show, quiet=quiet).compiling),
    ):
        if decompose:
            course = comparison.decomposition_course(pixels[window], weight, limits)
        else:
            options = Options(kernel, weight, prior, tol=tol, max_iter=max_iter)
            course = comparison.restoration_course(pixels[window], missing, options)
        laps = comparison.race(course, names, limits, None if truth is None else truth[window], show)

    label = f"SNR against the {'truth' if reference else 'solution'} (dB)"
    save_figure(race_figure(laps, f"{image.name}: {course.name}", label), plot, overwrite=overwrite)
    if report:
        runs = [{"solver": lap.solver, "report": lap.report.to_dict(), "snr": lap.snr} for lap in laps]
        write_json(
            report,
            "compare-solvers",
            {"image": str(image), "model": course.name, "runs": runs},
            overwrite=overwrite,
        )
    if not quiet:
        width = max(map(len, [*names, "solver"]))
        console.say(f"{'solver':{width}}  iterations  seconds     objective  SNR (dB)")
        for lap in laps:
            run = lap.report
            console.say(
                f"{lap.solver:{width}}  {run.iterations:10}  {run.seconds:7.3f}"
                f"  {run.objective:12.6g}  {lap.snr[-1]:8.2f}" + ("" if run.converged else "  not converged")
            )
        console.say(f"wrote {plot}")


def _solver_names(texts: list[str]) -> list[str]:
    """Split lists of solvers at the commas that start a solver's name, not at those between its options."""
    from imagery.solvers.catalogue import METHODS, parse

    known = "|".join(["auto", "all", *METHODS])
    names = [name.strip() for text in texts for name in re.split(rf",(?=\s*(?:{known})\s*(?:[:,]|$))", text)]
    every = [name for name in METHODS if name != "alm"]
    names = [each for name in names for each in (every if name == "all" else [name])]
    for name in names:
        parse(name)
    return names
