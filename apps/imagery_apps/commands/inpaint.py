"""The command ``inpaint``."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from imagery.errors import require
from imagery.restoration.catalogue import PRIORS
from imagery_apps.options import (
    Blurring,
    Blurs,
    Files,
    Images,
    Model,
    Running,
    SaveKernel,
    Solving,
    Volume,
    choice,
    file_or_folder,
    number_option,
)


@dataclass(frozen=True)
class Masking:
    """Where the damage is."""

    mask: Annotated[
        str | None,
        Option(
            "--mask",
            "-m",
            metavar="MASK|FOLDER|auto|alpha",
            help="Its marked pixels are filled. `auto` finds scratches, cracks and dust; `alpha` takes the "
            "transparent pixels. Default: NAME_mask.* or masks/NAME.* beside the image.",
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
    sensitivity: Annotated[float | None, number_option("Of --mask auto: higher finds more. Default: 1.")] = (
        None
    )


def inpaint(
    images: Images,
    *,
    masking: Masking,
    save_mask: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            callback=file_or_folder("a mask", (".png", ".tif", ".tiff")),
            help="Write the mask that was filled; a folder for many.",
        ),
    ] = None,
    blur: Blurs = None,
    save_kernel: SaveKernel = None,
    blurring: Blurring,
    files: Files,
    prior: Annotated[
        str | None, choice(PRIORS.files(), f"{PRIORS.summary()} Default: nonlocal, or tv for a volume.")
    ] = None,
    model: Model,
    volume: Volume,
    solving: Solving,
    running: Running,
) -> None:
    """Fill scratches, text and holes.

    Pixels outside the mask are kept exactly, unless --blur, --noise, --sigma or --weight asks to restore
    them too.
    """
    from imagery.batch.images.treatments import Inpaint, Marking
    from imagery.batch.planning import Layout, are_many
    from imagery.io.kernels import kernel_or_auto
    from imagery.io.masks import parse_colour
    from imagery_apps.image_runs import in_volumes, run_images, volume_work

    require(bool(blur) or not save_kernel, "--save-kernel needs a --blur, such as auto")
    auto = masking.mask == "auto" and not Path("auto").exists()
    require(auto or masking.sensitivity is None, "--sensitivity needs --mask auto")
    require(masking.sensitivity != 0, "--sensitivity must be above 0; 1 is usual")
    require(not (auto and masking.invert_mask), "--mask auto takes no --invert-mask")
    marking = Marking(
        alpha=masking.mask == "alpha",
        colour=None if masking.mask_color is None else parse_colour(masking.mask_color),
        tolerance=masking.color_tolerance,
        invert=masking.invert_mask,
        grow=masking.grow,
        required=not are_many(images),
        sensitivity=(masking.sensitivity or 1.0) if auto else None,
    )
    layout = Layout(
        {"image": "_inpainted"},
        mask=Path(masking.mask) if masking.mask and not (marking.alpha or auto) else None,
        find_masks=not (marking.alpha or marking.colour or auto),
        kernel=Path(blur[-1]) if blur else None,
        extras={"kernel": save_kernel, "mask": save_mask},
    )
    deep = in_volumes(volume, blur or ())
    require(not (deep and (auto or save_mask)), "--mask auto and --save-mask have no 3-D form; give a mask")
    settings = model.keywords(blurring, solving, prior=prior or ("tv" if deep else "nonlocal"))
    work = (
        volume_work(settings, volume, blur or (), marking)
        if deep
        else Inpaint(settings | {"kernel": kernel_or_auto(blur[-1]) if blur else None}, marking)
    )
    run_images(
        "inpaint",
        work,
        images,
        layout,
        files,
        running,
        settings | {"blur": blur and ", ".join(blur)} | asdict(masking),
    )
