"""The peer of video_scale.py: decode, run OpenCV's MOG2, and write what bgextract writes.

The encoder's settings are bgextract's, and the masks are left uncleaned, so no time goes on anything else.
"""

import sys
from pathlib import Path

import av
import cv2


def main(video: Path, folder: Path) -> None:
    (folder / "masks").mkdir(parents=True, exist_ok=True)
    subtractor = cv2.createBackgroundSubtractorMOG2()
    with (
        av.open(video) as source,
        av.open(folder / "background.mp4", "w") as backgrounds,
        av.open(folder / "foreground.mp4", "w") as foregrounds,
    ):
        stream = source.streams.video[0]
        decoder = stream.codec_context
        decoder.thread_type = "AUTO"
        options = {"crf": "19", "preset": "veryfast", "bf": "0"}
        encoders = [
            container.add_stream("libx264", stream.average_rate, options)
            for container in (backgrounds, foregrounds)
        ]
        for encoder in encoders:
            codec = encoder.codec_context
            codec.width, codec.height, codec.thread_type = decoder.width, decoder.height, "FRAME"
        for number, decoded in enumerate(source.decode(stream)):
            frame = decoded.to_ndarray(format="bgr24")
            _, mask = cv2.threshold(subtractor.apply(frame), 200, 255, cv2.THRESH_BINARY)
            background = subtractor.getBackgroundImage()
            cv2.imwrite(str(folder / "masks" / f"{number:06d}.png"), mask)
            for encoder, picture in zip(encoders, (background, cv2.copyTo(frame, mask)), strict=True):
                yuv = av.VideoFrame.from_numpy_buffer(
                    cv2.cvtColor(picture, cv2.COLOR_BGR2YUV_I420), "yuv420p"
                )
                encoder.container.mux(encoder.encode(yuv))
        for encoder in encoders:
            encoder.container.mux(encoder.encode())
    cv2.imwrite(str(folder / "background.png"), background)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
