"""Everything about a job that can be decided, or refused, before the work starts."""

from dataclasses import dataclass
from pathlib import Path

import quatinpaint
from quatinpaint.errors import OptionError
from quatinpaint.media.colour import luma_weights
from quatinpaint.media.encode import try_encoder
from quatinpaint.media.probe import probe
from quatinpaint.media.source import PIPE, Source
from quatinpaint.media.target import Target
from quatinpaint.pipeline.blocks import Recipe, dust_scale
from quatinpaint.pipeline.budget import Footprint, choose_layout
from quatinpaint.pipeline.destinations import check_destinations, plan_reports, plan_targets
from quatinpaint.pipeline.files import digest
from quatinpaint.pipeline.layout import Layout
from quatinpaint.pipeline.marks import Marks, coverage_warnings, opening_share, plan_marks
from quatinpaint.pipeline.matching import Reference, plan_reference
from quatinpaint.pipeline.options import Request

_PART_FRAMES = 240


@dataclass(frozen=True)
class Plan:
    request: Request
    source: Source
    count: int | None  # frames to process, if known
    marks: Marks
    marked: float  # share of the pixels, in the first frames
    reference: Reference | None
    targets: dict[str, Target]
    reports: list[Path]
    inputs: list[Path]
    footprint: Footprint
    layout: Layout
    warnings: list[str]

    @property
    def main(self) -> Target:
        return next(iter(self.targets.values()))

    @property
    def written(self) -> list[str]:
        return [
            str(path) for path in (*(target.shown_path for target in self.targets.values()), *self.reports)
        ]

    @property
    def recipe(self) -> Recipe:
        return self.footprint.recipe

    @property
    def is_scored(self) -> bool:
        return self.request.action == "restore" and bool(self.reference or self.request.simulation)

    @property
    def is_resumable(self) -> bool:
        return PIPE not in (self.source.path, self.main.path)

    @property
    def wants_snapshots(self) -> bool:
        return any(report.suffix.lower() in (".html", ".htm") for report in self.reports)

    @property
    def part_frames(self) -> int:
        """Parts end where windows do. Large frames get shorter parts, which bounds lost encoding."""
        frames = _PART_FRAMES * min(2.1e6 / (self.source.width * self.source.height), 1)
        return max(round(frames / self.layout.stride), 1) * self.layout.stride

    def key(self) -> str:
        """Changes with anything that could change a finished part."""
        request, marking = self.request, self.request.marking
        return repr(
            (
                quatinpaint.__version__,
                digest(self.inputs) if self.is_resumable else None,
                (self.recipe, self.layout, self.part_frames, request.simulation, request.reading),
                (marking.mask is None, marking.invert, marking.grow, marking.regions, marking.colour),
                (self.is_scored, self.wants_snapshots),
                [
                    (role, t.suffix, t.pattern, t.encoding, t.image_name(0))
                    for role, t in self.targets.items()
                ],
            )
        )


def _count(source: Source, request: Request) -> int | None:
    start, stop = request.reading.start, request.reading.stop
    if source.frames is None:
        return stop and stop - start
    if start >= source.frames:
        raise OptionError(
            f"--frames starts at {start}, but {source.name} has {source.frames} frames, counted from 0"
        )
    return min(stop or source.frames, source.frames) - start


def _footprint(source: Source, request: Request, encoders: int, marked: float) -> Footprint:
    simulation, pixels = request.simulation, source.pixels
    recipe = Recipe(
        request.settings,
        request.kinds,
        noisy=bool(simulation and simulation.noise and "impulses" in request.kinds),
        marked=bool(request.marking),
        fill=request.action != "detect",
        cell=(1, 1) if simulation else pixels.cell,  # Simulated damage is done to full RGB.
        luma=tuple(luma_weights(source.colour.matrix).tolist()),
        fields=source.interlaced,
        scale=dust_scale(source.height, source.width),
    )
    samples = (1 if pixels.family == "grey" else 1 + 2 / (pixels.cell[0] * pixels.cell[1])) + pixels.alpha
    held = (samples + (4.5 if simulation else 1.5)) * (1 if pixels.bits == 8 else 2) + 0.5
    held += 6 * marked  # Repairs wait in 16-bit RGB until their frame is blended.
    return Footprint(recipe, held * source.width * source.height, encoders)


def _files_of(file: Source | Path | None) -> list[Path]:
    return [] if file is None else [file] if isinstance(file, Path) else list(file.files) or [file.path]


def make_plan(path: Path, request: Request) -> Plan:
    reading = request.reading
    source = probe(path, reading.stream, reading.fps)
    count = _count(source, request)
    targets = plan_targets(source, request, count)
    main = next(iter(targets.values()))
    reports = plan_reports(request, main)
    marks = plan_marks(request.marking, source, reading)
    reference = plan_reference(request.reference, source, reading) if request.reference is not None else None
    inputs = [*_files_of(source), *_files_of(marks.file), *_files_of(reference.source if reference else None)]
    check_destinations(targets.values(), reports, inputs, request, count)
    warnings = coverage_warnings(marks, reading, count)
    marked = opening_share(marks, reading)
    footprint = _footprint(source, request, len(targets), marked)
    layout = choose_layout(source.height, source.width, footprint, request.max_memory)
    for target in targets.values():
        try_encoder(target)
    if losses := main.encoding.losses:
        what = f"{main.encoding.codec} in {main.suffix}"
        warnings.append(f"{what} cannot keep {' or '.join(losses)}: .mkv with --lossless keeps everything")
    return Plan(
        request,
        source,
        count,
        marks,
        marked,
        reference,
        targets,
        reports,
        inputs,
        footprint,
        layout,
        warnings,
    )
