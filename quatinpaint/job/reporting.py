"""What a finished job has to tell: its settings, and its warnings."""

from dataclasses import asdict
from typing import Any

from quatinpaint.blocks.stream import GUESS_WARNING
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.media.writing.codecs import Encoding
from quatinpaint.media.writing.target import Target
from quatinpaint.planning.options import Request


def reported_settings(request: Request, encoding: Encoding) -> dict[str, Any]:
    settings, writing = request.settings, request.writing
    given = (
        asdict(request.finding)
        | asdict(request.polishing)
        | asdict(request.marking)
        | {"frames": request.reading.frames}
    )
    given["regions"] = given.pop("region")
    return {
        **asdict(settings),
        "weights": settings.weights or ("scalar" if settings.is_tuned else "quaternion"),
        **{
            name: getattr(request.simulation, name, None) for name in ("missing", "noise", "gaussian", "seed")
        },
        **{name: list(value) if isinstance(value, tuple) else value for name, value in given.items()},
        "reference": writing.reference,
        "lossless": writing.lossless,
        "codec": encoding.codec,
        "crf": writing.crf,
        "pixel_format": encoding.pixel_name,
    }


def noise_by_shot(parts: list[PartRecord]) -> list[dict[str, Any]]:
    """A shot that runs on into the next part is known better there."""
    shots: list[dict[str, Any]] = []
    for shot in (shot for part in parts for shot in part.noise):
        continues = shot["first_frame"] is None
        first = shots.pop()["first_frame"] if continues and shots else shot["first_frame"]
        shots.append(shot | {"first_frame": parts[0].rows[0].index if first is None else first})
    return shots


def problems_of(parts: list[PartRecord]) -> list[dict[str, Any]]:
    return list({(p["kind"], p["frame"]): p for part in parts for p in part.problems}.values())


def late_warnings(parts: list[PartRecord], problems: list[dict[str, Any]], main: Target) -> list[str]:
    warnings = [problem["message"] for problem in problems]
    if any(part.guessed for part in parts):
        warnings.append(GUESS_WARNING)
    if main.is_regular and any(part.irregular for part in parts):
        rate = f"{float(main.source.rate):.5g}"
        warnings.append(
            f"{main.suffix} holds no timestamps: the variable frame rate became {rate} frames a second"
        )
    return warnings
