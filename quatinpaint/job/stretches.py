"""A stretch: consecutive parts that one worker decodes, repairs and encodes by itself."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from quatinpaint.core.frame import Frame, Repaired
from quatinpaint.engines.executors import Executor, Inline
from quatinpaint.job.checkpoints import PartRecord, save_part
from quatinpaint.job.crew import Crew, Tell, shared_out
from quatinpaint.job.frames import Input, Original
from quatinpaint.job.parts import write_part
from quatinpaint.job.records import Recorder
from quatinpaint.media.program import chroma_siting
from quatinpaint.media.source import PIPE
from quatinpaint.solvers.blocks.layout import piece_at
from quatinpaint.stages.chain import Chain, stages_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.tables import Survey

_MOST_FRAMES = 720  # in a stretch. Its margins cost about 15, and the last one keeps the others waiting.


@dataclass(frozen=True)
class Stretch:
    source: Input
    survey: Survey
    repairs: bool  # False if the frames are written as they are read
    numbers: Sequence[int]
    folder: Path  # of the checkpoints
    room: Path  # for drafts


def frames_of_part(number: int, length: int, count: int) -> range:
    return piece_at(number * length, count, length)


def _as_simulated(frame: Frame[Original]) -> Repaired[Original]:
    return Repaired.of(replace(frame, mended=frame.payload.simulated))


def write_stretch(stretch: Stretch, tell: Tell, executor: Executor | None = None) -> dict[int, PartRecord]:
    """An `executor` takes the heavy steps, for a job that is too short to be shared out as stretches."""
    plan, survey, parts, done = stretch.source.plan, stretch.survey, {}, 0
    frames, origin = range(0), plan.request.reading.start
    context = Context(
        plan.work, survey, executor or Inline(), lambda t: tell(done + min(t, frames.stop) - frames.start)
    )
    stages = stages_for(plan.work) if stretch.repairs else []
    chain = Chain(stretch.source, context, stages, rereads=plan.source.path != PIPE)
    siting = chroma_siting(plan.targets["video"].source) if "video" in plan.targets else None

    def finished() -> Iterator[Repaired[Original]]:
        for t in frames:
            yield Repaired.of(chain(t)) if stretch.repairs else _as_simulated(chain(t))
            context.progress(t + 1)

    reference = None
    for number in stretch.numbers:
        before, frames = frames, frames_of_part(number, plan.part_frames, survey.count)
        if plan.reference and (reference is None or before.stop != frames.start):
            reference = plan.reference.frames(origin + frames.start, plan.request.reading.stop)
        drafts = {role: stretch.room / f"draft-{os.urandom(8).hex()}" for role in plan.targets}
        due = int(survey["end"][frames.start - 1]) if frames.start else None
        parts[number] = write_part(finished(), plan, drafts, Recorder(plan, reference), siting, due)
        save_part(stretch.folder, number, parts[number], drafts)
        done += len(frames)
    return parts


def write_stretches(whole: Stretch, crew: Crew, progress: Tell) -> Iterator[dict[int, PartRecord]]:
    """`progress` gets the frames done since the last result."""
    count, readers = len(whole.numbers), crew.readers
    here = not readers or (count < 2 * readers and count % readers > 0)
    # Without seeking, each stretch must decode all that comes before it.
    seeks = whole.source.seeks and whole.source.plan.source.can_seek
    most = max(_MOST_FRAMES // whole.source.plan.part_frames, 1) if seeks else max(count, 1)
    shares = shared_out(count, 1 if here else readers, most)
    stretches = [replace(whole, numbers=whole.numbers[share.start : share.stop]) for share in shares]
    executor = crew.executor if here else None
    return crew.each([partial(write_stretch, each, executor=executor) for each in stretches], progress, here)
