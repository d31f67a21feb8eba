"""numba's cache on disk, made so that nothing in it can fail a job or run the wrong code."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

refusals: list[str] = []
"""Why each kernel that this process compiled and could not keep was refused."""


class KernelCache(FunctionCache):
    """Whatever cannot be loaded is compiled anew, and whatever cannot be saved is not kept.

    numba's own stamp covers one file, but helpers, constants and the options are compiled in too.
    """

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first load all that it can compile, which is a quarter of a short run."""
        with suppress(Exception):  # unpickling meets damage with every kind of exception
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            refusals.append(error.strerror or str(error))


class _SealedFiles(IndexDataCacheFile):
    """A file for each signature and processor, which says what it was compiled from and has a checksum.

    numba's index is left out: two processes that add to it at once lose an entry, or mix two up.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        self._save_data(self._name(key), (self._seal(key, content), content))

    def load(self, key: Any) -> Any:
        seal, content = self._load_data(self._name(key))
        return pickle.loads(content) if seal == self._seal(key, content) else None

    def _name(self, key: Any) -> str:
        return str(self._data_name(zlib.crc32(repr(key[:2]).encode())))

    def _seal(self, key: Any, content: bytes) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key, zlib.crc32(content)
