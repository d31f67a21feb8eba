"""Start the editor's server, and keep it up until the user ends it."""

import os
import secrets
import signal
import socket
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn

from imagery.errors import ImageryError
from imagery_apps import console
from imagery_apps.editor.guard import LOOPBACK, Guard
from imagery_apps.editor.routes import application
from imagery_apps.editor.studio import Studio


def launch(source: Path | None, port: int, *, browser: bool) -> None:
    """Edit ``source``, an image or a folder, until Ctrl-C."""
    with closing(Studio(source)) as studio, serving(studio, port) as address:
        console.say(f"editing at {address}")
        console.note("press Ctrl-C to stop")
        studio.warm_up()
        if browser:  # a browser that was not running yet may not return
            threading.Thread(target=_open_browser, args=(address,), daemon=True).start()
        _wait(studio)


@contextmanager
def serving(studio: Studio, port: int = 0) -> Iterator[str]:
    """Serve ``studio`` on a thread, and yield the page's address."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise ImageryError(f"port {port} cannot be used ({cause}); give another --port, or none") from error
    # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    config = uvicorn.Config(
        Guard(application(studio, token), port, token),
        log_config=None,
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener:
        thread.start()
        try:
            yield f"http://{LOOPBACK}:{port}/{token}/"
        finally:
            server.should_exit = True
            studio.news.end()
            thread.join(2)


def _open_browser(address: str) -> None:
    if not webbrowser.open(address):
        console.note("found no browser to start; open the address in one")


def _wait(studio: Studio) -> None:
    """Return on Ctrl-C. It takes a second one to give up unsaved work."""
    presses: list[int] = []
    former = signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    warned_of = None
    try:
        while True:
            while not presses:
                time.sleep(0.1)
            presses.pop()
            unsaved = studio.workspace.unsaved()
            if not unsaved or unsaved == warned_of:
                return
            warned_of, names = unsaved, ", ".join(path.name for path, _ in unsaved)
            console.warn(f"the work on {names} is not saved; press Ctrl-C again to give it up")
    finally:
        signal.signal(signal.SIGINT, former)
