"""The command ``deblur``."""

from pathlib import Path
from typing import Annotated

from imagery_apps.options import BLUR_OPTION, Blurring, Files, Images, Model, Prior, Running, Solving


def deblur(
    images: Images,
    *,
    blur: Annotated[str, BLUR_OPTION],
    blurring: Blurring,
    files: Files,
    prior: Prior = "tv",
    model: Model,
    solving: Solving,
    running: Running,
) -> None:
    """Undo a known blur."""
    from imagery.batch.images.treatments import Restore
    from imagery.batch.planning import Layout
    from imagery.io.kernels import read_kernel
    from imagery_apps.image_runs import run_images

    settings = model.keywords(blurring, solving, prior=prior)
    work = Restore(settings | {"kernel": read_kernel(blur)})
    layout = Layout({"image": "_deblurred"}, kernel=Path(blur))
    run_images("deblur", work, images, layout, files, running, settings | {"blur": blur})
