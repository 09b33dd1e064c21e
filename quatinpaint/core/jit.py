"""The one way this package compiles a loop: with numba, and cached on the disk."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from quatinpaint.version import VERSION

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,  # Wrappers that nothing calls take time to compile.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}
_ROOT = Path(__file__).parents[2]


def _checksum(text: str) -> str:
    """A checksum of the text that is short enough for a file name."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _source_stamp(module: str) -> str:
    """A checksum of the release, numba's version, a module, and all that it imports from this package."""
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = file.read_text("utf-8") if file.is_file() else ""
    imported = re.findall(r"^from (quatinpaint\.[\w.]+) import", source, re.MULTILINE)
    return _checksum("".join([VERSION, numba.__version__, source, *map(_source_stamp, imported)]))


class _CodeFiles:
    """One function's compiled code: a file for each signature, named after it.

    This takes the place of numba's numbered files and their index, in which two processes that save at once
    can store one's code under the other's key. With no index there is nothing to lock.
    """

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        self._folder = Path(folder)
        self._name = name
        self._stamp = stamp

    def _file(self, key: object) -> Path:
        """Where the code for one of numba's keys is kept."""
        return self._folder / f"{self._name}.{self._stamp}.{_checksum(repr(key))}.nbc"

    def current(self) -> list[Path]:
        """The files that were compiled from today's source."""
        return list(self._folder.glob(f"{self._name}.{self._stamp}.*.nbc"))

    def load(self, key: object) -> Any:
        """The code that was saved under exactly this key, or None."""
        stored_key, code = pickle.loads(self._file(key).read_bytes())
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        """Store the code in one step, and remove what was compiled from older source."""
        for outdated in self._folder.glob(f"{self._name}.*.nbc"):
            if self._stamp not in outdated.name:
                outdated.unlink(missing_ok=True)
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(serialize.dumps((key, code)))
            os.replace(draft, self._file(key))
        finally:
            draft.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """A cache that notices edits to inlined helpers, and for which a broken file is only a miss.

    It uses private parts of numba's, which is why pyproject.toml bounds numba's version.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _source_stamp(function.__module__)
        self._cache_file = _CodeFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function for a signature, or None if it must be compiled."""
        # numba would first import all that it can compile, which takes half a second. Its runtime is enough.
        rtsys.initialize(context)
        with contextlib.suppress(Exception):  # Unpickling a cut file can raise nearly anything.
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a compiled function, if the disk allows."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


def compiled(function: Function) -> Function:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # Neither place can be written: compile on every run.
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a small helper into each of its callers. Python cannot call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def is_cached(function: Any) -> bool:
    """Whether a `compiled` function can be loaded from the disk."""
    cache = getattr(function, "_cache", None)
    return isinstance(cache, _Cache) and bool(cache._cache_file.current())
