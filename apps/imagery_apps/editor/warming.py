"""Compile the kernels, or load them from their cache, before the user needs them."""

from collections.abc import Callable
from io import BytesIO

import numpy as np
from PIL import Image

import imagery
from imagery._runtime import Array, Progress
from imagery.batch.compiler import prepare
from imagery.io.images.picture import Picture
from imagery_apps import props
from imagery_apps.editor.steps import Step


def warm_up(brush_is_ready: Callable[[], None], progress: Progress) -> None:
    """Run each job on a small picture, the brush's first."""
    prepare(None)
    scene, holes = props.scene(), props.holes()
    Step("inpaint", holes).apply(_picture(scene, 0.01), progress)
    brush_is_ready()
    imagery.find_damage(_picture(scene + holes[..., None], 0.01).pixels, progress=progress)
    Step("denoise").apply(_picture(scene, 0.05), progress)
    Step("denoise").apply(_as_jpeg(_picture(1.5 * scene, 0.0)), progress)
    Step("deblur").apply(_picture(props.shaken(scene), 0.004), progress)


def _picture(scene: Array, noise: float) -> Picture:
    return Picture(np.zeros(scene.shape, np.uint8)).with_values(props.noisy(scene, noise))


def _as_jpeg(picture: Picture) -> Picture:
    file = BytesIO()
    Image.fromarray(picture.pixels).save(file, "JPEG", quality=70)
    return Picture(np.array(Image.open(file)))
