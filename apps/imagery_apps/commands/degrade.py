"""The command ``degrade``."""

from dataclasses import asdict, dataclass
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
        help="gaussian:SIGMA, camera:SIGMA, impulse:FRACTION, or poisson:PHOTONS for white.",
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


@dataclass(frozen=True)
class Camera:
    """What else a camera does."""

    exposure: Annotated[float, number_option("Multiply the scene, so that its highlights are clipped.")] = 1.0
    lights: Annotated[
        int, Option(min=0, max=10**6, metavar="N", help="Add lamps far brighter than white.")
    ] = 0
    linear: Annotated[bool, Option("--linear", help="Blur the light, as a lens does, and not its codes.")] = (
        False
    )
    vignette: Annotated[float, number_option("Multiply the noise in the corners by this.")] = 1.0
    hot_pixels: Annotated[float, number_option("The share of samples stuck at white.", "FRACTION")] = 0.0
    jpeg_quality: Annotated[int | None, Option(min=1, max=100, metavar="N", help="Compress as JPEG.")] = None


def degrade(
    images: Images,
    *,
    blur: Blur = None,
    noise: NoiseRecipe = None,
    sigma: Annotated[float | None, number_option("Short for --noise gaussian:NUMBER.")] = None,
    camera: Camera,
    missing: MaskRecipe = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same damage.")] = 0,
    files: Files,
    running: Running,
) -> None:
    """Add seeded blur, noise, clipping, compression and holes.

    Writes NAME_degraded.EXT, and with --missing NAME_degraded_mask.png, where `inpaint` finds it.
    """
    from imagery.batch.images.treatments import Degrade
    from imagery.batch.planning import Layout, are_many
    from imagery.io.kernels import read_kernel
    from imagery.restoration.degradation import missing_fraction, noise_level
    from imagery_apps.image_runs import run_images

    asked = blur or noise or missing or sigma is not None or camera != Camera()
    require(asked, "say what to do: --blur, --noise, --sigma, --missing, --jpeg-quality or another option")
    require(blur or not camera.linear, "--linear needs a --blur")
    require(noise or sigma or camera.vignette == 1, "--vignette needs --noise or --sigma")
    require(camera.hot_pixels <= 1, "--hot-pixels takes a fraction of at most 1, such as 0.001")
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
    settings = {
        "noise": noise,
        "level": level,
        "missing": missing,
        "fraction": fraction,
        "seed": seed,
    } | asdict(camera)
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
