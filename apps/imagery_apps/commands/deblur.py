"""The command ``deblur``."""

from pathlib import Path
from typing import Annotated

from imagery_apps.options import (
    BLUR_OPTION,
    Blurring,
    Files,
    Images,
    Model,
    Prior,
    Running,
    SaveKernel,
    Solving,
)


def deblur(
    images: Images,
    *,
    blur: Annotated[str, BLUR_OPTION] = "auto",
    save_kernel: SaveKernel = None,
    blurring: Blurring,
    files: Files,
    prior: Prior = "tv",
    model: Model,
    solving: Solving,
    running: Running,
) -> None:
    """Undo camera shake, defocus or a known blur."""
    from imagery.batch.images.treatments import Restore
    from imagery.batch.planning import Layout
    from imagery.io.kernels import kernel_or_auto
    from imagery_apps.image_runs import run_images

    settings = model.keywords(blurring, solving, prior=prior)
    work = Restore(settings | {"kernel": kernel_or_auto(blur)})
    layout = Layout({"image": "_deblurred"}, kernel=Path(blur), extras={"kernel": save_kernel})
    run_images("deblur", work, images, layout, files, running, settings | {"blur": blur})
