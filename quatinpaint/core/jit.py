"""The one way this package compiles a loop."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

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


@functools.cache
def _stamp(module: str) -> str:
    """Changes with the release, the module, and all that it imports from this package."""
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = file.read_text("utf-8") if file.is_file() else ""
    imported = re.findall(r"^from (quatinpaint\.[\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([VERSION, source, *map(_stamp, imported)]).encode()).hexdigest()


class _Cache(FunctionCache):
    """numba's own trusts any file it finds, and notices edits only in a function's own module."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _stamp(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a cut file can raise nearly anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            # The index is written first, and must not vouch for code that an older release left.
            with contextlib.suppress(OSError):
                Path(self._cache_file._index_path).unlink()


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
    """Whether a compiled function can be loaded from the disk."""
    with contextlib.suppress(Exception):
        return bool(function._cache._cache_file._load_index())
    return False
