"""Turn decoded frames into gray or RGB pixels. Colour tags go by their numbers in ITU-T H.273."""

import re
from typing import Any

import av
import cv2
import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.video.gamut import BT2020_LUMA, HDR, SRGB_TAGS, WIDE, in_steps, to_srgb

_BT709, _UNTAGGED, _BT601, _YCGCO, _BT2020, _CONSTANT_LUMINANCE = 1, 2, 5, 8, 9, 10
_LIMITED, _FULL = 1, 2
_RED_AND_BLUE = {  # their shares of luma, by matrix
    _BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    _BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    _BT2020: (0.2627, 0.0593),
}
_PLANAR = re.compile(r"yuv[aj]?4[0-4][0-4]p([0-9]+le)?")
_BAND = 2**16  # pixels converted at a time, so that their floats stay in the cache


class Converter:
    """Converts the frames of one stream. ``tags`` describe the result to encoders, ``remarks`` to users.

    FFmpeg applies the usual matrices. It lacks YCgCo and constant luminance, and PyAV's lacks tone mapping.
    """

    def __init__(self, first: Any, tags: dict[str, int]) -> None:
        self._reformatter = av.video.reformatter.VideoReformatter()
        self._gray = first.format.name.startswith(("gray", "mono"))
        self._deep = first.format.components[0].bits > 8
        self._transfer = _UNTAGGED if self._gray else tags["color_trc"]
        self._primaries = _UNTAGGED if self._gray else tags["color_primaries"]
        if self._transfer in HDR and self._primaries == _UNTAGGED:
            self._primaries = _BT2020
        self.tags, self.remarks = tags, []
        if self._transfer in HDR:
            self.remarks = [f"its HDR ({HDR[self._transfer]}) is tone-mapped to sRGB"]
        elif self._primaries in WIDE:
            self.remarks = [f"its {WIDE[self._primaries]} colours are converted to sRGB"]
        self.to_srgb = bool(self.remarks)
        if self.to_srgb:
            self.tags = SRGB_TAGS

    def __call__(self, frame: Any) -> Array:
        if self._gray:
            frame.colorspace = _UNTAGGED
            return self._reformatted(frame, "gray16le" if self._deep else "gray")
        if frame.format.is_rgb or frame.format.has_palette:
            frame.colorspace = _UNTAGGED
            if self.to_srgb:
                return self._finished(self._reformatted(frame, "rgb48le"))
            return self._reformatted(frame, "rgb24")
        matrix, full = self._matrix(frame), frame.color_range == _FULL or "yuvj" in frame.format.name
        if self.to_srgb or matrix not in _RED_AND_BLUE:
            return self._by_formula(frame, matrix, full)
        # Before version 17, PyAV heeds the matrix and the range only if it is told to change one of them.
        frame.colorspace = matrix
        return self._reformatted(
            frame,
            "rgb24",
            dst_colorspace=_BT601 if matrix == _BT709 else _BT709,
            src_color_range=_FULL if full else _LIMITED,
            dst_color_range=_FULL,
        )

    def _matrix(self, frame: Any) -> int:
        matrix = int(frame.colorspace)
        if matrix > _CONSTANT_LUMINANCE or (matrix == _CONSTANT_LUMINANCE and self._transfer in HDR):
            raise ImageryError(
                f"its colour matrix (number {matrix} of H.273) cannot be converted; export it as BT.709"
            )
        if matrix in (*_RED_AND_BLUE, _YCGCO, _CONSTANT_LUMINANCE):
            return matrix
        return _BT2020 if matrix == _UNTAGGED and self._primaries == _BT2020 else _BT601

    def _reformatted(self, frame: Any, format: str, **options: int) -> Array:
        return np.asarray(self._reformatter.reformat(frame, format=format, **options).to_ndarray())

    def _by_formula(self, frame: Any, matrix: int, full: bool) -> Array:
        if not _PLANAR.fullmatch(frame.format.name):
            frame.colorspace, frame.color_range = _UNTAGGED, _LIMITED  # so that the samples are only shifted
            frame = self._reformatter.reformat(frame, format="yuv444p16le")
        bits, size = frame.format.components[0].bits, (frame.width, frame.height)
        planes = [cv2.resize(_samples(plane, bits), size) for plane in frame.planes[:3]]
        affine = _affine(matrix, bits, full)
        rows, bands = max(_BAND // frame.width, 1), []
        for top in range(0, frame.height, rows):
            samples = cv2.merge([plane[top : top + rows] for plane in planes]).astype(np.float32)
            signal = cv2.transform(samples, affine)
            if matrix == _CONSTANT_LUMINANCE:
                signal = _from_constant_luminance(signal)
            bands.append(self._finished(in_steps(signal)))
        return np.concatenate(bands)

    def _finished(self, signal: Array) -> Array:
        if self.to_srgb:
            signal = to_srgb(signal, self._transfer, self._primaries)
        return signal if self._transfer in HDR else cv2.convertScaleAbs(signal, alpha=1 / 257)


def _samples(plane: Any, bits: int) -> Array:
    rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
    return rows.view("<u2" if bits > 8 else np.uint8)[:, : plane.width]


def _affine(matrix: int, bits: int, full: bool) -> Array:
    """The 3×4 map from stored samples to R'G'B' from 0 to 1; for constant luminance, to Y', Cb and Cr."""
    step = 2 ** (bits - 8)
    luma, chroma = (2**bits - 1,) * 2 if full else (219 * step, 224 * step)
    if matrix == _YCGCO:  # which is formed from scaled R'G'B', so its three parts have one scale
        mixing, chroma = np.array([[1.0, -1, 1], [1, 1, 0], [1, -1, -1]]), luma
    elif matrix == _CONSTANT_LUMINANCE:
        mixing = np.eye(3)
    else:
        red, blue = _RED_AND_BLUE[matrix]
        y = np.array([red, 1 - red - blue, blue])
        mixing = np.linalg.inv([y, ((0, 0, 1) - y) / (2 - 2 * blue), ((1, 0, 0) - y) / (2 - 2 * red)])
    mixing = mixing / (luma, chroma, chroma)
    return np.column_stack([mixing, -mixing @ (0 if full else 16 * step, 128 * step, 128 * step)])


def _from_constant_luminance(signal: Array) -> Array:
    """BT.2020 forms this luma in linear light, so green has to be solved for there."""
    luma, cb, cr = np.moveaxis(signal, 2, 0)
    red, blue = luma + cr * np.where(cr > 0, 0.9936, 1.7184), luma + cb * np.where(cb > 0, 1.5816, 1.9404)
    coded = np.stack([red, luma, blue]).clip(0, 1)
    r, y, b = np.where(coded < 0.081, coded / 4.5, ((coded + 0.099) / 1.099) ** (1 / 0.45))
    of_red, of_green, of_blue = BT2020_LUMA[0]
    g = np.maximum((y - of_red * r - of_blue * b) / of_green, 0)
    return np.dstack([red, np.where(g < 0.018, 4.5 * g, 1.099 * g**0.45 - 0.099), blue]).astype(np.float32)
