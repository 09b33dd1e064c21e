"""Finishing a job: joining its parts, scoring the encoded file, and putting everything in place."""

import os
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.core.files import move_into_place
from quatinpaint.job.checkpoints import PartRecord, part_file
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE
from quatinpaint.media.writing.assemble import Part, assemble
from quatinpaint.media.writing.companions import Companions
from quatinpaint.media.writing.target import Target
from quatinpaint.media.writing.verify import differences
from quatinpaint.planning.destinations import scene_path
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


def _build(
    role: str,
    target: Target,
    plan: Plan,
    records: dict[int, PartRecord],
    frames: dict[int, range],
    companions: Companions,
    file: Path,
) -> Built:
    spans = {n: record.spans[role] for n, record in records.items() if role in record.spans}
    scenes = {scene.start for scene in plan.scenes} if plan.request.writing.chapters else set()
    parts = [
        Part(
            part_file(file.parent, n, role),
            span.first,
            span.start,
            span.last,
            span.end,
            n - 1 in records,
            frames[n].start in scenes,
        )
        for n, span in spans.items()
    ]
    speed = Fraction(1) if role == "mask" else plan.speed
    file = assemble(target, parts, companions, plan.is_excerpt, file, speed)
    count, lost = sum(span.frames for span in spans.values()), sum(span.lost for span in spans.values())
    written = (
        len(list(file.iterdir()))
        if target.container.part is None and file.is_dir()
        else probe(file, 0).frames or 0
    )
    if written < count - lost * (not target.container.part) or (
        written > count and target.container.muxer != "mxf"
    ):
        raise QuatinpaintError(
            f"{target.path} came out with {written} frames instead of {count}: write .mkv instead"
        )
    return Built(
        role,
        target,
        file,
        sum(span.end - span.start for span in spans.values()) / target.source.timescale,
        count,
    )


def build_outputs(
    plan: Plan,
    records: dict[int, PartRecord],
    frames: dict[int, range],
    companions: dict[str, Companions],
    folder: Path,
) -> list[Built]:
    """The main one first. `frames` are the stored frames of each part."""
    built: list[Built] = []
    for role, target in ((role, target) for role, target in plan.targets.items() if target.path != PIPE):
        files = [(target, records)]
        if target in plan.split(plan.targets):
            files = [
                (
                    replace(target, path=scene_path(target.path, number)),
                    {n: r for n, r in records.items() if frames[n].start in scene},
                )
                for number, scene in enumerate(plan.scenes, 1)
            ]
        for own, taken in files:
            file = folder / f"whole-{role}-{len(built)}{target.suffix if target.container.part else ''}"
            built.append(_build(role, own, plan, taken, frames, companions.get(role, Companions()), file))
    return built


def unexplained(built: Built, companions: Companions, whole: bool) -> list[str]:
    if built.target.is_regular:
        return []
    return differences(
        built.target.source, probe(built.file, 0), companions, built.seconds, built.frames, whole
    )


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
    if target.pattern is None:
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
        draft.write_bytes(reports[path])
    for path, draft in drafts.items():
        move_into_place(draft, path)
    for each in reversed(built):
        _put_in_place(each.file, each.target)
