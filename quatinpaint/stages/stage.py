"""The one shape of a stage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from quatinpaint.core.frame import Frame
from quatinpaint.engines.executors import Executor, Inline
from quatinpaint.planning.work import Work
from quatinpaint.survey.segments import Observer
from quatinpaint.survey.tables import Survey

Make = Callable[[int], Frame[Any]]  # the frame at a position in the job
Batch = TypeVar("Batch")


@dataclass(frozen=True)
class Context:
    """What a stage has besides its frames. The last three only change how soon it is done."""

    work: Work
    survey: Survey
    executor: Executor = field(default_factory=Inline)
    progress: Callable[[float], None] = lambda _: None
    second_reading: Callable[[], Make] | None = None  # the same frames, for those far beyond the reach


def frames_around(reach: int) -> Callable[[range, Context], range]:
    return lambda wanted, context: context.survey.within(wanted, reach)


@dataclass(frozen=True)
class Stage:
    """Each frame that it makes is a function of the frames in its reach, the survey and the options."""

    is_wanted: Callable[[Work], bool]
    start: Callable[[Make, Context], Make]  # from the frames that go in to those that come out
    reach: Callable[[range, Context], range] = frames_around(0)  # the frames that it needs for those wanted
    observers: Callable[[Work], tuple[Observer, ...]] = lambda _: ()  # of what it needs from the survey


def in_batches(
    batches_from: Callable[[int], Iterator[tuple[range, Batch]]],
) -> Callable[[int], tuple[range, Batch]]:
    """The batch that holds a frame. `batches_from` may work ahead, so it is restarted only after a leap."""
    state: list[Any] = [range(-1, -1), None, None]

    def batch_at(t: int) -> tuple[range, Batch]:
        if t not in state[0]:
            stream = state[2] if t == state[0].stop else batches_from(t)
            state[1] = None  # It is large.
            state[:] = *next(stream), stream
        return state[0], state[1]

    return batch_at
