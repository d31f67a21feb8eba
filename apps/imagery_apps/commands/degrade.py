"""The command ``degrade``."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from imagery.errors import OptionError, require
from imagery_apps.options import Blur, Files, Images, Running, number, number_option

NoiseRecipe = Annotated[
    str | None,
    Option(
        "--noise",
        metavar="KIND[:LEVEL]",
        help="gaussian:SIGMA, impulse:FRACTION, or poisson:PHOTONS for white.",
    ),
]
MaskRecipe = Annotated[
    str | None,
    Option(
        "--missing",
        metavar="KIND[:FRACTION]",
        help="Remove pixels, and write their mask: random, text or scratches. A bare fraction means random.",
    ),
]


def degrade(
    images: Images,
    *,
    blur: Blur = None,
    noise: NoiseRecipe = None,
    sigma: Annotated[float | None, number_option("Short for --noise gaussian:NUMBER.")] = None,
    missing: MaskRecipe = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same damage.")] = 0,
    files: Files,
    running: Running,
) -> None:
    """Add seeded blur, noise and missing pixels.

    Writes NAME_degraded.EXT, and with --missing NAME_degraded_mask.png, where `inpaint` finds it.
    """
    from imagery.batch.images.treatments import Degrade
    from imagery.batch.planning import Layout, are_many
    from imagery.io.kernels import read_kernel
    from imagery.restoration.degradation import missing_fraction, noise_level
    from imagery_apps.image_runs import run_images

    require(
        blur or noise or missing or sigma is not None, "say what to do: --blur, --noise, --sigma or --missing"
    )
    noise, level = _recipe(noise, "gaussian")
    if sigma is not None:
        require(
            noise in (None, "gaussian") and level is None, "--sigma is for Gaussian noise without a level"
        )
        noise, level = "gaussian", sigma
    missing, fraction = _recipe(missing, "random")
    if noise is not None:
        noise_level(noise, level)
    if missing is not None:
        fraction = missing_fraction(missing, fraction)
    settings = {"noise": noise, "level": level, "missing": missing, "fraction": fraction, "seed": seed}
    work = Degrade(settings | {"kernel": read_kernel(blur) if blur else None}, by_name=are_many(images))
    layout = Layout(
        {"image": "_degraded"}, write_masks=missing is not None, kernel=Path(blur) if blur else None
    )
    run_images("degrade", work, images, layout, files, running, settings | {"blur": blur})


def _recipe(text: str | None, usual_kind: str) -> tuple[str | None, float | None]:
    """Read ``KIND``, ``KIND:AMOUNT`` or ``AMOUNT``, which may be a percentage."""
    if text is None:
        return None, None
    kind, colon, amount = text.partition(":")
    if not colon and not kind[:1].isalpha():
        kind, amount = usual_kind, kind
    elif not colon:
        return kind, None
    try:
        return kind, number(amount.removesuffix("%")) / (100 if amount.endswith("%") else 1)
    except BadParameter as error:
        raise OptionError(error.message) from None
