"""A stretch: consecutive parts that one worker decodes, repairs and encodes by itself."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from quatinpaint.core.frame import Frame
from quatinpaint.engines.ordered import in_order
from quatinpaint.job.checkpoints import PartRecord, save_part
from quatinpaint.job.crew import Crew, Tell, shared_out
from quatinpaint.job.frames import Input, Original
from quatinpaint.job.parts import write_part
from quatinpaint.job.records import Recorder
from quatinpaint.media.source import PIPE
from quatinpaint.planning.plan import Plan
from quatinpaint.stages.chain import Chain
from quatinpaint.stages.stage import Context, Map, one_by_one
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.schedule import Schedule

_MOST_FRAMES = 720  # in a stretch. Its margins cost about 15, and the last one keeps the others waiting.


@dataclass(frozen=True)
class Surveyed:
    """What all the stretches of a job have in common."""

    plan: Plan
    source: Input
    survey: Survey
    schedules: dict[str, Schedule]
    repairs: bool  # False if the frames are written as they are read
    folder: Path  # of the checkpoints
    room: Path  # for drafts


def _with_damage_listed(source: Input, start: int) -> Iterator[Frame[Original]]:
    """So that a mask shows all the damage that is simulated, and not only the missing pixels."""
    return (replace(frame, mended=frame.payload.simulated) for frame in source(start))


def write_stretch(
    shared: Callable[[], Surveyed], wanted: list[range], tell: Tell, blocks: Map = one_by_one
) -> dict[int, PartRecord]:
    """Write and save these parts, and return their records by first frame. `tell` gets the frames done."""
    job = shared()
    plan, reading = job.plan, job.plan.request.reading
    parts = {}
    done = 0
    frames = range(-1, -1)  # of the part at hand

    def progress(t: float) -> None:
        tell(done + min(max(t - frames.start, 0), len(frames)))

    context = Context(plan.work, job.survey, blocks, progress)
    read = job.source if job.repairs else partial(_with_damage_listed, job.source)
    reference = None
    for own in wanted:
        if own.start != frames.stop:  # The chain runs on through consecutive parts.
            chain = Chain(read, context, own.start, job.source.group, plan.source.path != PIPE, job.repairs)
            if plan.reference:
                reference = plan.reference.frames(reading.start + own.start, reading.stop)
        frames = own
        drafts = {role: job.room / f"draft-{os.urandom(8).hex()}" for role in plan.targets}
        recorder = Recorder(plan, job.survey.timeline, job.survey.framing.written, reference)
        parts[own.start] = write_part(chain, frames, plan, job.schedules, drafts, recorder, progress)
        save_part(job.folder, own.start, parts[own.start], drafts)
        done += len(frames)
    return parts


def write_stretches(
    job: Surveyed, parts: list[range], crew: Crew, progress: Tell
) -> Iterator[dict[int, PartRecord]]:
    """Share the parts out, and yield each stretch's records. `progress` gets the frames done since."""
    count, readers, plan = len(parts), crew.readers, job.plan
    # Where a few parts would leave workers idle, this process takes them and shares out the solver's blocks.
    here = not readers or (
        count < 2 * readers and count % readers > 0 and (count == 1 or plan.work.solver.dominates)
    )
    # Without seeking, each stretch must decode all that comes before it.
    most = (
        max(_MOST_FRAMES // plan.part_frames, 1)
        if job.source.seeks and plan.source.can_seek
        else max(count, 1)
    )
    shared = (lambda: job) if here else crew.shared(job)
    blocks: Map = partial(in_order, crew.executor) if here else one_by_one
    shares = (parts[share.start : share.stop] for share in shared_out(count, 1 if here else readers, most))
    return crew.each(
        [partial(write_stretch, shared, share, blocks=blocks) for share in shares], progress, here
    )
