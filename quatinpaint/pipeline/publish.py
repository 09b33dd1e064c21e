"""Finishing a job: joining its parts, scoring the encoded file, and putting everything in place."""

import os
from dataclasses import replace
from pathlib import Path

from quatinpaint.errors import QuatinpaintError
from quatinpaint.media.assemble import Part, assemble
from quatinpaint.media.companions import Companions
from quatinpaint.media.decode import Reader
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.probe import probe
from quatinpaint.media.source import PIPE
from quatinpaint.media.target import Target
from quatinpaint.pipeline.checkpoints import Checkpoints, PartRecord
from quatinpaint.pipeline.files import move_into_place
from quatinpaint.pipeline.matching import Reference
from quatinpaint.pipeline.plan import Plan
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores

_PLAIN_RGB = PixelFormat("rgb", 8)


def build_outputs(
    plan: Plan, records: list[PartRecord], companions: Companions, store: Checkpoints
) -> dict[str, Path]:
    """Each finished output, by role, still inside the checkpoint folder."""
    built, frames = {}, sum(len(record.rows) for record in records)
    for role, target in plan.targets.items():
        if target.path == PIPE:
            continue
        parts = [
            Part(store.part_file(n, role), r.rows[0].index, r.start, r.last, r.end)
            for n, r in enumerate(records)
        ]
        file = store.folder / f"whole-{role}{target.suffix if target.container.part else ''}"
        others = companions if role == "video" else Companions()
        built[role] = assemble(target, parts, others, plan.request.reading.trimmed, file)
        if (written := probe(built[role], 0).frames) != frames:
            raise QuatinpaintError(
                f"{target.path} came out with {written} frames instead of {frames}: write .mkv instead"
            )
    return built


def with_encoded_scores(rows: list[FrameScores], plan: Plan, file: Path | None) -> list[FrameScores]:
    """Read the finished file back, and score what a viewer will get."""
    if not plan.is_scored or file is None or (plan.reference is None and plan.source.path == PIPE):
        return rows
    encoding = plan.main.encoding
    if (encoding.codec, encoding.pixel_name) == (
        "ffv1",
        plan.source.pixel_name,
    ) and plan.source.pixels == _PLAIN_RGB:
        # The file holds the very samples that were scored.
        return [replace(row, encoded_psnr=row.psnr, encoded_ssim=row.ssim) for row in rows]
    clean = (plan.reference or Reference(plan.source, 0)).frames(rows[0].index, plan.request.reading.stop)
    encoded = probe(file, 0)
    scored = []
    for row, picture in zip(rows, Reader(encoded).pictures(), strict=True):
        psnr, ssim = frame_scores(encoded.orientation.shown(picture.rgb()), next(clean))
        scored.append(replace(row, encoded_psnr=psnr, encoded_ssim=ssim))
    return scored


def put_in_place(built: Path, target: Target) -> None:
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
