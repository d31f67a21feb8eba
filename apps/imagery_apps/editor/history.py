"""Undo and redo."""

from collections.abc import Callable
from typing import NamedTuple

from imagery._runtime import Array
from imagery.io.images.picture import Picture
from imagery_apps.editor.boxes import Box
from imagery_apps.editor.steps import Step

_MOST_BYTES = 2**30  # beyond which the oldest changes can no longer be undone


class Stage(NamedTuple):
    """The ``picture`` that finished ``steps`` have left, and its lowest and highest sample."""

    picture: Picture
    steps: tuple[Step, ...]
    span: Array


class Change(NamedTuple):
    """What to put into ``box`` of some ``layers``. ``edition`` numbers the state that this leads to."""

    label: str
    box: Box
    layers: dict[str, Array]
    stage: Stage
    diagnosis: str | None
    edition: int


class History:
    """``swap`` makes a change, and returns the one that takes it back."""

    def __init__(self, swap: Callable[[Change], Change]) -> None:
        self._swap = swap
        self.past: list[Change] = []
        self.future: list[Change] = []

    def do(self, change: Change) -> None:
        """Make a new change."""
        self.past.append(self._swap(change))
        self.future.clear()
        sizes = [sum(layer.nbytes for layer in each.layers.values()) for each in self.past]
        while len(sizes) > 1 and sum(sizes) > _MOST_BYTES:
            del sizes[0], self.past[0]

    def undo(self) -> None:
        """Take the last change back, if there is one."""
        if self.past:
            self.future.append(self._swap(self.past.pop()))

    def redo(self) -> None:
        """Make the last undone change again, if there is one."""
        if self.future:
            self.past.append(self._swap(self.future.pop()))
