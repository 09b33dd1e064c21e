"""Everything about a job that can be decided, or refused, before the work starts."""

import bisect
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.errors import OptionError
from quatinpaint.media.colour import luma_weights
from quatinpaint.media.picture import plane_format
from quatinpaint.media.program import with_container_facts
from quatinpaint.media.reading.depth import with_used_bits
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.reading.scan import frame_times
from quatinpaint.media.source import BOTTOM_FIRST, PIPE, PROGRESSIVE, TOP_FIRST, Source
from quatinpaint.media.writing.target import Target
from quatinpaint.media.writing.trial import try_target
from quatinpaint.planning.destinations import (
    MASK_ROLES,
    RESTORED,
    Outputs,
    check_targets,
    plan_reports,
    refuse_if_done,
    scene_path,
)
from quatinpaint.planning.marks import MarkedDamage, check_marks, plan_marks, plan_place
from quatinpaint.planning.matching import Reference, plan_reference
from quatinpaint.planning.options import Reading
from quatinpaint.planning.output import cropped
from quatinpaint.planning.places import given_crop, plan_overlays, plan_tracks
from quatinpaint.planning.request import Request
from quatinpaint.planning.work import SCATTERED, Footage, Work, plan_work
from quatinpaint.solvers.blocks.work import GUESS_WARNING
from quatinpaint.solvers.holes import has_deep_holes

_PART_FRAMES, _FEWEST_PARTS = 240, 16
_FIELD_ORDERS = {"progressive": PROGRESSIVE, "tff": TOP_FIRST, "bff": BOTTOM_FIRST}


@dataclass(frozen=True)
class Plan:
    """One job on one input, checked: what is read, what is done to it, and what is written."""

    request: Request
    source: Source
    count: int | None  # frames to process, if known
    marks: MarkedDamage
    protected: list[MarkedDamage]
    marked: float  # share of the pixels, in the first frames
    reference: Reference | None
    targets: dict[str, Target]
    reports: list[Path]
    inputs: list[Path]
    work: Work
    is_scored: bool
    warnings: list[str]
    # The survey tells these two.
    speed: Fraction = Fraction(1)  # of the output against the input
    scenes: tuple[range, ...] = ()  # the stored frames of each chapter or file, or else those that are kept

    def split(self, targets: dict[str, Target]) -> list[Target]:
        """Those that are written as a file for each scene."""
        return [
            t
            for role, t in targets.items()
            if role in ("video", "access") and self.request.writing.split_scenes
        ]

    @property
    def is_excerpt(self) -> bool:
        """Whether an output holds only part of the input's time, or holds it at another speed."""
        return self.request.reading.trimmed or self.request.writing.leaves_blanks_out or self.speed != 1

    @property
    def main(self) -> Target:
        """The main output."""
        return next(iter(self.targets.values()))

    @property
    def guess_warning(self) -> str:
        """The warning for a fill that no frame could inform."""
        overlays = self.request.places.overlay + self.request.places.track
        if overlays:
            return f"the logo or text at {' or '.join(overlays)} cannot be lifted off, so {GUESS_WARNING}"
        hint = "; for a logo or text, --overlay with the same box removes only that"
        return GUESS_WARNING + hint * bool(self.marks.regions)

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the input is read."""
        source, notes = self.source, []
        videos = [track.index for track in source.tracks if track.kind == "video"]
        if len(videos) > 1:
            chosen = videos.index(source.track)
            notes.append(f"working on video track {chosen} of 0 to {len(videos) - 1}; --stream picks another")
        if source.used_bits:
            notes.append(
                f"the images use {source.used_bits} of their 16 bits, and are written on that same scale"
            )
        return notes

    @property
    def written(self) -> list[str]:
        """The names of all the outputs and reports."""
        split = self.split(self.targets)
        names = (scene_path(t.path, None) if t in split else t.shown_path for t in self.targets.values())
        return [str(path) for path in (*names, *self.reports)]

    @property
    def is_resumable(self) -> bool:
        """Whether a later run can go on from this one's parts, which a pipe rules out."""
        return PIPE not in (self.source.path, self.main.path)

    @property
    def wants_snapshots(self) -> bool:
        """Whether a report will show pictures."""
        return any(report.suffix.lower() in (".html", ".htm") for report in self.reports)

    @property
    def part_frames(self) -> int:
        """Parts end where windows do. A short video and large frames get shorter ones."""
        frames = _PART_FRAMES * min(2.1e6 / (self.source.width * self.source.height), 1)
        frames = min(frames, (self.count or 60 * _FEWEST_PARTS) / _FEWEST_PARTS)
        return max(int(frames / self.work.layout.stride), 1) * self.work.layout.stride


def _frames_between(source: Source, reading: Reading) -> tuple[int, int | None]:
    """The frames that are due from --start until before --end."""
    timed = (
        []
        if source.files or source.is_still or source.path == PIPE
        else frame_times(source.path, source.track)
    )

    def frame_at(seconds: float) -> int:
        due = seconds - 0.0006  # Times may be rounded to milliseconds.
        return bisect.bisect_left(timed, due) if timed else math.ceil(due * source.rate)

    start, stop = (
        frame_at(reading.start_time or 0),
        None if reading.end_time is None else frame_at(reading.end_time),
    )
    if start >= min(math.inf if stop is None else stop, source.frames or math.inf):
        length = f", which lasts {source.duration:.2f} s" if source.duration else ""
        raise OptionError(f"no frame of {source.name}{length} lies between --start and --end: change them")
    return start, stop


def _count(source: Source, reading: Reading) -> int | None:
    """The number of frames to process. None for a pipe that is read to its end."""
    start, stop = reading.frames
    if source.frames is None:
        return stop and stop - start
    if start >= source.frames:
        raise OptionError(
            f"--frames starts at {start}, but {source.name} has {source.frames} frames, counted from 0"
        )
    return min(stop or source.frames, source.frames) - start


def footage_of(source: Source, count: int | None, request: Request, share: float = 0) -> Footage:
    """What the planning needs to know of a file. `share` of its pixels are marked as damaged."""
    pixels = source.pixels
    is_simulated = bool(request.simulation)
    samples = (1 if pixels.family == "grey" else 1 + 2 / (pixels.cell[0] * pixels.cell[1])) + pixels.alpha
    stored_bytes = (samples + 3 * is_simulated) * (1 if pixels.bits == 8 else 2) + 0.3
    # Repairs wait in 16-bit RGB until their frame is blended.
    held_bytes = stored_bytes + 6 * (is_simulated / 2 + share) + 0.5
    missing = share + (request.simulation.missing if request.simulation else 0)
    return Footage(
        source.height,
        source.width,
        count,
        stored_bytes,
        held_bytes,
        marked=bool(request.marking),
        format=plane_format(source),
        luma=tuple(luma_weights(source.colour.matrix).tolist()),
        fields=source.interlaced,
        top_first=source.top_first if source.interlaced else None,
        is_scattered=missing > SCATTERED,
        rate=float(source.rate),
        orientation=source.orientation,
    )


def files_of(file: Source | Path | None) -> list[Path]:
    """The files on the disk that a video, an image sequence or an array consists of."""
    return [] if file is None else [file] if isinstance(file, Path) else list(file.files) or [file.path]


def loss_warnings(main: Target) -> list[str]:
    """A warning if the output's format cannot keep something that the input has."""
    if not (losses := main.encoding.losses):
        return []
    what, better = f"{main.encoding.codec} in {main.suffix}", ".mkv with --lossless keeps everything"
    if "the closed captions" in losses:
        better = "--codec h264 keeps captions"
    elif set(losses) & set(main.source.extras):
        better = "write the input's own format"
    return [f"{what} cannot keep {' or '.join(losses)}: {better}"]


def checked_targets(targets: dict[str, Target], before: dict[str, Target]) -> None:
    """Refuse now what would fail or come out wrong at the end. Those `before` a change were tried."""
    for role, target in targets.items():
        earlier = before.get(role)
        if earlier and "the field order" in set(target.encoding.losses) - set(earlier.encoding.losses):
            raise OptionError(
                f"{target.encoding.codec} cannot hold interlaced video of "
                f"{target.source.width}x{target.source.height}: "
                "add --deinterlace, or choose another --codec"
            )
        if target is not earlier:
            try_target(target)


def _check_scenes(request: Request, main: Target) -> None:
    """Refuse chapters or scene files that the main output's format cannot give."""
    writing = request.writing
    if writing.chapters and not (main.container.holds_chapters or writing.access_copy):
        raise OptionError(
            f"{main.suffix} cannot hold chapters: write .mkv, .mp4 or .mov, or use --split-scenes"
        )
    if writing.split_scenes and (main.path == PIPE or main.container.part is None):
        raise OptionError(
            "--split-scenes writes a video file for each scene: name one with -o, such as -o scene.mkv"
        )


def _range_warnings(request: Request, source: Source) -> list[str]:
    """A warning if a range of the settings file starts after the video has ended."""
    if source.frames is None:
        return []
    return [
        f"the [[range]] that starts at frame {start} has no effect: {source.name} has {source.frames} frames"
        for start in request.range_starts
        if start >= source.frames
    ]


def _with_field_order(source: Source, request: Request) -> Source:
    """The source as the options say that it is interlaced. If they only suspect it, the survey tells."""
    if request.reading.field_order:
        return replace(source, field_order=_FIELD_ORDERS[request.reading.field_order])
    if request.timing.deinterlace and not source.interlaced:
        return replace(source, field_order=TOP_FIRST)
    return source


def make_plan(path: Path, request: Request, outputs: Outputs = RESTORED, writes: bool = True) -> Plan:
    """Check a job on one input, and plan it. Unless it `writes`, existing outputs are no obstacle."""
    reading, writing = request.reading, request.writing
    source = with_container_facts(with_used_bits(probe(path, reading.stream, reading.fps)))
    is_order_stated = source.interlaced or reading.field_order
    source = _with_field_order(source, request)
    if reading.start_time is not None or reading.end_time is not None:
        reading = replace(reading, frames=_frames_between(source, reading))
        request = replace(request, reading=reading)
    count = _count(source, reading)
    targets = outputs.targets(outputs.main_name(source, writing), source, writing, count)
    main = next(iter(targets.values()))
    report_names = writing.report or (outputs.reports if main.path != PIPE else ())
    reports = plan_reports(report_names, main.path, is_sequence=main.pattern is not None)
    marks = plan_marks(request.marking, source, reading)
    reference = plan_reference(writing.reference, source, reading) if writing.reference else None
    protected = [plan_place(where, source, reading, "protect") for where in request.places.protect]
    places, drawn = plan_overlays(request.places.overlay, source, reading)
    places += plan_tracks(request.places.track, source, reading)
    read = [
        source,
        *(each.file for each in (marks, *protected, *drawn)),
        reference.source if reference else None,
    ]
    inputs = [file for each in read for file in files_of(each)]
    if writes:
        refuse_if_done(main, reports, writing, reading.start, count)
        split = [
            replace(t, path=scene_path(t.path, 1))
            if writing.split_scenes and role in ("video", "access")
            else t
            for role, t in targets.items()
        ]
        check_targets(split, reports, inputs, writing, reading.start, count)
    marked, warnings = check_marks(marks, reading, count)
    crop = given_crop(request.crop, *source.shown_size[::-1], source.orientation)
    footage = footage_of(source, count, request, marked)
    footage = footage if is_order_stated else replace(footage, top_first=None)
    work = plan_work(footage, request, len(targets), "video" in targets, places, crop)
    whole = targets
    # What the options alone say of the output is tried before the survey.
    if work.given_crop or request.timing.deinterlace:
        described = cropped(
            replace(source, field_order=PROGRESSIVE) if request.timing.deinterlace else source,
            work.given_crop,
        )
        targets = outputs.targets(outputs.main_name(source, writing), described, writing, count)
        targets |= {role: target for role, target in whole.items() if role in MASK_ROLES}
    checked_targets(
        targets, {} if targets is whole else {role: t for role, t in whole.items() if role not in MASK_ROLES}
    )
    main = next(iter(targets.values()))
    _check_scenes(request, main)
    if (
        source.path == PIPE
        and request.marking
        and work.recipe.settings.is_tuned
        and has_deep_holes(next(marks.masks(reading.start)))
    ):
        warnings.append(
            "a pipe cannot be read twice, so deep holes are filled only from the frames close by: name a file"
        )
    warnings += [*source.remarks, *loss_warnings(main), *_range_warnings(request, source)]
    scored = bool(outputs.reports and (reference or request.simulation))
    return Plan(
        request,
        source,
        count,
        marks,
        protected,
        marked,
        reference,
        targets,
        reports,
        inputs,
        work,
        scored,
        warnings,
    )
