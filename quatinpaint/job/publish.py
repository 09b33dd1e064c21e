"""Finishing a job: joining its parts, scoring the encoded file, and putting everything in place."""

import os
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.core.files import move_into_place, naming_failures
from quatinpaint.job.checkpoints import PartRecord, Span, part_file
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE
from quatinpaint.media.writing.assemble import Part, assemble, plan_assembly
from quatinpaint.media.writing.companions import Companions
from quatinpaint.media.writing.target import Target
from quatinpaint.media.writing.verify import differences
from quatinpaint.planning.destinations import MASK_ROLES, scene_path
from quatinpaint.planning.matching import Reference
from quatinpaint.planning.plan import Plan
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores

_PLAIN_RGB = PixelFormat("rgb", 8)


@dataclass(frozen=True)
class Built:
    """A finished output, still inside the checkpoint folder."""

    role: str
    target: Target
    file: Path
    seconds: float
    frames: int


def _parts(role: str, plan: Plan, records: dict[int, PartRecord], folder: Path) -> dict[int, Part]:
    """The parts that hold frames of one output, by their first stored frame."""
    scenes = {scene.start for scene in plan.scenes} if plan.request.writing.chapters else set()
    ends = {first + record.frames for first, record in records.items()}
    parts = {}
    for first, record in records.items():
        span = record.spans.get(role)
        if span:
            file = part_file(folder, first, role)
            parts[first] = Part(
                file, span.first, span.start, span.last, span.end, first in ends, first in scenes
            )
    return parts


def _check_count(target: Target, file: Path, spans: list[Span]) -> int:
    """The number of frames that were encoded. It is an error if the joined file holds another."""
    count = sum(span.frames for span in spans)
    is_images = target.container.part is None
    written = len(list(file.iterdir())) if is_images and file.is_dir() else probe(file, 0).frames or 0
    fewest = count - sum(span.lost for span in spans) if is_images else count
    may_repeat = target.container.muxer == "mxf"  # It cannot leave a gap.
    if written < fewest or (written > count and not may_repeat):
        raise QuatinpaintError(
            f"{target.path} came out with {written} frames instead of {count}: write .mkv instead"
        )
    return count


def build_outputs(
    plan: Plan, records: dict[int, PartRecord], companions: dict[str, Companions], folder: Path
) -> list[Built]:
    """Join the finished parts into every output, the main one first. `records` are by first frame."""
    built: list[Built] = []
    for role, target in plan.targets.items():
        if target.path == PIPE:
            continue
        parts = _parts(role, plan, records, folder)
        files = [(target, list(parts))]
        if target in plan.split(plan.targets):
            files = [
                (replace(target, path=scene_path(target.path, number)), [t for t in parts if t in scene])
                for number, scene in enumerate(plan.scenes, 1)
            ]
        speed = Fraction(1) if role in MASK_ROLES else plan.speed
        others = companions.get(role, Companions())
        with naming_failures(target.shown_path):
            assembly = plan_assembly(target, list(parts.values()), others, plan.is_excerpt, speed, folder)
            for own, firsts in files:
                name = f"whole-{role}-{len(built)}{target.suffix if target.container.part else ''}"
                file = assemble(own, [parts[first] for first in firsts], assembly, folder / name)
                spans = [records[first].spans[role] for first in firsts]
                seconds = sum(span.end - span.start for span in spans) / target.source.timescale
                built.append(Built(role, own, file, seconds, _check_count(own, file, spans)))
    return built


def unexplained(built: Built, companions: Companions, whole: bool) -> list[str]:
    """A warning for each way in which a finished video is not as it was described."""
    if built.target.is_regular:
        return []
    found = differences(
        built.target.source, probe(built.file, 0), companions, built.seconds, built.frames, whole
    )
    return [f"{built.target.path.name} differs from the input: {what}; check it" for what in found]


def with_encoded_scores(
    rows: list[FrameScores], file: Path, target: Target, reference: Reference | None
) -> list[FrameScores]:
    """Read the finished file back, and score what a viewer will get."""
    source, encoding = target.source, target.encoding
    if reference is None and source.path == PIPE:
        return rows
    if (encoding.codec, encoding.pixel_name, source.pixels) == ("ffv1", source.pixel_name, _PLAIN_RGB):
        # The file holds the very samples that were scored.
        return [replace(row, encoded_psnr=row.psnr, encoded_ssim=row.ssim) for row in rows]
    clean = (reference or Reference(source, 0)).frames(rows[0].index, rows[-1].index + 1)
    encoded = probe(file, 0)
    if encoded.frames != len(rows):  # Gaps were filled, or left.
        return rows
    scored = []
    for row, picture in zip(rows, Reader(encoded).pictures(), strict=True):
        psnr, ssim = frame_scores(encoded.orientation.shown(picture.rgb()), next(clean))
        scored.append(replace(row, encoded_psnr=psnr, encoded_ssim=ssim))
    return scored


def _put_in_place(built: Path, target: Target) -> None:
    """Give a finished file, or each image in a finished folder, its final name."""
    if target.pattern is None:
        target.path.parent.mkdir(parents=True, exist_ok=True)
        move_into_place(built, target.path)
        return
    if not os.path.lexists(target.path):
        try:
            built.rename(target.path)
            return
        except OSError:  # on another disk, or its parent is yet to be made
            target.path.mkdir(parents=True)
    for image in sorted(built.iterdir()):
        move_into_place(image, target.path / image.name)


def publish(built: list[Built], reports: dict[Path, bytes], scratch: Path) -> None:
    """Put everything in place. The main output comes last: once it exists, the job is done."""
    drafts = {path: scratch / f"whole-report-{number}" for number, path in enumerate(reports)}
    for path, draft in drafts.items():
        with naming_failures(path):
            draft.write_bytes(reports[path])
    for path, draft in drafts.items():
        with naming_failures(path):
            move_into_place(draft, path)
    for each in reversed(built):
        with naming_failures(each.target.shown_path):
            _put_in_place(each.file, each.target)
