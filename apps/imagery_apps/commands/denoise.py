"""The command ``denoise``."""

from imagery_apps.options import Files, Images, Model, Prior, Running, Solving, Volume


def denoise(
    images: Images,
    *,
    files: Files,
    prior: Prior = "tv",
    model: Model,
    volume: Volume,
    solving: Solving,
    running: Running,
) -> None:
    """Remove noise and JPEG's blocks.

    What each image suffers from is found from the image and its file, and said in one line.
    """
    from imagery.batch.images.treatments import Restore
    from imagery.batch.planning import Layout
    from imagery_apps.image_runs import in_volumes, run_images, volume_work

    settings = model.keywords(solving, prior=prior)
    work = volume_work(settings, volume) if in_volumes(volume, ()) else Restore(settings)
    run_images("denoise", work, images, Layout({"image": "_denoised"}), files, running, settings)
