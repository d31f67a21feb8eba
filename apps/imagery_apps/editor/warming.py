"""Compile the kernels, or load them from their cache, before the user needs them."""

from collections.abc import Callable
from io import BytesIO

import numpy as np
from PIL import Image
from scipy import ndimage

import imagery
from imagery._runtime import Array, Progress
from imagery.batch.compiler import prepare
from imagery.io.images.picture import Picture
from imagery_apps.editor.steps import Step


def warm_up(brush_is_ready: Callable[[], None], progress: Progress) -> None:
    """Run each job on a small picture, the brush's first."""
    prepare(None)
    scene, holes = _scene(), np.zeros((192, 192), bool)
    holes[20:24, 10:90] = holes[110:150, 110:150] = True
    Step("inpaint", holes).apply(_picture(scene, 0.01), progress)
    brush_is_ready()
    imagery.find_damage(_picture(scene + holes[..., None], 0.01).pixels, progress=progress)
    Step("denoise").apply(_picture(scene, 0.05), progress)
    Step("denoise").apply(_as_jpeg(_picture(1.5 * scene, 0.0)), progress)
    Step("deblur").apply(_picture(ndimage.uniform_filter(scene, (1, 9, 1)), 0.004), progress)


def _scene() -> Array:
    """Overlapping disks, which have edges in every direction."""
    random, scene = np.random.default_rng(0), np.full((192, 192, 3), 0.5)
    rows, columns = np.ogrid[:192, :192]
    for row, column, radius in random.uniform((0, 0, 4), (192, 192, 24), (120, 3)):
        scene[np.hypot(rows - row, columns - column) < radius] = random.uniform(0.1, 0.9, 3)
    return scene


def _picture(scene: Array, noise: float) -> Picture:
    noisy = scene + np.random.default_rng(1).normal(0, noise, scene.shape)
    return Picture(np.zeros(scene.shape, np.uint8)).with_values(noisy)


def _as_jpeg(picture: Picture) -> Picture:
    file = BytesIO()
    Image.fromarray(picture.pixels).save(file, "JPEG", quality=70)
    return Picture(np.array(Image.open(file)))
