"""The command ``denoise``."""

from imagery_apps.options import Files, Images, Model, Prior, Running, Solving


def denoise(
    images: Images, *, files: Files, prior: Prior = "tv", model: Model, solving: Solving, running: Running
) -> None:
    """Remove noise and JPEG's blocks.

    What each image suffers from is found from the image and its file, and said in one line.
    """
    from imagery.batch.images.treatments import Restore
    from imagery.batch.planning import Layout
    from imagery_apps.image_runs import run_images

    settings = model.keywords(solving, prior=prior)
    run_images("denoise", Restore(settings), images, Layout({"image": "_denoised"}), files, running, settings)
