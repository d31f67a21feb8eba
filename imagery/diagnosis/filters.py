"""Medians, morphology, local means and connected pieces, on planes that span [0, 1]."""

import cv2
import numpy as np

from imagery._runtime import Array


def median(plane: Array, side: int) -> Array:
    """To 8 bits, at which a wide median costs no more than a narrow one."""
    return np.asarray(
        cv2.medianBlur(np.rint(plane.clip(0, 1) * 255).astype(np.uint8), side) / np.float32(255)
    )


def morphed(plane: Array, operation: int, side: int) -> Array:
    """One of OpenCV's operations over a disk, of numbers or of truth values."""
    disk = cv2.getStructuringElement(cv2.MORPH_ELLIPSE if side > 3 else cv2.MORPH_RECT, (side, side))
    return cv2.morphologyEx(plane.view(np.uint8) if plane.dtype == bool else plane, operation, disk).view(
        plane.dtype
    )


def widest(plane: Array, side: int) -> Array:
    return morphed(plane, cv2.MORPH_DILATE, side)


def bend(plane: Array) -> Array:
    """Δ², scaled so that a single pixel keeps its height."""
    return np.asarray(cv2.Laplacian(cv2.Laplacian(plane, -1), -1, scale=1 / 20))


def mean_over(plane: Array, where: Array, sigma: float) -> Array:
    """The local mean of the pixels ``where`` it is true."""
    sums, weights = (cv2.GaussianBlur(x, (0, 0), sigma) for x in (plane * where, where.astype(np.float32)))
    return np.asarray(sums / (weights + 1e-6))


class Pieces:
    """The connected pieces of a mask. Piece 0 is what lies between them."""

    def __init__(self, mask: Array) -> None:
        self.count, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
        self.labels: Array = labels
        self.left, self.top, self.width, self.height, self.area = boxes.T
        self.length, self.mask = np.hypot(self.width, self.height), mask

    def mean(self, values: Array, weights: Array | None = None) -> Array:
        labels = self.labels[self.mask]
        shares = np.ones(len(labels)) if weights is None else weights[self.mask]
        sums, totals = (np.bincount(labels, x, self.count) for x in (values[self.mask] * shares, shares))
        return np.asarray(sums / (totals + 1e-12))

    def window(self, piece: int, margin: int = 0) -> tuple[slice, slice]:
        """Its box, with a ``margin``."""
        top, left = self.top[piece], self.left[piece]
        return (
            slice(max(top - margin, 0), top + self.height[piece] + margin),
            slice(max(left - margin, 0), left + self.width[piece] + margin),
        )

    def __getitem__(self, chosen: Array) -> Array:
        """The mask of those that are ``chosen``."""
        return np.asarray(chosen[self.labels] & self.mask)
