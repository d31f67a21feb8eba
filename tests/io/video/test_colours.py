"""Colours of tagged video, against the forward formulas of the standards."""

from pathlib import Path

import av
import cv2
import numpy as np
import pytest

from imagery.errors import ImageryError
from imagery.io.video import open_video
from support.video import decode

PATCHES = np.array([(30, 200, 30), (220, 40, 60), (40, 70, 210), (200, 150, 120), (128, 128, 128)]) / 255
SHARES = {"smpte170m": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020nc": (0.2627, 0.0593)}
LUMA_2020 = np.array([0.2627, 0.6780, 0.0593])
TO_2020 = np.array([(0.6274, 0.3293, 0.0433), (0.0691, 0.9195, 0.0114), (0.0164, 0.0880, 0.8956)])
TO_P3 = np.array([(0.8225, 0.1775, 0), (0.0332, 0.9668, 0), (0.0171, 0.0724, 0.9105)])


def srgb(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def components(signal, matrix):
    """Luma from 0 to 1, and two differences from -0.5 to 0.5."""
    r, g, b = np.moveaxis(signal, -1, 0)
    if matrix == "ycgco":
        return g / 2 + (r + b) / 4, g / 2 - (r + b) / 4, (r - b) / 2
    if matrix == "bt2020c":
        y = 1.099 * (((signal + 0.099) / 1.099) ** (1 / 0.45) @ LUMA_2020) ** 0.45 - 0.099
        return y, (b - y) / np.where(b > y, 1.5816, 1.9404), (r - y) / np.where(r > y, 0.9936, 1.7184)
    red, blue = SHARES[matrix]
    y = red * r + (1 - red - blue) * g + blue * b
    return y, (b - y) / (2 - 2 * blue), (r - y) / (2 - 2 * red)


def write(signal, matrix, span="tv", bits=10, codec="libx264", **tags):
    """Write a row of colours, each 16 pixels wide, without loss."""
    step, (y, first, second) = 2 ** (bits - 8), components(signal, matrix)
    luma, chroma = (
        (2**bits - 1,) * 2 if span == "pc" else (219 * step, (219 if matrix == "ycgco" else 224) * step)
    )
    stored = 16 * step * (span == "tv") + luma * y, 128 * step + chroma * first, 128 * step + chroma * second
    pixels = "yuv420p" if bits == 8 else "yuv420p10le"
    with av.open("a.mkv", "w") as container:
        options = {"colorspace": matrix, "color_range": span, "qp": "0", **tags}
        stream = container.add_stream(codec, 25, options)
        stream.width, stream.height, stream.pix_fmt = 16 * len(signal), 32, pixels
        for _ in range(4):
            frame = av.VideoFrame(stream.width, stream.height, pixels)
            for plane, values in zip(frame.planes, stored, strict=True):
                rows = np.zeros((plane.height, plane.line_size * 8 // (8 if bits == 8 else 16)))
                rows[:, : plane.width] = np.repeat(np.rint(values), plane.width // len(signal))
                plane.update(rows.astype("u1" if bits == 8 else "<u2").tobytes())
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return Path("a.mkv")


def colours(image):
    return image[16, 8::16] / np.iinfo(image.dtype).max


def read(path):
    return colours(next(open_video(path).pick([0]))[1])


def hdr_signal(light, transfer):
    """BT.2100's signal for sRGB light whose white is 203 nits."""
    nits = 203 * light @ TO_2020.T
    if transfer == "smpte2084":
        power = (nits / 10000) ** 0.1593017578125
        return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    scene = nits / 1000 * (nits @ LUMA_2020 / 1000)[:, None] ** (-0.2 / 1.2)
    upper = 0.17883277 * np.log(np.maximum(12 * scene, 1) - 0.28466892) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), upper)


@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize("span", ["tv", "pc"])
@pytest.mark.parametrize("matrix", [*SHARES, "bt2020c", "ycgco"])
def test_every_matrix_and_range(matrix, span, bits):
    assert read(write(PATCHES, matrix, span, bits)) == pytest.approx(PATCHES, abs=3.01 / 255)


@pytest.mark.parametrize(("primaries", "mixing"), [("bt2020", TO_2020), ("smpte432", TO_P3)])
def test_wide_primaries_become_srgb(primaries, mixing):
    light = PATCHES**2
    path = write(srgb(light @ mixing.T), "bt709", color_primaries=primaries)
    assert read(path) == pytest.approx(srgb(light), abs=2 / 255)


def test_an_unknown_matrix_is_refused():
    with pytest.raises(ImageryError, match=r"export it as BT\.709"):
        read(write(PATCHES, "bt709", colorspace="ictcp"))


@pytest.mark.parametrize("transfer", ["arib-std-b67", "smpte2084"])
def test_hdr_keeps_its_midtones_and_the_order_and_hue_of_its_highlights(imagery, transfer):
    midtones, highlights = 0.7 * PATCHES**2, np.outer([1, 2, 4], [1, 0.6, 0.3])
    signal = hdr_signal(np.vstack([midtones, highlights]), transfer)
    write(signal, "bt2020nc", color_primaries="bt2020", color_trc=transfer)
    result = imagery("bgextract a.mkv -o out")
    assert "tone-mapped" in result.out
    assert "stretched" not in result.out
    still = cv2.imread("out/background.png", cv2.IMREAD_UNCHANGED)[..., ::-1]
    assert still.dtype == np.uint16
    found = colours(still)
    assert found[:5] == pytest.approx(srgb(midtones), abs=3 / 255)
    assert (np.diff([0.88, *found[5:, 0], 1]) > 0.01).all()
    light = ((found[5:] + 0.055) / 1.055) ** 2.4
    assert light / light[:, :1] == pytest.approx(highlights / highlights[:, :1], abs=0.02)
    assert colours(decode("out/background.mp4")[0][0]) == pytest.approx(found, abs=6 / 255)
    with av.open("out/background.mp4") as container:
        decoder = container.streams.video[0].codec_context
        assert (decoder.color_primaries, decoder.color_trc) == (1, 13)
