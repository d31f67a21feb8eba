"""Turn the paths given to ``bgextract`` into jobs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from imagery.batch.inputs import Source
from imagery.batch.jobs import Job
from imagery.batch.matching import Matcher
from imagery.batch.planning import Plan, check_present, extra_path
from imagery.batch.video.layout import ENDING, OUTPUTS, BurstJob, VideoLayout, check_inputs_survive
from imagery.batch.video.sources import Videos, find_videos
from imagery.errors import ImageryError, require
from imagery.io.atomic import leftovers
from imagery.io.limits import available_memory

# One 1080p video's peak, by which workers are counted. Each job checks its own need once it knows its size.
_USUAL_MEMORY = 1_200_000_000


def plan_videos(paths: Sequence[Path], layout: VideoLayout, *, recursive: bool, overwrite: bool) -> Plan:
    """Make one job for each video file, each folder of frames, each video in a folder, and the burst."""
    check_present(layout.mask, layout.reference)
    require(not (layout.output and layout.output.is_file()), f"{layout.output}: -o has to name a folder")
    videos = find_videos(paths, layout, recursive)
    stems = Counter(_stem(source, layout) for source in videos.sources)
    jobs = [_job(s, layout, videos, stems[_stem(s, layout)] > 1, overwrite) for s in videos.sources]
    return Plan(jobs, videos.many, videos.passed_over, videos.burst)


def _stem(source: Source, layout: VideoLayout, whole_name: bool = False) -> Path:
    """The path to which the ending of the results' folder is added."""
    name = source.name.name if whole_name or source.path.is_dir() else source.name.stem
    if layout.output:
        return layout.output / source.name.with_name(name)
    named = source.path if source.path.name == source.name.name else source.path.resolve()
    return named.parent / name


def _job(source: Source, layout: VideoLayout, videos: Videos, shares_stem: bool, overwrite: bool) -> Job:
    stem, many = _stem(source, layout, shares_stem), videos.many
    folder = layout.output if layout.output and not many else stem.with_name(stem.name + ENDING)
    outputs = {role: folder / OUTPUTS[role] for role in layout.roles}
    if layout.plot:
        outputs["plot"] = extra_path("plot", layout.plot, source.name.parent / stem.name, many)
    if not (many or overwrite) and leftovers(outputs.values()):  # killed as it gave them their names
        outputs = {role: path for role, path in outputs.items() if not path.exists()} or outputs
    job = Job(source.path, outputs, {"mask": layout.mask} if layout.mask else {}, overwrite)
    if source.path in videos.burst:
        job = BurstJob(job.source, outputs, job.companions, overwrite, photos=videos.burst)
    try:
        if videos.burst == [source.path] and source.path.exists():
            raise ImageryError(
                "is a single picture, and nothing moves in only one frame; "
                "name all the photographs of the burst, or their folder"
            )
        if layout.reference:
            job.companions["reference"] = Matcher().reference(source, layout.reference)
        check_inputs_survive(job)
    except ImageryError as error:
        return replace(job, problem=str(error))
    return replace(job, memory=min(_USUAL_MEMORY, available_memory() // 2)) if many else job
