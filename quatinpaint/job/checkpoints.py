"""The hidden folder beside an output that holds a job's finished parts and blocks.

lock               held while a run works here
key.json           the format version, the release, and a checksum of the inputs and options
part-N.json        a finished run of frames: its scores, and checksums of its files
part-N-ROLE        those frames, encoded, for each output
block-F-NAME.npz   a task's result, kept until frame F is written
stretch-N/         a folder like this one, in which a cluster's worker writes the parts from N on
wanted-ID          tells those workers to go on
"""

import contextlib
import hashlib
import json
import os
import shutil
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from quatinpaint.errors import QuatinpaintError
from quatinpaint.files import digest
from quatinpaint.quality.report import Closeup, FrameScores, Snapshot
from quatinpaint.version import VERSION

FORMAT_VERSION = 1


@dataclass
class PartRecord:
    """What is known of a run of frames. Times are in the source's timescale."""

    rows: list[FrameScores] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    closeups: list[Closeup] = field(default_factory=list)
    repairs: dict[str, int] = field(default_factory=dict)  # counted by kind
    noise: list[dict[str, Any]] = field(default_factory=list)  # of each shot
    problems: list[dict[str, Any]] = field(default_factory=list)
    start: int = 0
    last: int = 0
    end: int = 0
    lost: int = 0  # unreadable images, which are not written as images
    guessed: bool = False
    irregular: bool = False  # whether the frame rate varies
    final: bool = False


def _checksum(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _read_json(file: Path) -> Any:
    try:
        return json.loads(file.read_bytes())
    except (OSError, ValueError):
        return None


def _mismatch(found: Any, header: dict[str, Any]) -> str | None:
    """Why stored work cannot be used, if it cannot."""
    if found == header:
        return None
    if isinstance(found, dict) and found.get("version") != VERSION:
        return "made by another release of quatinpaint"
    return "for another input or other options"


def _can_lock(folder: Path) -> bool:
    """Some network disks have no locks. A file that nobody else knows of tells that from a lock in use."""
    trial = folder / f"trial-{os.urandom(8).hex()}"
    try:
        with FileLock(trial, timeout=0):
            return True
    except (NotImplementedError, OSError):
        return False
    finally:
        trial.unlink(missing_ok=True)


class Checkpoints:
    """Locks the folder, and empties it unless it belongs to the same `key`."""

    def __init__(self, folder: Path, key: str, output: object, patience: float = 0) -> None:
        """`patience` is the seconds to wait for the lock."""
        self.folder, self.key = folder, key
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / "lock", timeout=patience)
        try:
            if _can_lock(folder):
                self._lock.acquire()
        except Timeout:
            raise QuatinpaintError(
                f"another run is already writing {output}: wait for it, or choose another -o"
            ) from None
        header = {"format_version": FORMAT_VERSION, "version": VERSION, "key": key}
        self.stale = _mismatch(_read_json(folder / "key.json"), header) if self.has_work else None
        if self.stale or not self.has_work:
            self._empty()
            (folder / "key.json").write_text(json.dumps(header))

    @property
    def has_work(self) -> bool:
        return any(any(self.folder.glob(name)) for name in ("block-*.npz", "part-*.json", "stretch-*"))

    def _empty(self, pattern: str = "*") -> None:
        for entry in self.folder.glob(pattern):
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)  # A cluster's worker may not have stopped yet.
            elif entry.name != "lock":
                entry.unlink()

    def part_file(self, number: int, role: str) -> Path:
        return self.folder / f"part-{number}-{role}"

    def _files_digest(self, number: int) -> str:
        return digest(sorted(self.folder.glob(f"part-{number}-*")))

    def load_parts(self) -> list[PartRecord]:
        """The finished parts, up to the first that is absent or damaged. The rest are removed."""
        parts: list[PartRecord] = []
        while isinstance(stored := _read_json(self.folder / f"part-{len(parts)}.json"), dict):
            record = stored.get("record", {})
            if stored.get("checksum") != _checksum([record, self._files_digest(len(parts))]):
                break
            kinds = {"rows": FrameScores, "snapshots": Snapshot, "closeups": Closeup}
            lists = {name: [kind(**each) for each in record[name]] for name, kind in kinds.items()}
            parts.append(PartRecord(**record | lists))
        for number in {entry.stem.split("-")[1] for entry in self.folder.glob("part-*")} - set(
            map(str, range(len(parts)))
        ):
            self._empty(f"part-{number}[-.]*")
        return parts

    def save_part(self, number: int, part: PartRecord, done: int) -> None:
        record = asdict(part)
        stored = {"record": record, "checksum": _checksum([record, self._files_digest(number)])}
        (self.folder / "writing").write_text(json.dumps(stored))
        os.replace(self.folder / "writing", self.folder / f"part-{number}.json")
        for file in self.folder.glob("block-*.npz"):
            if int(file.name.split("-")[1]) < done:
                file.unlink()

    def load(self, frame: int, name: str) -> dict[str, Any] | None:
        try:
            # Zip checks each array's CRC as it is read.
            with (self.folder / f"block-{frame}-{name}.npz").open("rb") as file, np.load(file) as stored:
                return dict(stored)
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, SyntaxError, zipfile.BadZipFile):
            return None

    def save(self, frame: int, name: str, arrays: dict[str, Any]) -> None:
        with (self.folder / "writing").open("wb") as file:
            np.savez(file, **arrays)
        os.replace(self.folder / "writing", self.folder / f"block-{frame}-{name}.npz")

    def close(self, keep: bool) -> None:
        if keep:
            self._empty("whole-*")
            self._empty("wanted-*")
        else:
            self._empty()
            with contextlib.suppress(OSError):  # Windows cannot remove it while it is held.
                (self.folder / "lock").unlink(missing_ok=True)
                self.folder.rmdir()
        self._lock.release()
        if not keep and os.name == "nt":
            shutil.rmtree(self.folder, ignore_errors=True)
