"""Time and peak memory of bgextract on 1080p, beside a script that runs MOG2 and writes the same outputs.

The video is the highway clip, enlarged to 1920×1080; the long one is the same packets ten times over.
"""

import sys
import tempfile
from itertools import islice
from pathlib import Path

import av

import harness

RATE = 25


def enlarge(source: Path, target: Path, frames: int) -> None:
    with av.open(source) as clip, av.open(target, "w") as container:
        stream = container.add_stream("libx264", RATE, {"crf": "20", "preset": "veryfast"})
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.thread_type = 1920, 1080, "FRAME"
        for frame in islice(clip.decode(video=0), frames):
            container.mux(stream.encode(frame.reformat(1920, 1080, "yuv420p", interpolation="BICUBIC")))
        container.mux(stream.encode())


def repeat(source: Path, target: Path, times: int) -> None:
    with av.open(source) as first, av.open(target, "w") as container:
        stream = container.add_stream_from_template(first.streams.video[0])
        length = first.streams.video[0].duration
        for turn in range(times):
            with av.open(source) as clip:
                for packet in filter(lambda packet: packet.size, clip.demux(video=0)):
                    packet.pts += turn * length
                    packet.dts += turn * length
                    packet.stream = stream
                    container.mux(packet)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--frames", type=int, default=300, help="of the short video, at most 600")
    parser.add_argument("--times", type=int, default=10, help="how much longer the long video is")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short, long = folder / "short.mp4", folder / "long.mp4"
        enlarge(arguments.data / "video" / "highway.mp4", short, arguments.frames)
        repeat(short, long, arguments.times)
        ours = [harness.script("bgextract"), "-o", folder / "ours", "--overwrite", "--quiet"]
        peer = [sys.executable, Path(__file__).with_name("video_mog2.py")]
        harness.run_measured([*ours, short, "--end", "10"])  # compiles the kernels
        frames, more = arguments.frames, arguments.frames * arguments.times
        runs = [
            ("MOG2 script", frames, [*peer, short, folder / "peer"]),
            ("bgextract", frames, [*ours, short]),
            ("bgextract", more, [*ours, long]),
            ("bgextract --outputs still", frames, [*ours, short, "--outputs", "still"]),
            ("bgextract --outputs still", more, [*ours, long, "--outputs", "still"]),
        ]
        usages = [harness.run_measured(command) for _, _, command in runs]
    peer_pace = usages[0].seconds / frames
    harness.table(
        "1080p video",
        ["command", "frames", "seconds", "ms a frame", "× the MOG2 script", "peak MB"],
        [
            (label, count, seconds, 1000 * seconds / count, seconds / count / peer_pace, round(megabytes))
            for (label, count, _), (seconds, megabytes) in zip(runs, usages, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
