"""The hidden folder beside an output that holds a job's survey and finished parts.

lock               held while a run works here
key.json           the format version, the release, and the options that the work was done with
part-F.json        a finished run of frames from frame F on: its scores, and checksums of its files
part-F-ROLE        those frames, encoded, for each output
samples.npz        the frames from which the reel's framing is learned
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

from quatinpaint.core.errors import InputError, QuatinpaintError
from quatinpaint.core.files import digest
from quatinpaint.planning.resuming import JobKey, changes_between
from quatinpaint.quality.report import Closeup, FrameScores, Snapshot
from quatinpaint.survey.records import Records
from quatinpaint.version import VERSION

FORMAT_VERSION = 4
SAMPLES_FILE = "samples.npz"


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
    """What is known of a finished run of frames."""

    rows: list[FrameScores] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    closeups: list[Closeup] = field(default_factory=list)
    repairs: dict[str, int] = field(default_factory=dict)  # counted by kind
    spans: dict[str, Span] = field(default_factory=dict)  # by the output's role
    frames: int = 0  # of the input
    guessed: list[int] = field(default_factory=list)  # the input's frames in which pixels were made up
    guessed_box: list[int] | None = (
        None  # around the deepest hole of the first of those, as a player shows it
    )
    has_pictures: bool = False  # whether pictures were taken for an HTML report


def _part_from(record: dict[str, Any], roles: Iterable[str]) -> PartRecord:
    """A part's record from its JSON form, with the spans of these outputs only."""
    part = PartRecord(**record)
    part.rows = [FrameScores(**each) for each in record["rows"]]
    part.snapshots = [Snapshot(**each) for each in record["snapshots"]]
    part.closeups = [Closeup(**each) for each in record["closeups"]]
    part.spans = {role: Span(**record["spans"][role]) for role in roles if role in record["spans"]}
    return part


def _checksum(value: object) -> str:
    """A checksum of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _sealed(content: dict[str, Any]) -> str:
    """JSON text that holds the content and its checksum."""
    return json.dumps(content | {"checksum": _checksum(content)})


def _read_json(file: Path) -> dict[str, Any]:
    """The object in a JSON file; an empty one if the file is absent or broken."""
    try:
        found = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _is_whole(stored: dict[str, Any]) -> bool:
    """Whether what `_sealed` wrote still matches its checksum."""
    return stored.get("checksum") == _checksum({k: v for k, v in stored.items() if k != "checksum"})


def _can_lock(folder: Path) -> bool:
    """Whether this disk has locks. Trying a file that nobody else knows tells that from a lock in use."""
    trial = folder / f"trial-{os.urandom(8).hex()}"
    try:
        with FileLock(trial, timeout=0):
            return True
    except (NotImplementedError, OSError):
        return False
    finally:
        trial.unlink(missing_ok=True)


def survey_file(first: int) -> str:
    """The name of the file that holds the survey's records from frame `first` on."""
    return f"survey-{first}.npz"


def part_file(folder: Path, first: int, role: str) -> Path:
    """Where one output's encoding of the part that starts at frame `first` is kept."""
    return folder / f"part-{first}-{role}"


def save_part(folder: Path, first: int, part: PartRecord, drafts: dict[str, Path]) -> None:
    """Move a part's files into place, and then write the record that vouches for them."""
    digests = {}
    for role, draft in drafts.items():
        if not draft.exists():  # No frame of this output falls in the part.
            draft.mkdir()
        file = part_file(folder, first, role)
        shutil.rmtree(file, ignore_errors=True)
        os.replace(draft, file)
        digests[role] = digest([file])
    draft = next(iter(drafts.values()))
    draft.write_text(_sealed({"record": asdict(part), "digests": digests}))
    os.replace(draft, folder / f"part-{first}.json")


class Checkpoints:
    """A job's folder, locked for this run.

    Finished parts that were made with other options are never erased unasked: that is an error, unless
    `restart` is set. `discarded` says why other work was not used, if there was any.
    """

    def __init__(self, folder: Path, key: JobKey, output: object, restart: bool = False) -> None:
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
        try:
            self.discarded = self._reason_to_discard(key, output, restart) if self.has_work else None
        except InputError:
            self._lock.release()
            raise
        if self.discarded or not self.has_work:
            self._remove("*")
        header = {"format_version": FORMAT_VERSION, "version": VERSION, "key": asdict(key)}
        (folder / "writing").write_text(_sealed(header))
        os.replace(folder / "writing", folder / "key.json")
        self._remove("wanted-*")  # A run that was killed may have left a cluster's workers going.

    def _reason_to_discard(self, key: JobKey, output: object, restart: bool) -> str | None:
        """Why the stored work cannot be used; None if it can."""
        header = _read_json(self.folder / "key.json")
        if restart:
            return "dropped, as --restart asks"
        if header and (header.get("version"), header.get("format_version")) != (VERSION, FORMAT_VERSION):
            return "made by another release of quatinpaint"
        if not _is_whole(header):
            return "damaged"
        changes = changes_between(JobKey(**header["key"]), key)
        if changes and any(self.folder.glob("part-*.json")):
            raise InputError(
                f"the unfinished work on {output} cannot go on, because {' and '.join(changes)} changed: "
                "run it as before to finish it, or add --restart to start afresh"
            )
        return "for another input or other options" if changes else None

    @property
    def has_work(self) -> bool:
        """Whether the folder holds a survey or parts, of this release or an earlier one."""
        return any(any(self.folder.glob(name)) for name in ("*-*.npz", "part-*.json", "stretch-*"))

    def _remove(self, pattern: str) -> None:
        """Remove the entries that match, except the lock."""
        for entry in self.folder.glob(pattern):
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)  # A cluster's worker may not have stopped yet.
            elif entry.name != "lock":
                entry.unlink(missing_ok=True)

    def load_parts(self, roles: Iterable[str]) -> Iterator[tuple[int, PartRecord]]:
        """The first frame and the record of each part whose files for these outputs are whole, in order."""
        for first in sorted(int(file.stem.split("-")[1]) for file in self.folder.glob("part-*.json")):
            stored = _read_json(self.folder / f"part-{first}.json")
            with contextlib.suppress(OSError, KeyError):
                files = {role: part_file(self.folder, first, role) for role in roles}
                if _is_whole(stored) and all(stored["digests"][r] == digest([f]) for r, f in files.items()):
                    yield first, _part_from(stored["record"], roles)

    def load_survey(self, name: str) -> Records | None:
        """The survey's records that were saved under this file name, if they are whole."""
        try:
            # Zip checks each array's CRC as it is read.
            with (self.folder / name).open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, SyntaxError, zipfile.BadZipFile):
            return None
        return Records.from_arrays(arrays)

    def save_survey(self, name: str, records: Records) -> None:
        """Keep some of the survey's records under this file name."""
        with (self.folder / "writing").open("wb") as file:
            np.savez(file, **records.as_arrays())  # type: ignore[arg-type]
        os.replace(self.folder / "writing", self.folder / name)

    def close(self, keep: bool) -> None:
        """Release the folder. Unless the work is to be kept, remove it."""
        if keep:
            self._remove("whole-*")
            self._remove("wanted-*")
        else:
            self._remove("*")
            with contextlib.suppress(OSError):  # Windows cannot remove it while it is held.
                (self.folder / "lock").unlink(missing_ok=True)
                self.folder.rmdir()
        self._lock.release()
        if not keep and os.name == "nt":
            shutil.rmtree(self.folder, ignore_errors=True)
