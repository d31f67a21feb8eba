"""Seeded images whose cartoon and texture are known."""

import numpy as np
from PIL import Image, ImageDraw


def cartoon_and_texture(seed: int, size: int = 256) -> tuple[np.ndarray, np.ndarray]:
    """Overlapping shapes of constant gray, about half of them filled with stripes or a weave."""
    rng = np.random.default_rng(seed)
    labels = Image.new("L", (size, size))
    pen = ImageDraw.Draw(labels)
    for label in range(1, 8):
        centre, reach = rng.uniform(0.1, 0.9, 2) * size, rng.uniform(0.12, 0.3, 2) * size
        (pen.ellipse if label % 2 else pen.rectangle)([*(centre - reach), *(centre + reach)], label)
    regions = np.asarray(labels)
    rows, columns = np.mgrid[:size, :size]
    texture = np.zeros((size, size))
    for label in rng.choice(8, 4, replace=False):
        angle, frequency = rng.uniform(0, np.pi), 2 * np.pi / rng.uniform(3, 8)
        along, across = (rows * np.cos(a) + columns * np.sin(a) for a in (angle, angle + np.pi / 2))
        weave = np.sin(frequency * across) if rng.random() < 0.3 else 1
        texture += (regions == label) * rng.uniform(0.06, 0.15) * np.sin(frequency * along) * weave
    return rng.permutation(np.linspace(0.15, 0.85, 8))[regions], texture
