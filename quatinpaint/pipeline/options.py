"""Everything a user can ask of a job, checked. Imports nothing heavy."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any

from quatinpaint.damage.kinds import KINDS, Simulation
from quatinpaint.errors import OptionError, check_choice, check_range
from quatinpaint.solvers.settings import Settings

CODEC_NAMES = ("h264", "hevc", "ffv1", "prores", "vp9")


@dataclass(frozen=True)
class Marking:
    """The damage that the user points out."""

    mask: str | None = None
    invert: bool = False
    grow: int = 0
    regions: tuple[str, ...] = ()
    colour: str | None = None

    def __post_init__(self) -> None:
        check_range("grow", self.grow, 0)
        if self.invert and self.mask is None:
            raise OptionError("--invert-mask needs a --mask to invert")
        if self.grow and not self:
            raise OptionError("--grow widens marked damage: add --mask, --region or --mask-color")

    def __bool__(self) -> bool:
        return bool(self.mask is not None or self.regions or self.colour)


@dataclass(frozen=True)
class Reading:
    """Which part of the input is read, and how."""

    start: int = 0
    stop: int | None = None
    stream: int | None = None
    fps: Fraction | None = None
    strict: bool = False

    @property
    def trimmed(self) -> bool:
        return self.start > 0 or self.stop is not None


@dataclass(frozen=True)
class Writing:
    """Where results go, and in what form."""

    output: str | None = None
    output_dir: str | None = None
    codec: str | None = None
    crf: float | None = None
    lossless: bool = False
    overwrite: bool = False
    reports: tuple[str, ...] = ()
    mask: str | None = None
    sparse: str | None = None
    compare: str | None = None

    def __post_init__(self) -> None:
        check_choice("codec", self.codec or "h264", CODEC_NAMES)
        check_range("crf", self.crf, 0, 63)
        if self.output is not None and self.output_dir is not None:
            raise OptionError("-o and --output-dir contradict each other: drop one")


@dataclass(frozen=True)
class Request:
    """One command's options. `action` is restore, detect or damage."""

    action: str
    settings: Settings
    simulation: Simulation | None
    marking: Marking
    kinds: tuple[str, ...]
    reference: str | None
    reading: Reading
    writing: Writing
    max_memory: int | None


def parse_kinds(
    detect: str | Iterable[str] | None, marked: bool, simulation: Simulation | None
) -> tuple[str, ...]:
    """The kinds of damage to look for. By default: all, unless the damage is marked or simulated."""
    if detect is None:
        return ("impulses",) if simulation and simulation.noise else () if simulation or marked else KINDS
    words = re.findall(r"[^,\s]+", (detect if isinstance(detect, str) else ",".join(detect)).lower())
    for word in words or [""]:
        check_choice("detect", word, ("auto", "none", *KINDS))
    if "none" in words and len(set(words)) > 1:
        raise OptionError("--detect none cannot go with other kinds: drop one")
    return tuple(kind for kind in KINDS if kind in words or "auto" in words)


def _parse_frames(frames: str | tuple[int, int | None] | None) -> tuple[int, int | None]:
    """`A:B` is frames A to B - 1, counted from 0. Either end may be left out."""
    text = (
        frames
        if isinstance(frames, str)
        else ":".join("" if n is None else str(n) for n in frames or (0, None))
    )
    if found := re.fullmatch(r"(\d*):(\d*)", text.strip()):
        start, stop = int(found[1] or 0), int(found[2]) if found[2] else None
        if stop is None or start < stop:
            return start, stop
    raise OptionError(f"--frames takes A:B with A below B, such as 0:50 for the first fifty, not {text!r}")


def _parse_rate(fps: str | float | Fraction | None) -> Fraction | None:
    """A number or a fraction. 23.976, 29.97 and their like stand for the exact NTSC rates."""
    if fps is None:
        return None
    try:
        rate = Fraction(str(fps)).limit_denominator(1001)
    except (ValueError, ZeroDivisionError):
        raise OptionError(
            f"--fps takes a number or a fraction, such as 24 or 30000/1001, not {fps!r}"
        ) from None
    check_range("fps", float(rate), 0.01, 1000)
    ntsc = Fraction(round(rate) * 1000, 1001)
    return ntsc if rate.denominator > 1 and abs(rate - ntsc) < 0.005 else rate


def _parse_size(size: str | int | None) -> int | None:
    """Bytes, from a number with K, M, G or T, each 1024 times the one before."""
    if size is None:
        return None
    found = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?", str(size).strip().lower())
    if not found:
        raise OptionError(f"--max-memory takes a size such as 1500M or 4G, not {size!r}")
    return int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " "))


def make_request(action: str, given: Mapping[str, Any]) -> Request:
    """Check options named as `restore_file` names them. Absent ones and None take their defaults."""
    options = {name: value for name, value in given.items() if value is not None}

    def pick(*names: str) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    def path(name: str) -> str | None:
        if name in options and not os.fspath(options[name]):
            raise OptionError(f"--{name.replace('_', '-')} was given an empty name")
        return os.fspath(options[name]) if name in options else None

    def several(name: str) -> tuple[str, ...]:
        values = options.get(name, ())
        return tuple(os.fspath(v) for v in ([values] if isinstance(values, str | os.PathLike) else values))

    amounts = pick("missing", "noise", "dust", "dropouts", "stuck", "scratches")
    simulation = Simulation(**amounts, **pick("seed")) if amounts else None
    marking = Marking(
        path("mask"),
        bool(options.get("invert_mask")),
        options.get("grow", 0),
        several("region"),
        options.get("mask_color"),
    )
    kinds = () if action == "damage" else parse_kinds(options.get("detect"), bool(marking), simulation)
    settings = Settings(**pick(*(field.name for field in fields(Settings))))
    if settings.lam is not None and "impulses" not in kinds:
        raise OptionError("--lambda does not apply without a sparse part: add --noise or --detect impulses")
    return Request(
        action,
        settings,
        simulation,
        marking,
        kinds,
        path("reference"),
        Reading(
            *_parse_frames(options.get("frames")),
            fps=_parse_rate(options.get("fps")),
            **pick("stream", "strict"),
        ),
        Writing(
            path("output"),
            path("output_dir"),
            reports=several("report"),
            mask=path("save_mask"),
            sparse=path("save_sparse"),
            compare=path("compare"),
            **pick("codec", "crf", "lossless", "overwrite"),
        ),
        _parse_size(options.get("max_memory")),
    )
