"""From a request of the page to the task that answers it."""

from pathlib import Path
from typing import Any

from imagery._runtime import Progress
from imagery.errors import OptionError, require
from imagery.io.masks import read_mask
from imagery_apps.editor import saving
from imagery_apps.editor.document import Document
from imagery_apps.editor.names import plain_name
from imagery_apps.editor.strokes import Stroke
from imagery_apps.editor.tasks import Action
from imagery_apps.editor.workspace import Workspace


def action_for(workspace: Workspace, request: Any) -> tuple[str, Action]:
    """Check a request, and return what to call its task and what that does."""
    require(isinstance(request, dict), "a request is a JSON object")
    index, replace = request.get("file"), request.get("replace") is True
    require(type(index) is int and index in range(len(workspace.files)), "the request names no open file")

    def document() -> Document:
        return workspace.document(index)

    match request.get("action"):
        case "show":
            return "Opening", lambda _: workspace.show(index)
        case "stroke":
            stroke = Stroke.parse(request.get("tool"), request.get("points"))
            at_once = request.get("fill") is not False
            return "Filling", lambda progress: document().paint(stroke, at_once, progress)
        case "undo":
            return "Undoing", lambda _: document().history.undo()
        case "redo":
            return "Redoing", lambda _: document().history.redo()
        case "fill":
            return "Filling", lambda progress: document().fill(progress)
        case "clear":
            return "Clearing", lambda _: document().mark("Clear marks", document().marks & False)
        case "find":
            level = request.get("sensitivity", 1.0)
            require(type(level) in (int, float) and 0.25 <= level <= 4, "the sensitivity is from 0.25 to 4")
            return "Finding scratches", lambda progress: document().find(level, progress)
        case "denoise":
            return "Denoising", lambda progress: document().restore("denoise", progress)
        case "deblur":
            return "Deblurring", lambda progress: document().restore("deblur", progress)
        case "save":
            name = plain_name(request.get("name"))
            return "Saving", lambda progress: saving.save_picture(
                workspace, document(), name, replace, progress
            )
        case "save-mask":
            name = plain_name(request.get("name"))
            return "Saving the mask", lambda _: saving.save_mask(workspace, document(), name, replace)
        case "apply-to-all":
            return "Filling all", lambda progress: saving.apply_to_all(
                workspace, document(), replace, progress
            )
    raise OptionError("the request names no action of the editor")


def taking_picture(workspace: Workspace, path: Path) -> tuple[str, Action]:
    """The task for an uploaded picture."""

    def take(_: Progress) -> None:
        try:
            workspace.add(path)
        except Exception:
            path.unlink()
            raise

    return "Opening", take


def taking_mask(workspace: Workspace, index: int, path: Path) -> tuple[str, Action]:
    """The task for an uploaded mask, which is added to the marks."""

    def take(_: Progress) -> None:
        try:
            document = workspace.document(index)
            mask = read_mask(path, document.marks.shape)
        finally:
            path.unlink()
        require(mask.any(), f"{path.name}: this mask marks nothing; white marks the damage")
        document.mark("Load mask", document.marks | mask)

    return "Loading the mask", take
