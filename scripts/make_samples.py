"""Make the sample images in data/ from photographs that come with scikit-image.

python scripts/make_samples.py
"""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

from imagery.io.images.picture import quantize
from imagery.io.kernels import read_kernel
from imagery.restoration.degradation import add_noise, blur, make_mask

FOLDER = Path(__file__).resolve().parents[1] / "data"


def main() -> None:
    astronaut = data.astronaut()[:320, 64:384]
    frame = np.s_[40:424, 80:464]  # cut out after blurring, so that the blur runs past it
    blurred = blur(data.camera(), read_kernel("motion:15,30"))[frame]
    cat = data.chelsea()
    mask = make_mask(cat.shape, "text", 0.06, seed=1) | make_mask(cat.shape, "scratches", 0.04, seed=1)
    samples = {
        "astronaut": astronaut,
        "noisy": add_noise(astronaut, "gaussian", 20 / 255),
        "camera": data.camera()[frame],
        "blurred": add_noise(blurred, "gaussian", 0.005),
        "cat": cat,
        "damaged": np.where(mask[..., None], np.uint8(255), cat),
        "damaged_mask": mask,
        "coffee": data.coffee()[40:, 120:],
    }
    shaken = add_noise(blur(data.astronaut(), read_kernel("shake:21,3"))[:320, 64:384], "gaussian", 1.5 / 255)
    Image.fromarray(quantize(shaken, np.uint8)).save(FOLDER / "shaken.jpg", quality=92)
    for name, image in samples.items():
        Image.fromarray(quantize(image, np.uint8)).save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
