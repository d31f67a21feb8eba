"""The command ``bgextract``."""

from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from imagery_apps.options import Plot, Recursive, Running, Solving, choice, number_option

_MODELS = ("adaptive", "rpca")
_CAMERAS = ("auto", "still", "moving")


@dataclass(frozen=True)
class Part:
    """Which frames to take, and at what size."""

    start: Annotated[
        str,
        Option(metavar="FRAME|TIME", help="The first frame: its number from 0, or a time like 10s or 1:30."),
    ] = "0"
    end: Annotated[str | None, Option(metavar="FRAME|TIME", help="Stop before this frame or time.")] = None
    every: Annotated[int, Option(min=1, metavar="N", help="Take every Nth frame.")] = 1
    scale: Annotated[float, number_option("Shrink the frames by this factor, such as 0.5.")] = 1.0
    fps: Annotated[
        float | None, number_option("The input's frames a second. Default: its own timing, or 25 for images.")
    ] = None


@dataclass(frozen=True)
class Separating:
    """The model and its settings."""

    model: Annotated[str, choice(_MODELS, "adaptive streams any length; rpca, the plain model, cannot.")] = (
        "adaptive"
    )
    camera: Annotated[str, choice(_CAMERAS, "moving aligns the frames, still does not, auto looks.")] = "auto"
    sensitivity: Annotated[float, number_option("2 finds fainter objects, 0.5 only plainer ones.")] = 1.0
    sigma: Annotated[float | None, number_option("For rpca, the noise's deviation, such as 5/255.")] = None
    weight: Annotated[float | None, number_option("τ of the sparse part. Smaller gives a lower rank.")] = None


def bgextract(
    videos: Annotated[
        list[Path],
        Argument(
            metavar="VIDEO|FOLDER|PHOTO...",
            help="Videos, folders of frames or of videos, or the photographs of one burst.",
            readable=False,
        ),
    ],
    *,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="The results' folder. Default: NAME_background."),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,...",
            help="Some of still (background.png), background (.mp4), foreground (.mp4), masks. Default: all.",
        ),
    ] = None,
    mask: Annotated[
        Path | None,
        Option("--mask", "-m", metavar="MASK", help="Marks missing pixels: an image, or one for each frame."),
    ] = None,
    invert_mask: Annotated[bool, Option("--invert-mask", help="Black marks the missing pixels.")] = False,
    part: Part,
    separating: Separating,
    solving: Solving,
    recursive: Recursive = False,
    reference: Annotated[
        Path | None, Option(metavar="TRUTH", help="Measure the still against this true background.")
    ] = None,
    plot: Plot = None,
    running: Running,
) -> None:
    """Split a video into a clean background, the foreground and masks."""
    from imagery.batch.video.layout import OUTPUTS, VideoLayout, parse_outputs
    from imagery.batch.video.planning import plan_videos
    from imagery.batch.video.work import VideoWork
    from imagery.errors import require
    from imagery.io.video.clip import Selection, parse_position
    from imagery_apps.running import run_plan

    require(mask or not invert_mask, "--invert-mask needs a --mask")
    selection = Selection(
        parse_position(part.start),
        None if part.end is None else parse_position(part.end),
        part.every,
        part.scale,
        None if part.fps is None else Fraction(part.fps).limit_denominator(1001),
    )
    roles = parse_outputs(",".join(outputs or OUTPUTS))
    layout = VideoLayout(roles, output, plot, mask, reference, running.report)
    settings = asdict(separating) | asdict(solving)
    plan = plan_videos(videos, layout, recursive=recursive, overwrite=running.overwrite)
    run_plan("bgextract", VideoWork(selection, settings, invert_mask), plan, running, settings | asdict(part))
