"""Photographs, a page and a kernel for tests of what cameras do."""

from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from imagery.metrics import psnr

GRAY, COLOUR = data.camera()[60:284, 150:374], data.astronaut()[20:212, 130:322]
CAT = data.chelsea()[60:252, 120:328]
SHAKE = np.zeros((11, 9))
SHAKE[range(11), [0, 0, 1, 2, 2, 3, 5, 6, 7, 8, 8]] = [3, 2, 1, 1, 2, 1, 1, 1, 2, 2, 1]


def codes(image):
    return np.rint(np.clip(np.asarray(image), 0, 1) * 255).astype(np.uint8)


def gain(truth, damaged, result):
    """In dB, as 8-bit files would show it."""
    return psnr(truth, codes(result)) - psnr(truth, damaged)


def through_jpeg(image, **options):
    stored = BytesIO()
    Image.fromarray(image).save(stored, "JPEG", **options)
    return np.asarray(Image.open(stored))


def page(size=11):
    sheet = Image.new("L", (260, 200), 255)
    for top in range(10, 185, size + 4):
        line = "so it is. a quick line, of print in ink; i think"[top % 7 :]
        ImageDraw.Draw(sheet).text((10, top), line, 0, ImageFont.load_default(size))
    return np.asarray(sheet)
