"""Finishing a job: joining its parts, scoring the encoded file, and putting everything in place."""

import os
from dataclasses import replace
from pathlib import Path

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.core.files import move_into_place
from quatinpaint.job.checkpoints import Checkpoints, PartRecord, part_file
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE
from quatinpaint.media.writing.assemble import Part, assemble
from quatinpaint.media.writing.companions import Companions
from quatinpaint.media.writing.target import Target
from quatinpaint.media.writing.verify import differences
from quatinpaint.planning.matching import Reference
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores

_PLAIN_RGB = PixelFormat("rgb", 8)


def build_outputs(
    targets: dict[str, Target],
    records: list[PartRecord],
    companions: Companions,
    trimmed: bool,
    store: Checkpoints,
) -> dict[str, Path]:
    """Each finished output, by role, still inside the checkpoint folder."""
    built = {}
    for role, target in targets.items():
        if target.path == PIPE:
            continue
        # A mask is for the input, whatever becomes of its timing.
        times = [
            r.input_times if role == "mask" else [r.rows[0].index, r.start, r.last, r.end] for r in records
        ]
        parts = [Part(part_file(store.folder, n, role), *own) for n, own in enumerate(times)]
        frames = sum(record.frames if role == "mask" else len(record.rows) for record in records)
        file = store.folder / f"whole-{role}{target.suffix if target.container.part else ''}"
        others = companions if role == "video" else Companions()
        built[role] = assemble(target, parts, others, trimmed, file)
        written = len(list(file.iterdir())) if target.container.part is None else probe(file, 0).frames or 0
        lost = sum(record.lost for record in records) if role == "video" and not target.container.part else 0
        if written < frames - lost or (written > frames and target.container.muxer != "mxf"):
            raise QuatinpaintError(
                f"{target.path} came out with {written} frames instead of {frames}: write .mkv instead"
            )
    return built


def unexplained(
    file: Path, target: Target, records: list[PartRecord], companions: Companions, whole: bool
) -> list[str]:
    if target.is_regular:
        return []
    source, frames = target.source, sum(len(record.rows) for record in records)
    seconds = (records[-1].end - records[0].start) / source.timescale
    return differences(source, probe(file, 0), companions, seconds, frames, whole)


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


def publish(
    built: dict[str, Path], targets: dict[str, Target], reports: dict[Path, bytes], scratch: Path
) -> None:
    """Put everything in place. The main output comes last: once it exists, the job is done."""
    drafts = {path: scratch / f"whole-report-{number}" for number, path in enumerate(reports)}
    for path, draft in drafts.items():
        draft.write_bytes(reports[path])
    for path, draft in drafts.items():
        move_into_place(draft, path)
    for role in reversed(built):
        _put_in_place(built[role], targets[role])
