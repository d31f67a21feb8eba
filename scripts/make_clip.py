"""Make the sample clip: balls that bounce across a photograph while the light dims and returns.

The photograph is scikit-image's ``coffee`` (CC0, by Rachel Michetti). No frame shows it whole, and the
green ball rests for more than half of the clip, so a temporal median keeps its ghost.

    python scripts/make_clip.py data/clip.mp4
"""

import argparse
from pathlib import Path

import av
import numpy as np
from skimage import data, transform

from imagery._runtime.arrays import Array

HEIGHT, WIDTH, FRAMES, RATE = 200, 300, 100, 25


def draw_ball(scene: Array, x: float, y: float, radius: float, colour: tuple[float, float, float]) -> None:
    """Paint a ball that is lit from the upper left."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    cover = np.clip(radius + 0.5 - np.hypot(columns - x, rows - y), 0, 1)[..., None]
    from_highlight = np.hypot(columns - x + radius / 3, rows - y + radius / 3)[..., None] / radius
    ball = np.array(colour) * (1 - 0.35 * from_highlight) + 0.5 * np.exp(-14 * from_highlight**2)
    scene += cover * (ball - scene)


def make_frames() -> list[Array]:
    """Render the clip as 8-bit RGB frames."""
    generator = np.random.default_rng(0)
    photograph = transform.resize(data.coffee(), (HEIGHT, WIDTH), anti_aliasing=True)
    frames = []
    for time in np.linspace(0, 1, FRAMES):
        scene = photograph.copy()
        draw_ball(scene, 42 + 1400 * max(time - 0.6, 0) ** 2, 160, 20, (0.2, 0.85, 0.35))
        draw_ball(scene, 20 + 260 * time, 120 - 90 * abs(np.sin(3 * np.pi * time)), 17, (0.15, 0.45, 1.0))
        draw_ball(scene, 280 - 250 * time, 110 - 80 * abs(np.cos(4 * np.pi * time)), 13, (0.7, 0.3, 1.0))
        scene *= 1 - 0.25 * np.exp(-(((time - 0.35) / 0.12) ** 2))
        scene += generator.normal(0, 0.004, scene.shape)
        frames.append(np.rint(255 * scene.clip(0, 1)).astype(np.uint8))
    return frames


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the sample clip.")
    parser.add_argument("output", type=Path)
    with parser.parse_args().output.open("wb") as file, av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", RATE, {"crf": "19", "preset": "slow", "threads": "1"})
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = WIDTH, HEIGHT, "yuv420p"
        for frame in make_frames():
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
        container.mux(stream.encode())


if __name__ == "__main__":
    main()
