"""The command ``compile``."""

from typing import Annotated

import typer

from imagery_apps import console
from imagery_apps.options import Quiet, Version


def compile(
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", "-j", metavar="N", min=1, help="Processes. Default: one for each core."),
    ] = None,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Compile every job's kernels ahead of time.

    For containers and clusters. NUMBA_CACHE_DIR names another folder for the cache.
    """
    from imagery._runtime import thread_count
    from imagery.batch.compiler import cache_folder

    folder = cache_folder()
    from imagery_apps.compiling.rehearsals import rehearse_all

    with console.progress_bar("compiling", quiet=quiet) as progress:
        rehearse_all(jobs or thread_count(), progress)
    if not quiet:
        console.say(f"The kernels of every job are cached in {folder}")
