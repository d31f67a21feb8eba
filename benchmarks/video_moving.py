"""Time and peak memory of bgextract with a moving camera, beside a still one and beside ffmpeg's vidstab.

The videos are the highway clip, enlarged, as it is and set in motion as in video_hard.py. The peer stabilises
in two passes, and then video_mog2.py writes what bgextract writes. The burst is 30 JPEGs of 12 megapixels.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np

import harness
from video_hard import moved, panning, shaking

FRAMES, TURNS = 200, 2
MOTIONS = {"still": partial(shaking, still=True), "shaken": shaking, "panned": panning}


def encode(frames: np.ndarray, path: Path, size: tuple[int, int]) -> None:
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 25, {"crf": "20", "preset": "veryfast"})
        stream.codec_context.width, stream.codec_context.height = size
        for frame in frames:
            enlarged = cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(enlarged, format="rgb24")))
        container.mux(stream.encode())


def stabilise_and_subtract(video: Path) -> float:
    def run() -> None:
        ffmpeg = ["ffmpeg", "-v", "error", "-y", "-i", video.name, "-vf"]
        steady = ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "15", "steady.mp4"]
        for command in (
            [*ffmpeg, "vidstabdetect=tripod=1", "-f", "null", "-"],
            [*ffmpeg, "vidstabtransform=tripod=1", *steady],
            [sys.executable, Path(__file__).resolve().with_name("video_mog2.py"), "steady.mp4", "peer"],
        ):
            subprocess.run(command, cwd=video.parent, check=True)

    return harness.timed(run)[1]


def videos(data: Path) -> None:
    frames, rows = harness.frames(data / "video" / "highway.mp4")[:FRAMES], []
    with tempfile.TemporaryDirectory() as name:
        ours = [harness.script("bgextract"), "-o", Path(name, "ours"), "--overwrite", "--quiet"]
        for size in (640, 480), (1920, 1080):
            paths = {motion: Path(name, f"{motion}.mp4") for motion in MOTIONS}
            for motion, path in paths.items():
                encode(moved(frames, MOTIONS[motion]), path, size)
            turns = [[harness.run_measured([*ours, path]) for path in paths.values()] for _ in range(TURNS)]
            seconds, megabytes = np.min(turns, axis=0).T
            runs = [*zip(paths, seconds, megabytes.round().astype(int), strict=True)]
            runs.append(("shaken: vidstab, then MOG2", stabilise_and_subtract(paths["shaken"]), ""))
            rows += [
                ("{}×{}".format(*size), label, took, took / seconds[0], peak) for label, took, peak in runs
            ]
    harness.table(f"{FRAMES} frames", ["size", "camera", "seconds", "× still", "peak MB"], rows)


def burst(data: Path) -> None:
    generator = np.random.default_rng(0)
    scene = cv2.imread(str(data / "video" / "bursts" / "toscana" / "Toscana_000002.png"))
    scene = cv2.resize(scene, (4000, 3000), interpolation=cv2.INTER_CUBIC)
    with tempfile.TemporaryDirectory() as name:
        photos = [Path(name, f"{number}.jpg") for number in range(30)]
        for path in photos:
            warp = cv2.getRotationMatrix2D((2000, 1500), generator.uniform(-1, 1), 1.04)
            warp[:, 2] += generator.uniform(-50, 50, 2)
            photo = cv2.warpAffine(scene, warp, (4000, 3000), borderMode=cv2.BORDER_REFLECT)
            for x in generator.integers(0, 4000, 4).tolist():
                cv2.ellipse(
                    photo, (x, 2000), (170, 520), 0, 0, 360, generator.uniform(0, 255, 3).tolist(), -1
                )
            cv2.imwrite(str(path), cv2.convertScaleAbs(photo, alpha=2 ** generator.uniform(-0.3, 0.3)))
        ours = [harness.script("bgextract"), *photos, "-o", Path(name, "ours"), "--overwrite", "--quiet"]
        outputs = {"all": [], "still": ["--outputs", "still"]}
        rows = [(kind, *harness.run_measured([*ours, *flags])) for kind, flags in outputs.items()]
    harness.table("30 photographs of 12 megapixels", ["outputs", "seconds", "peak MB"], rows)


if __name__ == "__main__":
    harness.run_parts(__doc__, {"videos": videos, "burst": burst})
