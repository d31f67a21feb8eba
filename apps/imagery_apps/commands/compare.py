"""The command ``compare``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from imagery_apps.options import Images, Recursive, Running


def compare(
    truth: Annotated[Path, Argument(metavar="TRUTH", help="The true image, or a folder of them.")],
    images: Images,
    *,
    recursive: Recursive = False,
    running: Running,
) -> None:
    """Print SNR, relative error, PSNR and SSIM."""
    from imagery.batch.planning import Layout, plan_images
    from imagery.batch.scoring import Compare
    from imagery_apps.running import run_plan

    plan = plan_images(images, Layout({}, reference=truth), recursive=recursive, overwrite=False)
    run_plan("compare", Compare(), plan, running, {})
