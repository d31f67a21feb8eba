"""Take in what the page sends, up to a limit."""

import json
import shutil
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from imagery.errors import OptionError
from imagery_apps.editor.names import plain_name

MOST_REQUEST_BYTES = 4 * 10**6
MOST_FILE_BYTES = 500 * 10**6
MOST_SCRATCH_BYTES = 4000 * 10**6


async def receive_json(request: Request) -> Any:
    """The body of a request for an action."""
    chunks = [chunk async for chunk in _limited(request, MOST_REQUEST_BYTES, "the request is too large")]
    try:
        return json.loads(b"".join(chunks))
    except (ValueError, RecursionError) as error:
        raise OptionError("the request is not JSON") from error


async def receive_file(request: Request, scratch: Path) -> Path:
    """Store an upload under its own name, in a new folder within ``scratch``."""
    name = plain_name(request.query_params.get("name"))
    room = MOST_SCRATCH_BYTES - sum(path.stat().st_size for path in scratch.glob("*/[!.]*"))
    limit = max(min(MOST_FILE_BYTES, room), 0)
    refusal = (
        f"{name}: is over the {limit // 10**6} MB that can be dropped; give it to `imagery edit` by name"
    )
    path = Path(tempfile.mkdtemp(dir=scratch)) / name
    try:
        with path.open("xb") as file:
            async for chunk in _limited(request, limit, refusal):
                file.write(chunk)
    except BaseException:
        shutil.rmtree(path.parent)
        raise
    return path


async def _limited(request: Request, limit: int, refusal: str) -> AsyncIterator[bytes]:
    """The body, whose announced length may be missing."""
    if int(request.headers.get("content-length", 0)) > limit:
        raise HTTPException(413, refusal)
    async for chunk in request.stream():
        if (limit := limit - len(chunk)) < 0:
            raise HTTPException(413, refusal)
        yield chunk
