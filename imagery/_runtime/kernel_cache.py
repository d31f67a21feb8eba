"""numba's cache on disk, made so that nothing in it can fail a job or run the wrong code."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):
    """Whatever cannot be loaded is compiled anew, and whatever cannot be saved is not kept.

    numba's own stamp covers one file, but helpers, constants and the options are compiled in too.
    """

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # unpickling meets damage with every kind of exception
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _SealedFiles(IndexDataCacheFile):
    """Each entry says what it was compiled from, and has a checksum.

    numba writes the index first and reuses file names. After a full disk, or a race between two processes,
    the index would lead to another kernel's machine code.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        super().save(key, (self._seal(key, content), content))

    def load(self, key: Any) -> Any:
        seal, content = super().load(key) or (None, b"")
        return pickle.loads(content) if seal == self._seal(key, content) else None

    def _seal(self, key: Any, content: bytes) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key, zlib.crc32(content)

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}
