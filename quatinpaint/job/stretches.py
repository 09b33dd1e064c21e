"""Sharing a long film out as ranges of frames, among cluster workers that can read and write its files."""

import io
import itertools
import os
import pickle
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from quatinpaint.engines.cluster import Cluster
from quatinpaint.engines.executors import Engine
from quatinpaint.errors import QuatinpaintError
from quatinpaint.job.checkpoints import Checkpoints, PartRecord
from quatinpaint.job.journey import Job, new_parts
from quatinpaint.job.listener import Listener
from quatinpaint.planning.plan import Plan

FEWEST_STRETCHES = 4  # Blocks keep fewer workers than this just as busy.
_FEWEST_PARTS = 2  # in a stretch, which has to start early


class _Anchoring(pickle.Pickler):
    """Makes every path absolute, because a worker has its own working folder."""

    def reducer_override(self, value: Any) -> Any:
        return (Path, (str(value.absolute()),)) if isinstance(value, Path) else NotImplemented


@dataclass(frozen=True)
class _Stretch:
    job: bytes
    folder: Path
    key: str
    first: int  # its first part
    count: int | None  # of parts; None goes on to the end
    wanted: Path  # a file that exists for as long as the coordinator waits


class _Obedient(Listener):
    """Dask cannot stop a task that is running, so the task must notice."""

    def __init__(self, wanted: Path) -> None:
        self._wanted = wanted

    def progress(self, done: float, total: int | None) -> None:
        if not self._wanted.exists():
            raise QuatinpaintError("the job was stopped")


def _work_on(stretch: _Stretch) -> list[PartRecord] | QuatinpaintError:
    """An error is returned, so that it reaches the user as it is and not as the cluster's failure."""
    plan, stages, length = pickle.loads(stretch.job)
    listener, before = _Obedient(stretch.wanted), stretch.first * length
    try:
        listener.progress(0, None)
        store = Checkpoints(stretch.folder, stretch.key, plan.main.shown_path, patience=120)
        try:
            parts = store.load_parts()
            job = Job(plan, stages, store, Engine(workers=1), listener, length, before)
            left = 0 if parts and parts[-1].final else stretch.count and stretch.count - len(parts)
            for part in itertools.islice(new_parts(job, [], list(parts)), left):
                store.save_part(len(parts), part, before + (len(parts) + 1) * length)
                parts.append(part)
        finally:
            store.close(keep=True)
    except QuatinpaintError as error:
        return error
    return parts


def _stamps(files: list[Path]) -> list[tuple[int, int]]:
    return [(status.st_size, int(status.st_mtime)) for status in map(os.stat, files)]


def _shares_disk(files: list[Path], stamps: list[tuple[int, int]], wanted: Path) -> bool:
    return wanted.exists() and os.access(wanted.parent, os.W_OK) and _stamps(files) == stamps


@contextmanager
def _wanted(folder: Path) -> Iterator[Path]:
    for earlier in folder.glob("wanted-*"):  # A run that was killed has left its workers going.
        earlier.unlink()
    (file := folder.absolute() / f"wanted-{os.urandom(8).hex()}").touch()
    try:
        yield file
    finally:
        file.unlink(missing_ok=True)


def _starts(plan: Plan, length: int, workers: int) -> list[int]:
    """The first part of each stretch. Empty if blocks serve better."""
    recipe, parts = plan.work.recipe, -(-(plan.count or 0) // length)
    count = min(workers, parts // _FEWEST_PARTS)
    # What fills marked holes, and the slots of MXF, both depend on all that came before.
    chained = recipe.marked or any(target.container.muxer == "mxf" for target in plan.targets.values())
    # Solving keeps many workers busy, even on a short film.
    wasteful = count < workers / 2 and (recipe.denoising or not recipe.brief)
    if chained or wasteful or count < FEWEST_STRETCHES or not plan.is_resumable:
        return []
    return [parts * n // count for n in range(count)]


def _stretches(job: Job, starts: list[int], done: int, wanted: Path) -> list[_Stretch]:
    """Those that are left after `done` parts."""
    _Anchoring(packed := io.BytesIO()).dump((job.plan, job.stages, job.part_frames))
    edges = [done, *(start for start in starts if start > done)]
    return [
        _Stretch(
            packed.getvalue(),
            wanted.with_name(f"stretch-{first}"),
            f"{job.store.key} until {stop}",
            first,
            stop and stop - first,
            wanted,
        )
        for first, stop in zip(edges, [*edges[1:], None], strict=True)
    ]


def _gathered(job: Job, cluster: Cluster, starts: list[int], done: int) -> Iterator[PartRecord]:
    """Each part's files are moved into the job's own checkpoints before it is yielded."""
    folder = job.store.folder

    def progress() -> None:
        written = sum(1 for _ in folder.glob("stretch-*/part-*.json")) + done
        job.listener.progress(min(written * job.part_frames, job.plan.count or 0), job.plan.count)

    progress()
    with _wanted(folder) as wanted:
        stretches = _stretches(job, starts, done, wanted)
        tasks = [cluster.submit(partial(_work_on, stretch)) for stretch in stretches]
        for stretch, task in zip(stretches, tasks, strict=True):
            if isinstance(parts := task.result(meanwhile=progress), QuatinpaintError):
                raise parts
            for number, part in enumerate(parts):
                for file in stretch.folder.glob(f"part-{number}-*"):
                    file.rename(job.store.part_file(stretch.first + number, file.name.split("-")[2]))
                yield part
            shutil.rmtree(stretch.folder)
            done += len(parts)
            progress()
            if len(parts) != stretch.count or parts[-1].final:  # A broken film may end early.
                return


def parts_from_workers(job: Job, done: int) -> Iterator[PartRecord] | None:
    """The parts after the first `done`. None if the job cannot be shared out like this."""
    cluster = job.engine.cluster()
    if not cluster or not (starts := _starts(job.plan, job.part_frames, cluster.threads)):
        return None
    files = [file.absolute() for file in job.plan.inputs[:: len(job.plan.inputs) // 50 + 1]]
    with _wanted(job.store.folder) as wanted:
        if not cluster.all_agree(partial(_shares_disk, files, _stamps(files), wanted)):
            job.listener.note(
                "sending pixels to the workers; they would be faster on a disk shared with them"
            )
            return None
    job.listener.note(f"the workers share this disk, and take {len(starts)} stretches of the film")
    return _gathered(job, cluster, starts, done)
