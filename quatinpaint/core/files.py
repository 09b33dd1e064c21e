"""Putting files in place whole or not at all."""

import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from quatinpaint.core.errors import InputError, QuatinpaintError


@contextmanager
def naming_failures(output: object) -> Iterator[None]:
    """Turn a failure of the disk into an error that names the output that was being written."""
    try:
        yield
    except OSError as error:
        raise QuatinpaintError(f"cannot write {output}: {error.strerror or error}") from error


def digest(paths: Iterable[Path]) -> str:
    """Return one SHA-256 checksum for the contents of these files, and of the files in these folders."""
    total = hashlib.sha256()
    for path in paths:
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            with file.open("rb") as stream:
                total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()


def hidden_beside(path: Path, ending: str) -> Path:
    """Return a hidden name in the same folder that belongs to `path`, short enough for any file system."""
    path = Path(os.path.abspath(path))
    # The checksum tells apart long names that start alike.
    checksum = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]
    return path.with_name(f".{path.name[:40]}.{checksum}.{ending}")


def check_writable(folder: Path, may_create: bool = False) -> None:
    """Raise an InputError unless a file can be created in the folder.

    With `may_create`, a missing folder is judged by its nearest existing parent. A file is really
    created, because permissions do not tell of a read-only disk.
    """
    existing = folder
    while may_create and not os.path.lexists(existing) and existing != existing.parent:
        existing = existing.parent
    if not existing.is_dir():
        raise InputError(
            f"cannot write to {folder}: the folder does not exist; create it, or choose another with -o"
        )
    # Not with tempfile, which on Windows takes a refusal for a name that is taken, and tries on.
    trial = existing / f".{uuid.uuid4().hex}.tmp"
    try:
        os.close(os.open(trial, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        os.unlink(trial)
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {folder} ({error.strerror}): choose another with -o"
        ) from None


def check_name(path: Path) -> None:
    """Raise an InputError now for a name that the file system would refuse after all the work."""
    try:
        os.lstat(path)
    except OSError as error:
        if error.errno in (errno.ENAMETOOLONG, errno.EINVAL):
            raise InputError(f"cannot write {path} ({error.strerror}): choose another name with -o") from None


def move_into_place(file: Path, destination: Path) -> None:
    """Move `file` over `destination` in one step, once its data is on the disk.

    From another file system, it is copied to beside the destination instead, and itself stays.
    """
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())
    try:
        os.replace(file, destination)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with draft_of(destination) as copy:
            shutil.copyfile(file, copy)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Give a hidden name to write to. That file replaces `path` on success, and is removed on failure."""
    draft = hidden_beside(path, f"{os.getpid()}.tmp")
    try:
        yield draft
        move_into_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that it appears complete or not at all."""
    check_writable(path.parent)
    with draft_of(path) as draft:
        draft.write_bytes(content)
