"""The command ``edit``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from imagery_apps.options import Version


def edit(
    source: Annotated[
        Path | None,
        Argument(metavar="[IMAGE|FOLDER]", help="Without one, drop files on the page.", readable=False),
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", show_default=False, help="Default: any that is free.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    version: Version = False,
) -> None:
    """Paint over damage in the browser, and see it filled.

    The page is served to this computer only, until Ctrl-C.
    """
    from imagery_apps.editor.launch import launch

    launch(source, port, browser=not no_browser)
