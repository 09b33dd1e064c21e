"""An output's chapters: the input's own, taken through any cuts and change of speed, and the scenes."""

import re
from dataclasses import replace
from pathlib import Path

from quatinpaint.media.source import Chapter
from quatinpaint.media.writing.laying import Span

_SAME_PLACE = 0.5  # seconds within which a scene and one of the input's chapters start together


def moved_chapters(chapters: tuple[Chapter, ...], spans: list[Span], speed: float) -> list[Chapter]:
    """The chapters on the clock of an output that plays these spans from time zero, so many times as fast."""

    def output_time(seconds: float) -> float:
        return sum(min(max(seconds, span.start), span.end) - span.start for span in spans) / speed

    return [replace(each, start=output_time(each.start), end=output_time(each.end)) for each in chapters]


def with_scenes(chapters: list[Chapter], starts: list[float], end: float) -> list[Chapter]:
    """The chapters, and one more for each scene that does not start with one of them."""
    scenes = [
        Chapter(start, end, {"title": f"Scene {number}"})
        for number, start in enumerate(starts, 1)
        if all(abs(start - own.start) > _SAME_PLACE for own in chapters)
    ]
    ordered = sorted([*chapters, *scenes], key=lambda each: each.start)
    ends = [*(each.start for each in ordered[1:]), end]
    return [replace(each, end=stop) for each, stop in zip(ordered, ends, strict=True)]


def _escaped(text: str) -> str:
    """Text with a backslash before each character that means something in an ffmetadata file."""
    return re.sub(r"([=;#\\\n\r])", r"\\\1", text)


def write_chapters(chapters: list[Chapter], file: Path) -> None:
    """Write them as an ffmetadata file."""
    lines = [";FFMETADATA1"]
    for chapter in chapters:
        lines += ["[CHAPTER]", "TIMEBASE=1/1000000"]
        lines += [f"START={round(chapter.start * 1e6)}", f"END={round(chapter.end * 1e6)}"]
        lines += [f"{_escaped(key)}={_escaped(value)}" for key, value in chapter.tags.items()]
    file.write_bytes(("\n".join(lines) + "\n").encode())
