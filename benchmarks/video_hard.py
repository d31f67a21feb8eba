"""Masks and stills on crowds, water and moving cameras, beside OpenCV's subtractors and a temporal median.

Scoring and peers are those of video_quality.py. The shaken and panned clips are made from its four, by cubic
interpolation, and their truth is moved alike.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

import harness
import imagery
from imagery.metrics import psnr
from video_quality import LABELLED, PEERS, f_measure, labelled, our_masks

HARD = ("board", "foliage", "toscana", "fall", "bottle", "boats")
MOVING = ("shaking-traffic", "tennis")
SHAKE, TURN, RIM = 5, 0.6, 10  # pixels, degrees, and the pixels cut off each side
BURST = 9


def shaking(
    shape: tuple[int, ...], count: int, still: bool = False
) -> tuple[list[np.ndarray], tuple[int, int]]:
    """Affine warps and the size that they leave. If ``still``, all are the first: resampled, but unshaken."""
    height, width = shape[:2]
    moves = np.random.default_rng(0).uniform(-1, 1, (count, 3)) * (SHAKE, SHAKE, TURN)
    warps = []
    for across, down, turn in moves[[0] * count] if still else moves:
        warps.append(cv2.getRotationMatrix2D((width / 2, height / 2), turn, 1))
        warps[-1][:, 2] += across - RIM, down - RIM
    return warps, (width - 2 * RIM, height - 2 * RIM)


def panning(shape: tuple[int, ...], count: int) -> tuple[list[np.ndarray], tuple[int, int]]:
    """The same for a window that travels a quarter of its width."""
    width = round(0.8 * shape[1])
    return [np.array([[1, 0, -x], [0, 1, 0]]) for x in np.linspace(0, shape[1] - width, count)], (
        width,
        shape[0],
    )


def moved(pictures: np.ndarray, motion: Callable, interpolation: int = cv2.INTER_CUBIC) -> np.ndarray:
    warps, size = motion(pictures.shape[1:], len(pictures))
    options = {"flags": interpolation, "borderMode": cv2.BORDER_REFLECT}
    return np.array(
        [cv2.warpAffine(p, warp, size, **options) for p, warp in zip(pictures, warps, strict=True)]
    )


def hard(data: Path) -> None:
    rows = []
    for clip in HARD + MOVING:
        frames, truth = labelled(data / "video", clip)
        rows.append((clip, *(f_measure(method(frames), truth) for method in (our_masks, *PEERS.values()))))
    rows.insert(len(HARD), ("mean", *np.mean([row[1:] for row in rows[: len(HARD)]], axis=0)))
    harness.table(
        "Hard clips", ["clip", "Imagery", *PEERS], [(n, *(f"{f:.3f}" for f in r)) for n, *r in rows]
    )


def cameras(data: Path) -> None:
    rows = []
    for clip in LABELLED:
        frames, truth = labelled(data / "video", clip)
        versions = [(moved(frames, way), moved(truth, way, cv2.INTER_NEAREST)) for way in (shaking, panning)]
        rows.append((clip, *(f_measure(our_masks(f), t) for f, t in [(frames, truth), *versions])))
    rows.append(("mean", *np.mean([row[1:] for row in rows], axis=0)))
    header = ["clip", "still", "shaken", "panned"]
    harness.table("A camera set in motion", header, [(n, *(f"{f:.3f}" for f in r)) for n, *r in rows])


def fitted_psnr(still: np.ndarray, scene: np.ndarray) -> float:
    """Against the scene, brought to the still's place by the affine warp that fits best."""
    start = np.float32([[1, 0, RIM], [0, 1, RIM]])
    grays = (cv2.GaussianBlur(picture.mean(axis=2), (0, 0), 3) for picture in (still, scene))
    start = cv2.findTransformECC(*grays, start, cv2.MOTION_AFFINE)[1]
    warp = cv2.findTransformECC(still.mean(axis=2), scene.mean(axis=2), start, cv2.MOTION_AFFINE)[1]
    fitted = cv2.warpAffine(scene, warp, still.shape[1::-1], flags=cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP)
    return psnr(fitted[RIM:-RIM, RIM:-RIM], still[RIM:-RIM, RIM:-RIM])


def passers_by(scene: np.ndarray, count: int) -> np.ndarray:
    generator, frames = np.random.default_rng(1), np.stack([scene] * count)
    for frame in frames:
        for x, y in generator.integers(0, min(scene.shape[:2]), (3, 2)).tolist():
            cv2.ellipse(frame, (x, y), (22, 70), 0, 0, 360, generator.random(3).tolist(), -1)
    return frames


def steadied(frames: np.ndarray) -> np.ndarray:
    """Shaken frames brought back by their true warps: unshaken, but resampled as often as aligned ones."""
    warps, size = shaking(tuple(side + 2 * RIM for side in frames.shape[1:3]), len(frames))
    backs = (np.column_stack([warp[:, :2], warp @ (RIM, RIM, 1)]) for warp in warps)
    options = {"flags": cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, "borderMode": cv2.BORDER_REFLECT}
    return np.array([cv2.warpAffine(f, back, size, **options) for f, back in zip(frames, backs, strict=True)])


def stills(data: Path) -> None:
    hall = harness.frames(data / "video" / "hall.mp4").astype(np.float32) / 255
    kinds = {"hall": [(hall, harness.load(data / "video" / "hall-background.png").astype(np.float32), 0)]}
    scenes = [scene.astype(np.float32) for scene in harness.load_set(data, "mcmaster").values()]
    for count in (3, BURST, 40):
        kinds[f"mcmaster, {count} frames"] = [(passers_by(scene, count), scene, 2 / 255) for scene in scenes]
    rows = []
    for kind, videos in kinds.items():
        scores = []
        for frames, scene, level in videos:
            filmed = moved(frames, shaking)
            filmed += level * np.random.default_rng(2).standard_normal(filmed.shape, np.float32)
            scores.append(
                [fitted_psnr(imagery.stream_background(f).still, scene) for f in (steadied(filmed), filmed)]
            )
        unshaken, shaken = np.transpose(scores)
        rows.append((kind, unshaken.mean(), shaken.mean(), (shaken - unshaken).min()))
    harness.table("The still, in dB", ["frames", "unshaken", "shaken", "worst difference"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", imagery.ImageryWarning)
    harness.run_parts(__doc__, {"hard": hard, "cameras": cameras, "stills": stills})
