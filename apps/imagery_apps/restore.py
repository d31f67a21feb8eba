"""The commands ``denoise``, ``deblur``, ``inpaint`` and ``decompose``."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from imagery_apps.options import (
    BLUR_OPTION,
    Anisotropic,
    Blur,
    Border,
    BorderOption,
    Files,
    Images,
    NoiseOption,
    Prior,
    PriorOption,
    Running,
    Sigma,
    Solving,
    Weight,
    number_option,
)


@dataclass(frozen=True)
class Model:
    """What is known of the noise, and how strongly to smooth."""

    noise: NoiseOption = None
    sigma: Sigma = None
    weight: Weight = None
    anisotropic: Anisotropic = False

    def keywords(self, prior: Prior, solving: Solving) -> dict[str, Any]:
        """The keywords of a restoration task."""
        noise = {"noise": str(self.noise)} if self.noise else {}
        shared = {"sigma": self.sigma, "weight": self.weight, "isotropic": not self.anisotropic}
        return {"prior": str(prior), **noise, **shared, **asdict(solving)}


@dataclass(frozen=True)
class Masking:
    """Where the damage is."""

    mask: Annotated[
        str | None,
        Option(
            "--mask",
            "-m",
            metavar="MASK|FOLDER|alpha",
            help="Its marked pixels are filled; `alpha` takes the transparent ones. "
            "Default: NAME_mask.* or masks/NAME.* beside the image.",
        ),
    ] = None
    invert_mask: Annotated[bool, Option("--invert-mask", help="Black marks the damage.")] = False
    mask_color: Annotated[
        str | None,
        Option(metavar="COLOR", help="Fill what is painted in this colour: red, '#ff0000' or 255,0,0."),
    ] = None
    color_tolerance: Annotated[
        int | None,
        Option(min=0, max=255, metavar="N", help="How far it may be off. Default: 0, or 60 in a lossy file."),
    ] = None
    grow: Annotated[int, Option(min=0, metavar="N", help="Widen the mask by this many pixels.")] = 0


def denoise(
    images: Images,
    *,
    files: Files,
    prior: PriorOption = Prior.TV,
    model: Model,
    solving: Solving,
    running: Running,
) -> None:
    """Remove noise. Its level and the weight are estimated from each image."""
    from imagery.batch.planning import Layout
    from imagery.batch.treatments import Restore
    from imagery_apps.image_runs import run_images

    settings = model.keywords(prior, solving)
    run_images("denoise", Restore(settings), images, Layout({"image": "_denoised"}), files, running, settings)


def deblur(
    images: Images,
    *,
    blur: Annotated[str, BLUR_OPTION],
    border: BorderOption = Border.FREE,
    files: Files,
    prior: PriorOption = Prior.TV,
    model: Model,
    solving: Solving,
    running: Running,
) -> None:
    """Undo a known blur."""
    from imagery.batch.planning import Layout
    from imagery.batch.treatments import Restore
    from imagery.io.kernels import read_kernel
    from imagery_apps.image_runs import run_images

    settings = model.keywords(prior, solving) | {"border": str(border)}
    work = Restore(settings | {"kernel": read_kernel(blur)})
    layout = Layout({"image": "_deblurred"}, kernel=Path(blur))
    run_images("deblur", work, images, layout, files, running, settings | {"blur": blur})


def inpaint(
    images: Images,
    *,
    masking: Masking,
    blur: Blur = None,
    border: BorderOption = Border.FREE,
    files: Files,
    prior: PriorOption = Prior.NONLOCAL,
    model: Model,
    solving: Solving,
    running: Running,
) -> None:
    """Fill scratches, text and holes.

    Pixels outside the mask are kept exactly, unless --blur, --noise, --sigma or --weight asks to restore
    them too.
    """
    from imagery.batch.planning import Layout, are_many
    from imagery.batch.treatments import Inpaint, Marking
    from imagery.io.kernels import read_kernel
    from imagery.io.masks import parse_colour
    from imagery_apps.image_runs import run_images

    marking = Marking(
        alpha=masking.mask == "alpha",
        colour=None if masking.mask_color is None else parse_colour(masking.mask_color),
        tolerance=masking.color_tolerance,
        invert=masking.invert_mask,
        grow=masking.grow,
        required=not are_many(images),
    )
    layout = Layout(
        {"image": "_inpainted"},
        mask=Path(masking.mask) if masking.mask and not marking.alpha else None,
        find_masks=not (marking.alpha or marking.colour),
        kernel=Path(blur) if blur else None,
    )
    settings = model.keywords(prior, solving) | {"border": str(border)}
    work = Inpaint(settings | {"kernel": None if blur is None else read_kernel(blur)}, marking)
    run_images("inpaint", work, images, layout, files, running, settings | {"blur": blur} | asdict(masking))


def decompose(
    images: Images,
    *,
    files: Files,
    radius: Annotated[float | None, number_option("The texture's norm: larger moves more into it.")] = None,
    weight: Weight = None,
    sharp_edges: Annotated[
        bool | None,
        Option(
            "--sharp-edges/--no-sharp-edges",
            help="Keep steps out of the texture. Default: yes, unless --radius or --weight is given.",
        ),
    ] = None,
    anisotropic: Anisotropic = False,
    solving: Solving,
    running: Running,
) -> None:
    """Split into cartoon and texture.

    Writes NAME_cartoon.EXT and NAME_texture.EXT, the texture around mid-gray unless the format is float.
    """
    from imagery.batch.planning import Layout
    from imagery.batch.treatments import Decompose
    from imagery_apps.image_runs import run_images

    settings = {
        "weight": weight,
        "radius": radius,
        "sharp_edges": sharp_edges,
        "isotropic": not anisotropic,
        **asdict(solving),
    }
    layout = Layout({"cartoon": "_cartoon", "texture": "_texture"})
    run_images("decompose", Decompose(settings), images, layout, files, running, settings)
