"""The addresses that the page uses."""

import mimetypes
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from imagery.batch.jobs import describe
from imagery.errors import ImageryError
from imagery_apps.editor.actions import action_for, taking_mask, taking_picture
from imagery_apps.editor.studio import Studio
from imagery_apps.editor.tasks import Action
from imagery_apps.editor.uploads import receive_file, receive_json


def application(studio: Studio, token: str) -> Starlette:
    """Everything is under ``/token/``. A request for work gets a ticket, and its outcome is in the state."""
    workspace = studio.workspace

    def ticket(task: tuple[str, Action]) -> Response:
        return JSONResponse({"ticket": studio.tasks.submit(*task)})

    async def state(request: Request) -> Response:
        if "after" in request.path_params:
            await studio.news.after(request.path_params["after"])
        return Response(studio.state(), media_type="application/json")

    async def act(request: Request) -> Response:
        return ticket(action_for(workspace, await receive_json(request)))

    async def cancel(_: Request) -> Response:
        studio.tasks.cancel()
        return JSONResponse({})

    async def upload_picture(request: Request) -> Response:
        return ticket(taking_picture(workspace, await receive_file(request, workspace.scratch)))

    async def upload_mask(request: Request) -> Response:
        path = await receive_file(request, workspace.scratch)
        return ticket(taking_mask(workspace, request.path_params["file"], path))

    def tile(request: Request) -> Response:
        place = dict(request.path_params)
        document = workspace.documents.get(place.pop("file"))
        if not (png := document.tiles.png(**place) if document else None):
            raise HTTPException(404, "there is no such tile")
        return Response(png, media_type="image/png")

    def download(request: Request) -> Response:
        number, written = request.path_params["number"], workspace.written
        if number >= len(written) or not workspace.dropped(written[number]):
            raise HTTPException(404, "there is no such download")
        return FileResponse(written[number], filename=written[number].name)

    mimetypes.add_type("text/javascript", ".js")  # some systems say text/plain, which no browser runs
    routes = [
        Route("/state", state),
        Route("/state/{after:int}", state),
        Route("/actions", act, methods=["POST"]),
        Route("/cancel", cancel, methods=["POST"]),
        Route("/pictures", upload_picture, methods=["POST"]),
        Route("/masks/{file:int}", upload_mask, methods=["POST"]),
        Route("/tiles/{file:int}/{layer}/{level:int}/{column:int}/{row:int}", tile),
        Route("/downloads/{number:int}", download),
        Mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True)),
    ]
    expected = (HTTPException, ImageryError, OSError, ClientDisconnect)
    return Starlette(
        routes=[Mount(f"/{token}", routes=routes)], exception_handlers=dict.fromkeys(expected, _refusal)
    )


def _refusal(_: Request, error: Exception) -> Response:
    status, text = (
        (error.status_code, error.detail) if isinstance(error, HTTPException) else (400, describe(error))
    )
    return JSONResponse({"error": text.encode(errors="replace").decode()}, status)
