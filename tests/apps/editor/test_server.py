"""The command, and whom and what its server refuses."""

import json
import os
import re
import signal
import socket
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest

from imagery_apps.editor import uploads
from imagery_apps.editor.warming import warm_up
from support.commands import environment, finish, start, wait_until


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C as a signal")
def test_the_command_listens_on_loopback_and_asks_before_giving_up_work(photo, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    process = start("edit photo.png --no-browser", env=environment(TMPDIR=str(scratch)))
    try:
        address = re.search(r"http://127\.0\.0\.1:\d+/[\w-]{32}/$", process.stdout.readline())[0]
        sockets = psutil.Process(process.pid).net_connections()
        assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
        stroke = {"action": "stroke", "file": 0, "tool": "brush", "points": [[9, 9, 3]], "fill": False}
        urlopen(address + "actions", json.dumps(stroke).encode()).close()
        wait_until(lambda: json.load(urlopen(address + "state/1"))["outcomes"])
        process.send_signal(signal.SIGINT)
        assert any("photo.png is not saved" in line for line in process.stderr)
        assert json.load(urlopen(address + "state"))["files"][0]["unsaved"]
        process.send_signal(signal.SIGINT)
        assert finish(process).status == 0
    finally:
        process.kill()
    assert list(scratch.iterdir()) == []


def test_what_cannot_be_edited_is_one_line(imagery, photo):
    Path("empty").mkdir()
    Path("text.png").write_text("no picture")
    assert "missing.png: cannot be read" in imagery("edit missing.png --no-browser").error
    assert "text.png: is not an image" in imagery("edit text.png --no-browser").error
    assert "holds no images" in imagery("edit empty --no-browser").error
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} cannot be used" in imagery(f"edit photo.png --no-browser --port {port}").error


def test_warming_up_readies_the_brush_first():
    events = []
    warm_up(lambda: events.append("ready"), events.append)
    assert 0 < events.index("ready") < len(events) - 1


def test_only_the_page_is_answered(editor, photo):
    client = editor("photo.png")
    port, token = client.parts.port, client.parts.path.strip("/")
    assert client.request("state", Origin=f"http://127.0.0.1:{port}")[0] == 200
    assert client.request("state", Host=f"localhost:{port}")[0] == 200
    for path in ("/", "/state", "/main.js", f"/{token[:-1]}/state", "/%C3%A9/state"):
        assert client.request(path)[0] == 403
    assert client.request("state", Host=f"photos.example:{port}")[0] == 403
    for origin in ("http://photos.example", f"http://127.0.0.1:{port + 1}", "null"):
        assert client.request("actions", '{"action": "denoise", "file": 0}', Origin=origin)[0] == 403
    assert client.state()["outcomes"] == []
    assert editor("photo.png").parts.path != client.parts.path


def test_no_other_file_is_reached(editor, photo):
    client = editor("photo.png")
    client.stroke((9, 9), fill=False)
    client.act("save-mask", name="photo_mask.png")
    for path in ("../routes.py", "photo.png", "downloads/0", "tiles/1/pixels/0/0/0", "tiles/0/pixels/0/1/0"):
        assert client.request(path)[0] == 404
    assert "without a folder" in client.upload("pictures", "../photo.png", b"x")["error"]


@pytest.mark.parametrize(
    "body",
    [
        "{",
        "[]",
        '{"action": "undo", "file": -1}',
        '{"action": "format", "file": 0}',
        '{"action": "find", "file": 0, "sensitivity": "high"}',
        '{"action": "stroke", "file": 0, "tool": "brush", "points": []}',
        '{"action": "stroke", "file": 0, "tool": "brush", "points": [[1, NaN, 1]]}',
        '{"action": "stroke", "file": 0, "tool": "brush", "points": [[1, 1, 1], [2]]}',
    ],
)
def test_a_malformed_request_is_refused(editor, photo, body):
    status, answer = editor("photo.png").request("actions", body)
    assert status == 400
    assert "unexpected" not in json.loads(answer)["error"]


def test_uploads_are_limited_and_a_refused_one_leaves_nothing(editor, photo, monkeypatch):
    client, picture = editor(), Path("photo.png").read_bytes()
    scratch = client.studio.workspace.scratch
    assert client.upload("pictures", "notes.png", b"no picture")["error"].startswith("notes.png: is not an")
    with monkeypatch.context() as patch:
        patch.setattr(uploads, "MOST_FILE_BYTES", 100)
        assert client.request("pictures?name=a.png", b"x" * 101)[0] == 413
        assert client.request("pictures?name=a.png", iter([b"x" * 60] * 2))[0] == 413  # of no stated length
    assert list(scratch.glob("*/*")) == []
    monkeypatch.setattr(uploads, "MOST_SCRATCH_BYTES", len(picture) + 10)
    assert "error" not in client.upload("pictures", "a.png", picture)
    assert client.request("pictures?name=b.png", b"x" * 11)[0] == 413
    assert [file["name"] for file in client.state()["files"]] == ["a.png"]
