import json
import shutil
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
from skimage import data

from imagery.io.images.files import write_image
from imagery_apps.editor.launch import serving
from imagery_apps.editor.studio import Studio

PATIENCE = 200  # seconds, for kernels that are not compiled yet


class Client:
    """Talks to an editor as its page does."""

    def __init__(self, address, studio):
        self.address, self.studio, self.parts = address, studio, urlsplit(address)

    @property
    def document(self):
        return self.studio.workspace.documents[self.studio.workspace.current]

    def request(self, path, body=None, **headers):
        """The status and the body. A path that starts with a slash goes without the token."""
        with closing(HTTPConnection(self.parts.netloc, timeout=PATIENCE)) as connection:
            path = path if path.startswith("/") else self.parts.path + path
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def state(self):
        return json.loads(self.request("state")[1])

    def outcome(self, path, body):
        answer, version = json.loads(self.request(path, body)[1]), 0
        while "error" not in answer:
            state = json.loads(self.request(f"state/{version}")[1])
            if ended := [each for each in state["outcomes"] if each["ticket"] == answer["ticket"]]:
                return ended[0]
            version = state["version"]
        return answer

    def attempt(self, action, **details):
        request = {"action": action, "file": self.state()["current"] or 0} | details
        return self.outcome("actions", json.dumps(request))

    def act(self, action, **details):
        outcome = self.attempt(action, **details)
        assert "error" not in outcome, outcome
        return outcome

    def stroke(self, *points, radius=3, tool="brush", **details):
        return self.act("stroke", tool=tool, points=[[*point, radius] for point in points], **details)

    def upload(self, path, name, content):
        return self.outcome(f"{path}?name={quote(name, safe='')}", content)


@pytest.fixture
def editor():
    """Start an editor in this process."""
    with ExitStack() as stack:

        def start(source=None):
            studio = stack.enter_context(closing(Studio(source and Path(source))))
            assert studio.tasks.idle.wait(PATIENCE)
            return Client(stack.enter_context(serving(studio)), studio)

        yield start


@pytest.fixture
def photo():
    """``photo.png``: 160×120, with a white scratch along row 60 from column 30 to 110."""
    pixels = data.chelsea()[80:200, 140:300].copy()
    pixels[59:61, 30:110] = 255
    write_image(Path("photo.png"), pixels)
    return pixels


@pytest.fixture
def replay(imagery):
    """Take a saved file away, run the commands that were shown, and return its bytes before and after."""

    def run(commands, name):
        saved = Path(name).read_bytes()
        Path(name).unlink()
        for command in commands:
            result = imagery(command.removeprefix("imagery "))
            assert result.status == 0, result.err
        return saved, Path(name).read_bytes()

    return run


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip(
            "the editor's page is tested in Chromium, which is not installed: apt-get install chromium"
        )
    api = pytest.importorskip(
        "playwright.sync_api", reason="playwright, which drives Chromium, is not installed"
    )
    with (
        api.sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program)) as it,
    ):
        yield it


@pytest.fixture
def visit(browser, editor):
    """Open an editor's page. It may raise no error, and ask nothing of any other address."""
    with ExitStack() as stack:
        faults = []

        def open_page(source=None, **options):
            client = editor(source)
            page = stack.enter_context(
                closing(browser.new_page(viewport={"width": 1200, "height": 760}, **options))
            )
            page.set_default_timeout(1000 * PATIENCE)
            page.on("pageerror", faults.append)
            page.on("request", lambda sent: sent.url.startswith(client.address) or faults.append(sent.url))
            page.goto(client.address)
            page.wait_for_selector("#stage[aria-busy=false]")
            return page, client

        yield open_page
    assert faults == []
