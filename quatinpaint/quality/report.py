"""What a finished job reports."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from statistics import fmean
from typing import Any

from quatinpaint.version import VERSION

FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class FrameScores:
    """One frame. The scores are None where there was nothing to score against."""

    index: int
    time: float
    repaired_share: float
    psnr: float | None = None
    ssim: float | None = None
    damaged_psnr: float | None = None
    damaged_ssim: float | None = None
    encoded_psnr: float | None = None
    encoded_ssim: float | None = None


COLUMNS = tuple(each.name for each in fields(FrameScores))


@dataclass(frozen=True)
class Snapshot:
    """A frame for the HTML report. The pictures are data URLs."""

    index: int
    repaired_share: float
    psnr: float | None
    before: str
    after: str
    mask: str


@dataclass
class Closeup:
    """One repair for the HTML report. The pictures are data URLs."""

    kind: str
    protect: str  # the value of --protect that would prevent it
    frame: int
    probability: float
    concern: float
    mark: list[float]  # the repair's left, top, width and height, as shares of the close-up
    before: str
    after: str
    earlier: str | None
    later: str | None = None


@dataclass(frozen=True)
class Rerun:
    """How the HTML report's reader can run the job again, in the words of their shell."""

    command: str
    options: list[str]  # all that were in force, each with its value
    protecting: Callable[[str], str]  # from a box to the words that protect it


def noise_range(shots: list[dict[str, Any]]) -> str:
    levels = sorted({round(shot["sigma"], 1) for shot in shots})
    return " to ".join(map(str, sorted({levels[0], levels[-1]}))) + f" of 255, in {len(shots)} shot(s)"


def counted(repairs: dict[str, int]) -> str:
    return ", ".join(f"{kind} {count:,}" for kind, count in repairs.items())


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
    noise: list[dict[str, Any]] = field(default_factory=list)  # what --denoise took for each shot's
    overlays: list[dict[str, Any]] = field(default_factory=list)  # what was found at each --overlay
    picture: dict[str, Any] = field(default_factory=dict)  # what was done to geometry, colour and timing
    decisions: list[dict[str, str]] = field(default_factory=list)  # what the job decided, in plain words
    scenes: list[dict[str, Any]] = field(default_factory=list)  # of --chapters or --split-scenes

    @property
    def summary(self) -> dict[str, Any]:
        """The number of frames, and the mean over them of the repaired share and of each score."""
        columns = {name: [getattr(row, name) for row in self.frames] for name in COLUMNS[2:]}
        means = {name: None if None in values else fmean(values) for name, values in columns.items()}
        return {"frames": len(self.frames), **means}

    def as_dict(self, with_frames: bool = True) -> dict[str, Any]:
        """The JSON report."""
        head = {"format_version": FORMAT_VERSION, "tool": "quatinpaint", "version": VERSION}
        own = {name: value for name, value in vars(self).items() if name != "frames"}
        rows = (
            [{name: getattr(row, name) for name in COLUMNS} for row in self.frames] if with_frames else None
        )
        return {**head, **own, "summary": self.summary, **({"frames": rows} if with_frames else {})}
