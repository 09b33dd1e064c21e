"""The hidden folder beside an output that holds a job's survey and finished parts.

lock               held while a run works here
key.json           the format version, the release, and a checksum of the inputs and options
part-N.json        a finished run of frames: its scores, and checksums of its files
part-N-ROLE        those frames, encoded, for each output
survey-F.npz       what the survey wrote down, from frame F on
wanted-ID/         exists while a run waits for its workers, and holds their progress and drafts
"""

import contextlib
import hashlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.core.files import digest
from quatinpaint.quality.report import Closeup, FrameScores, Snapshot
from quatinpaint.survey.tables import Tables
from quatinpaint.version import VERSION

FORMAT_VERSION = 3


@dataclass
class Span:
    """What one output holds of a part. Times are in its own timescale."""

    first: int  # the number of its first frame
    start: int
    last: int = 0  # when its last frame starts
    end: int = 0
    frames: int = 0
    lost: int = 0  # unreadable images, which are not written as images
    irregular: bool = False  # whether the frame rate varies


@dataclass
class PartRecord:
    """What is known of a run of frames."""

    rows: list[FrameScores] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    closeups: list[Closeup] = field(default_factory=list)
    repairs: dict[str, int] = field(default_factory=dict)  # counted by kind
    spans: dict[str, Span] = field(default_factory=dict)  # by the output's role
    frames: int = 0  # of the input
    guessed: bool = False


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
    if isinstance(found, dict) and (found.get("version"), found.get("format_version")) != (
        VERSION,
        FORMAT_VERSION,
    ):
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


def part_file(folder: Path, number: int, role: str) -> Path:
    return folder / f"part-{number}-{role}"


def _sealed(folder: Path, number: int, record: dict[str, Any], roles: Iterable[str]) -> str:
    return _checksum([record, digest(part_file(folder, number, role) for role in roles)])


def save_part(folder: Path, number: int, part: PartRecord, drafts: dict[str, Path]) -> None:
    """Move a part's files into place, and then vouch for them."""
    for role, draft in drafts.items():
        if not draft.exists():  # No frame of this output falls in the part.
            draft.mkdir()
        shutil.rmtree(file := part_file(folder, number, role), ignore_errors=True)
        os.replace(draft, file)
    record, draft = asdict(part), next(iter(drafts.values()))
    draft.write_text(json.dumps({"record": record, "checksum": _sealed(folder, number, record, drafts)}))
    os.replace(draft, folder / f"part-{number}.json")


class Checkpoints:
    """Locks the folder, and empties it unless it belongs to the same `key`."""

    def __init__(self, folder: Path, key: str, output: object) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / "lock", timeout=0)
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
        self._empty("wanted-*")  # A run that was killed may have left a cluster's workers going.

    @property
    def has_work(self) -> bool:
        """Blocks and stretches are what format 1 kept."""
        return any(any(self.folder.glob(name)) for name in ("*-*.npz", "part-*.json", "stretch-*"))

    def _empty(self, pattern: str = "*") -> None:
        for entry in self.folder.glob(pattern):
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)  # A cluster's worker may not have stopped yet.
            elif entry.name != "lock":
                entry.unlink(missing_ok=True)

    def load_parts(self, roles: Iterable[str]) -> Iterator[tuple[int, PartRecord]]:
        """The finished parts that are whole."""
        for file in sorted(self.folder.glob("part-*.json")):
            number, stored = int(file.stem.split("-")[1]), _read_json(file)
            with contextlib.suppress(OSError, KeyError, TypeError):
                if stored["checksum"] == _sealed(self.folder, number, record := stored["record"], roles):
                    kinds = {"rows": FrameScores, "snapshots": Snapshot, "closeups": Closeup}
                    lists = {name: [kind(**each) for each in record[name]] for name, kind in kinds.items()}
                    spans = {role: Span(**each) for role, each in record["spans"].items()}
                    yield number, PartRecord(**record | lists | {"spans": spans})

    def load_survey(self, first: int) -> Tables | None:
        try:
            # Zip checks each array's CRC as it is read.
            with (self.folder / f"survey-{first}.npz").open("rb") as file, np.load(file) as stored:
                return dict(stored)
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, SyntaxError, zipfile.BadZipFile):
            return None

    def save_survey(self, first: int, tables: Tables) -> None:
        with (self.folder / "writing").open("wb") as file:
            np.savez(file, **tables)  # type: ignore[arg-type]
        os.replace(self.folder / "writing", self.folder / f"survey-{first}.npz")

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
