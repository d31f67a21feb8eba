"""One picture under the brush."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import imagery
from imagery._runtime import Array, Progress, part
from imagery.io.images.files import read_image
from imagery.io.images.formats import format_of
from imagery.io.images.picture import Picture
from imagery_apps.editor.boxes import Box, around, whole
from imagery_apps.editor.detached import detached
from imagery_apps.editor.history import Change, History, Stage
from imagery_apps.editor.patching import extremes, patched, touched
from imagery_apps.editor.steps import Step, passed_on
from imagery_apps.editor.strokes import Stroke
from imagery_apps.editor.tiles import Tiles

_FINDING = "Find scratches"
_serials = count(1)


class Document:
    """``pixels`` is the picture of the ``stage`` with the ``filled`` pixels inpainted.

    ``marks`` are pixels that wait to be filled. Every method either finishes or changes nothing, but for a
    stroke whose fill fails, which stays as marks.
    """

    def __init__(self, source: Path) -> None:
        self.source, self.original, self.format = source, read_image(source), format_of(source)
        self.pixels = self.original.pixels.copy()
        self.filled, self.marks = np.zeros((2, *self.pixels.shape[:2]), bool)
        self.stage = Stage(self.original, (), extremes(self.pixels))
        self.history = History(self._swap)
        self.tiles = Tiles(self.original, {"pixels": self.pixels, "filled": self.filled, "marks": self.marks})
        self.serial, self.edition, self._editions = next(_serials), 0, count(1)
        self.diagnosis: str | None = None
        self.unsaved, self._saved, self._settled = False, {0}, True

    @property
    def steps(self) -> tuple[Step, ...]:
        """The commands that lead from the original to the picture."""
        last = (Step("inpaint", self.filled.copy()),) if self.filled.any() else ()
        return self.stage.steps + last

    def mask(self) -> Array:
        """Whatever has been marked or filled."""
        earlier = [step.mask for step in self.stage.steps if step.mask is not None]
        return np.asarray(np.logical_or.reduce([self.marks, self.filled, *earlier]))

    def paint(self, stroke: Stroke, at_once: bool, progress: Progress) -> None:
        """While there are marks, a stroke corrects them. Otherwise it may be filled ``at_once``."""
        box, covered = stroke.covered(self.marks.shape)
        label, erasing, correcting = stroke.tool.capitalize(), stroke.tool == "eraser", self.marks.any()
        if erasing:
            covered = covered & (self.marks if correcting else self.filled)[box]
        if not covered.any():
            return
        marks = self.marks[box] & ~covered if erasing else self.marks[box] | covered
        if correcting or not (at_once or erasing):
            self._change(label, box, marks=marks)
            return
        try:
            self._refill(label, box, covered, erasing, progress)
        except BaseException:
            if not erasing:
                self._change(label, box, marks=marks)
            raise

    def mark(self, label: str, marks: Array) -> None:
        """Put ``marks`` in the place of the present ones."""
        if (changed := marks != self.marks).any():
            box = around(changed)
            self._change(label, box, marks=marks[box])

    def find(self, sensitivity: float, progress: Progress) -> None:
        """Mark the damage. A search replaces the one just before it."""
        pixels = self.pixels.copy()
        found = detached(
            lambda tell: imagery.find_damage(pixels, sensitivity=sensitivity, progress=tell), progress
        )
        found = found & ~self.filled
        if self.history.past and self.history.past[-1].label == _FINDING:
            self.history.undo()
        self.mark(_FINDING, self.marks | found)
        share = f"Found damage on {found.sum():,} pixels, {found.mean():.2%} of the picture."
        self.diagnosis = share if found.any() else "Found no damage. A higher sensitivity finds more."

    def fill(self, progress: Progress) -> None:
        """Fill the marks."""
        if self.marks.any():
            filled = self.filled | self.marks
            pixels = Step("inpaint", filled).apply(self.stage.picture, progress)[0].pixels
            marks = np.zeros_like(filled)
            self._change("Fill", whole(filled.shape), pixels=pixels, filled=filled, marks=marks)
            self._settled = True

    def restore(self, command: str, progress: Progress) -> None:
        """Denoise or deblur the picture as it is now."""
        start = 0.0 if self._settled else 0.2
        before = self.result(part(progress, 0, start))
        after, found = Step(command).apply(before, part(progress, start, 1))
        diagnosis = f"Found {found}." if found else ""
        if after is before:
            self.diagnosis = f"{diagnosis} The picture is left as it was.".strip()
            return
        stage = Stage(after, (*self.steps, Step(command)), extremes(after.pixels))
        box, filled = whole(self.filled.shape), np.zeros_like(self.filled)
        self._change(command.capitalize(), box, stage, pixels=after.pixels, filled=filled)
        self._settled, self.diagnosis = True, diagnosis

    def result(self, progress: Progress) -> Picture:
        """The picture that the `steps` give: strokes that were filled one by one are now filled together."""
        if not self.filled.any():
            return self.stage.picture
        if not self._settled:
            pixels = Step("inpaint", self.filled).apply(self.stage.picture, progress)[0].pixels
            self.pixels[...], self._settled = pixels, True
            self.tiles.outdate("pixels", whole(pixels.shape))
        return passed_on(replace(self.stage.picture, pixels=self.pixels.copy()))

    def note_saved(self) -> None:
        """All the work up to here is in a file."""
        self._saved.add(self.edition)
        self.unsaved = False

    def state(self) -> dict[str, Any]:
        """What the page has to know."""
        height, width = self.marks.shape
        past, future = self.history.past, self.history.future
        return {
            "serial": self.serial,
            "width": width,
            "height": height,
            "kind": f"{self.format.name}, {8 * self.pixels.itemsize}-bit",
            "tiles": self.tiles.state(),
            "marks": bool(self.marks.any()),
            "filled": bool(self.filled.any()),
            "steps": [step.command for step in self.stage.steps] + ["inpaint"] * bool(self.filled.any()),
            "undo": bool(past),
            "redo": bool(future),
            "searched": bool(past) and past[-1].label == _FINDING,
            "diagnosis": self.diagnosis,
        }

    def _refill(self, label: str, box: Box, covered: Array, erasing: bool, progress: Progress) -> None:
        near, joined = touched(self.filled, box, covered)
        piece, filled = self.pixels[near].copy(), self.filled[near] | joined
        if erasing:
            erased = np.zeros_like(self.filled)
            erased[box] = covered
            filled &= ~erased[near]
            piece[erased[near]] = self.stage.picture.pixels[near][erased[near]]
        pixels = patched(self.pixels, near, piece, joined & filled, self.stage.span, progress)
        self._change(label, near, pixels=pixels, filled=filled)

    def _change(self, label: str, box: Box, stage: Stage | None = None, **layers: Array) -> None:
        self.history.do(Change(label, box, layers, stage or self.stage, self.diagnosis, next(self._editions)))

    def _swap(self, change: Change) -> Change:
        former = {name: getattr(self, name)[change.box].copy() for name in change.layers}
        for name, values in change.layers.items():
            getattr(self, name)[change.box] = values
            self.tiles.outdate(name, change.box)
        back = change._replace(
            layers=former, stage=self.stage, diagnosis=self.diagnosis, edition=self.edition
        )
        self.stage, self.diagnosis, self.edition = change.stage, change.diagnosis, change.edition
        self._settled &= "pixels" not in change.layers
        worked = bool(self.stage.steps or self.filled.any() or self.marks.any())
        self.unsaved = worked and self.edition not in self._saved
        return back
