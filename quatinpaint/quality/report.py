"""The records of a finished job's report: its facts, each frame's scores, and the pictures for HTML."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from statistics import fmean
from typing import Any

from quatinpaint.version import VERSION

FORMAT_VERSION = 1
_ON_TAPE = {"dust": "specks", "scratches": "lines"}
_ON_FILM = {"dropouts": "streaks"}


@dataclass(frozen=True, slots=True)
class FrameScores:
    """One frame's row of a report. PSNR is in dB, and a score is None if there was no clean video.

    The plain scores are the restored frame's. `damaged_` is before restoration, and `encoded_` is after the
    output's codec.
    """

    index: int
    time: float  # seconds
    repaired_share: float  # of the pixels
    psnr: float | None = None
    ssim: float | None = None
    damaged_psnr: float | None = None
    damaged_ssim: float | None = None
    encoded_psnr: float | None = None
    encoded_ssim: float | None = None


COLUMNS = tuple(each.name for each in fields(FrameScores))
_AVERAGED_COLUMNS = tuple(name for name in COLUMNS if name not in ("index", "time"))


@dataclass(frozen=True)
class Snapshot:
    """A whole frame before and after its repair, with its mask, as data URLs for the HTML report."""

    index: int
    repaired_share: float
    psnr: float | None
    before: str
    after: str
    mask: str


@dataclass
class Closeup:
    """One repair and its surroundings, for the HTML report. The last four fields are data URLs."""

    kind: str
    protect: str  # the value of --protect that would prevent it
    frame: int
    probability: float  # that what was repaired was damage
    concern: float  # how much it deserves checking; close-ups are ranked by this
    mark: list[float]  # the repair's left, top, width and height, as shares of the close-up
    before: str
    after: str
    earlier: str | None  # the same area in the picture before, if there is one
    later: str | None = None  # and in the picture after


@dataclass(frozen=True)
class Rerun:
    """How the HTML report's reader can run the job again, in the words of their shell."""

    command: str
    options: list[str]  # all that were in force, each with its value
    protecting: Callable[[str], str]  # from a box to the words that protect it


def noise_range(shots: list[dict[str, Any]]) -> str:
    """Return the range of noise in `Report.noise` in words, such as "2.1 to 3.4 of 255, in 5 shot(s)"."""
    sigmas = [round(shot["sigma"], 1) for shot in shots]
    least, most = min(sigmas), max(sigmas)
    span = f"{least}" if least == most else f"{least} to {most}"
    return f"{span} of 255, in {len(shots)} shot(s)"


def mark_name(kind: str, settings: dict[str, Any]) -> str:
    """Return what a kind of mark is called on this medium: tape has no dust, and film no dropouts."""
    if settings["tape"] != settings["film"]:
        return (_ON_TAPE if settings["tape"] else _ON_FILM).get(kind, kind)
    return kind


def counted(repairs: dict[str, int], settings: dict[str, Any]) -> str:
    """Return the counts of repairs by kind in words, such as "dust 1,204, scratches 3"."""
    return ", ".join(f"{mark_name(kind, settings)} {count:,}" for kind, count in repairs.items())


@dataclass(frozen=True)
class Report:
    """The outcome of `restore_file`, with the fields of the JSON report."""

    input: str
    output: str
    settings: dict[str, Any]
    seconds: float
    frames: list[FrameScores]
    warnings: list[str]
    problems: list[dict[str, Any]]
    repairs: dict[str, int] = field(default_factory=dict)  # found and repaired marks, by kind
    noise: list[dict[str, Any]] = field(default_factory=list)  # each shot's noise, as --denoise took it
    overlays: list[dict[str, Any]] = field(default_factory=list)  # what was found at each --overlay
    picture: dict[str, Any] = field(default_factory=dict)  # what was done to geometry, colour and timing
    decisions: list[dict[str, str]] = field(default_factory=list)  # what the job decided, in plain words
    scenes: list[dict[str, Any]] = field(default_factory=list)  # of --chapters or --split-scenes
    solver: dict[str, Any] = field(default_factory=dict)  # its own time and progress, if it ran in one piece

    @property
    def summary(self) -> dict[str, Any]:
        """The number of frames, and the mean over them of the repaired share and of each score."""
        columns = {name: [getattr(row, name) for row in self.frames] for name in _AVERAGED_COLUMNS}
        means = {name: None if None in values else fmean(values) for name, values in columns.items()}
        return {"frames": len(self.frames), **means}

    def as_dict(self, with_frames: bool = True) -> dict[str, Any]:
        """Return the JSON report as a dictionary, with or without its row for each frame."""
        result: dict[str, Any] = {"format_version": FORMAT_VERSION, "tool": "quatinpaint", "version": VERSION}
        result.update((name, value) for name, value in vars(self).items() if name != "frames")
        result["summary"] = self.summary
        if with_frames:
            result["frames"] = [{name: getattr(row, name) for name in COLUMNS} for row in self.frames]
        return result
