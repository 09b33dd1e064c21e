"""The way of a frame: decode, the command's stages, score, encode."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial

from quatinpaint.engines.executors import Engine
from quatinpaint.frame import Frame, Repaired
from quatinpaint.job.checkpoints import Checkpoints, PartRecord
from quatinpaint.job.frames import Original, as_frames, with_protection
from quatinpaint.job.listener import Listener
from quatinpaint.job.parts import write_parts
from quatinpaint.job.records import record_frame
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import PIPE
from quatinpaint.overlays.places import Overlay
from quatinpaint.planning.marks import united
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.work import Work
from quatinpaint.quality.gallery import Gallery


@dataclass(frozen=True)
class Run:
    """What a command's stages start from."""

    read: Callable[[int], Iterator[Frame[Original]]]  # the job's frames after the first so many
    scout: Callable[[int], Iterator[Frame[Original]]] | None  # the same, for reading ahead
    done: int  # frames that an earlier run has written
    work: Work
    overlays: list[Overlay]
    engine: Engine
    store: Checkpoints
    progress: Callable[[float], None]
    note: Callable[[str], None]


Stages = Callable[[Run], Iterator[Repaired[Original]]]


@dataclass(frozen=True)
class Job:
    plan: Plan
    stages: Stages
    store: Checkpoints
    engine: Engine
    listener: Listener
    part_frames: int
    before: int = 0  # frames that come before the store's first part

    def frames(self, skip: int, reader: Reader | None = None) -> Iterator[Frame[Original]]:
        """Decoded, with their marked, simulated and protected pixels."""
        plan, reading = self.plan, self.plan.request.reading
        first, reader = reading.start + skip, reader or Reader(plan.source)
        marked = plan.marks.with_pictures(reader.pictures(first, reading.stop), reading, first)
        frames = as_frames(marked, first, plan.request.simulation)
        return with_protection(frames, united(plan.protected, first)) if plan.protected else frames


def new_parts(job: Job, overlays: list[Overlay], parts: list[PartRecord]) -> Iterator[PartRecord]:
    """Those that follow `parts`."""
    plan, store, (start, stop) = job.plan, job.store, job.plan.request.reading.frames
    reader, done = (
        Reader(plan.source, plan.request.reading.strict),
        job.before + sum(len(part.rows) for part in parts),
    )
    number, due = len(parts), parts[-1].end if parts else None

    def progress(at: float) -> None:
        job.listener.progress(max(at, done), plan.count)

    progress(done)
    scout = None if plan.source.path == PIPE else job.frames
    run = Run(
        partial(job.frames, reader=reader),
        scout,
        done,
        plan.work,
        overlays,
        job.engine,
        store,
        progress,
        job.listener.note,
    )
    finished = job.stages(run)
    reference = plan.reference.frames(start + done, stop) if plan.reference else None
    gallery = Gallery() if plan.wants_snapshots else None
    record = partial(record_frame, scored=plan.is_scored, reference=reference, gallery=gallery)
    length = job.part_frames if plan.main.path != PIPE else None
    for part in write_parts(finished, plan.targets, length, record, store.part_file, number, due):
        part.problems = [asdict(problem) for problem in reader.problems]
        yield part
