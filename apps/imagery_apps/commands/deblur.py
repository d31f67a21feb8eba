"""The command ``deblur``."""

from pathlib import Path

from imagery_apps.options import (
    Blurring,
    Blurs,
    Files,
    Images,
    Model,
    Prior,
    Running,
    SaveKernel,
    Solving,
    Volume,
)


def deblur(
    images: Images,
    *,
    blur: Blurs = None,
    save_kernel: SaveKernel = None,
    blurring: Blurring,
    files: Files,
    prior: Prior = "tv",
    model: Model,
    volume: Volume,
    solving: Solving,
    running: Running,
) -> None:
    """Undo camera shake, defocus or a known blur.

    Without --blur, the blur is estimated.
    """
    from imagery.batch.images.treatments import Restore
    from imagery.batch.planning import Layout
    from imagery.io.kernels import kernel_or_auto
    from imagery_apps.image_runs import in_volumes, run_images, volume_work

    settings, blurs = model.keywords(blurring, solving, prior=prior), blur or ["auto"]
    work = (
        volume_work(settings, volume, blurs)
        if in_volumes(volume, blurs)
        else Restore(settings | {"kernel": kernel_or_auto(blurs[-1])})
    )
    layout = Layout({"image": "_deblurred"}, kernel=Path(blurs[-1]), extras={"kernel": save_kernel})
    run_images("deblur", work, images, layout, files, running, settings | {"blur": ", ".join(blurs)})
