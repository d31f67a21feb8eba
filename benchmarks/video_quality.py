"""Masks and stills of the default model beside OpenCV's subtractors and a temporal median.

F-measures pool all pixels from frame 20 on, from frame 5 in clips under 60 frames, and all of a burst. Peers
run with their defaults, their shadows count as background, and their masks are cleaned by a 5×5 median and a
5×5 closing. GSOC needs OpenCV's contrib build.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import harness
import imagery
from imagery.metrics import psnr

LABELLED = ("highway", "hall", "highway-shadows", "standing-man")
FIRST_SCORED = 20
FOREGROUND, IGNORED = 255, 170
NOISE_LEVELS = (5, 10)
TREES_FRAME = 247
LOBBY_SWITCHES = (slice(420, 470), slice(1055, 1105))


def f_measure(masks: np.ndarray, truth: np.ndarray) -> float:
    found, wanted = masks & (truth != IGNORED), truth == FOREGROUND
    return 2 * np.count_nonzero(found & wanted) / (np.count_nonzero(found) + np.count_nonzero(wanted))


def cleaned(mask: np.ndarray) -> np.ndarray:
    smooth = cv2.medianBlur(mask.view(np.uint8), 5)
    return cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)).view(bool)


def subtract(create: Callable, frames: np.ndarray) -> np.ndarray:
    subtractor = create()
    return np.array([cleaned(subtractor.apply(frame[..., ::-1].copy()) == 255) for frame in frames])


def median_masks(frames: np.ndarray) -> np.ndarray:
    median = np.median(frames, axis=0).astype(np.float32)
    return np.array([cleaned((np.abs(frame - median) > 30).any(axis=2)) for frame in frames])


def our_masks(frames: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
    return np.array([frame.mask for frame in imagery.stream_background(frames, observed=observed)])


PEERS = {
    "MOG2": partial(subtract, cv2.createBackgroundSubtractorMOG2),
    "KNN": partial(subtract, cv2.createBackgroundSubtractorKNN),
    "median": median_masks,
}


def labelled(folder: Path, clip: str) -> tuple[np.ndarray, np.ndarray]:
    """The frames and the truth of a clip or a burst, with the frames that are not scored ignored."""
    if (burst := folder / "bursts" / clip).is_dir():
        frames = np.array([cv2.imread(str(file))[..., ::-1] for file in sorted(burst.iterdir())])
        return frames, np.load(f"{burst}-truth.npz")["truth"]
    frames, truth = harness.frames(folder / f"{clip}.mp4"), np.load(folder / f"{clip}-truth.npz")["truth"]
    truth[: FIRST_SCORED if len(truth) >= 60 else 5] = IGNORED
    return frames, truth


def damaged(frames: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Add noise of ``level``/255, and drop 30% of each frame's pixels."""
    generator = np.random.default_rng(0)
    observed = generator.random(frames.shape[:3], np.float32) >= 0.3
    noisy = (frame + level * generator.standard_normal(frame.shape, np.float32) for frame in frames)
    return np.array([np.rint(frame.clip(0, 255)).astype(np.uint8) for frame in noisy]), observed


def score_table(title: str, scores: dict[str, dict[str, float]]) -> None:
    columns = list(scores[LABELLED[0]])
    rows = {clip: list(row.values()) for clip, row in scores.items()}
    rows["mean"] = np.mean(list(rows.values()), axis=0).tolist()
    harness.table(
        title, ["clip", *columns], [(clip, *(f"{f:.3f}" for f in row)) for clip, row in rows.items()]
    )


def main() -> None:
    folder = harness.parser(__doc__).parse_args().data / "video"
    methods = {"Imagery": our_masks, **PEERS}
    if hasattr(cv2, "bgsegm"):
        methods["GSOC"] = partial(subtract, cv2.bgsegm.createBackgroundSubtractorGSOC)

    clean, robust = {}, {}
    for clip in LABELLED:
        frames, truth = labelled(folder, clip)
        clean[clip] = {name: f_measure(method(frames), truth) for name, method in methods.items()}
        robust[clip] = {"whole": clean[clip]["Imagery"]} | {
            f"σ = {level}/255": f_measure(our_masks(*damaged(frames, level)), truth) for level in NOISE_LEVELS
        }
    score_table("Foreground F-measure", clean)
    score_table("F-measure with 30% of the pixels missing, and noise", robust)

    frames, empty = harness.frames(folder / "hall.mp4"), harness.load(folder / "hall-background.png")
    stills = {"Imagery": imagery.stream_background(frames).still, "median": np.median(frames, axis=0) / 255}
    harness.table("The still of hall", ["method", "PSNR"], [(n, psnr(empty, s)) for n, s in stills.items()])

    trees, lobby = harness.frames(folder / "waving-trees.mp4"), harness.frames(folder / "lobby.mp4")
    truth = 255 * (
        cv2.imread(str(folder / f"waving-trees-truth-{TREES_FRAME}.png"), cv2.IMREAD_GRAYSCALE) > 127
    )
    rows = []
    for name, method in methods.items():
        coverage = 100 * method(lobby).mean(axis=(1, 2))
        switching = np.concatenate([coverage[frames] for frames in LOBBY_SWITCHES])
        rows.append(
            (name, f"{f_measure(method(trees)[TREES_FRAME], truth):.4f}", switching.mean(), switching.max())
        )
    header = ["method", "waving-trees F", "lobby: mean % marked while lights switch", "most %"]
    harness.table("Moving scenery and changing light", header, rows)


if __name__ == "__main__":
    main()
