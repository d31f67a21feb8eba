"""Wake the pages that wait for a change."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count

_PATIENCE = 25  # seconds after which a page is answered anyway


class News:
    """A ``version`` that any thread can advance, and that the server's loop can wait on."""

    def __init__(self) -> None:
        self.version, self._versions, self._ended = 0, count(1), False
        self._waiting: set[Callable[[], object]] = set()

    def tell(self) -> None:
        """Something has changed."""
        self.version = next(self._versions)
        for wake in self._waiting.copy():
            wake()

    def end(self) -> None:
        """Let nobody wait any longer."""
        self._ended = True
        self.tell()

    async def after(self, version: int) -> None:
        """Return once ``version`` is out of date."""
        loop, changed = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(changed.set)

        self._waiting.add(wake)
        try:
            if version == self.version and not self._ended:
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), _PATIENCE)
        finally:
            self._waiting.discard(wake)
