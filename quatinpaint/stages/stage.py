"""The one shape of a stage."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from quatinpaint.core.frame import Frame, Whole
from quatinpaint.motion.pairs import Motion
from quatinpaint.planning.request import Options
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.segments import Observer
from quatinpaint.survey.survey import Survey

Frames = Callable[[int], Frame[Any]]  # the stored frame at a position in the job
Pictures = Callable[[int], Whole]  # the picture with a number in the timeline
# Runs tagged tasks, of which some may be None, and gives each tag with its result, in order.
Map = Callable[[Iterable[tuple[Any, Callable[[], Any] | None]]], Iterator[tuple[Any, Any]]]
Item = TypeVar("Item")


def one_by_one(tasks: Iterable[tuple[Any, Callable[[], Any] | None]]) -> Iterator[tuple[Any, Any]]:
    """A `Map` that runs each task here, when its result is asked for."""
    return ((tag, task() if task else None) for tag, task in tasks)


@dataclass(frozen=True)
class Context:
    """What a stage has besides its input."""

    work: Work
    survey: Survey
    map: Map = one_by_one  # for the solver's blocks
    progress: Callable[[float], None] = lambda _: None  # takes a position among the stored frames
    second_reading: Callable[[], Frames] | None = None  # the same frames, for those far beyond the reach
    shared_motion: Motion | None = None

    @property
    def motion(self) -> Motion:
        """The optical flow between the pictures of the second half."""
        assert self.shared_motion
        return self.shared_motion

    @property
    def framing(self) -> Framing:
        """Where the picture lies in the frame."""
        return self.survey.framing

    def frame_of(self, n: int) -> int:
        """The stored frame in which picture n starts."""
        return int(self.survey.timeline.first_frames[n])

    def options_for(self, n: int, kind: type[Options]) -> Options:
        """A stage's options for picture n, which a range of frames may have changed."""
        return self.work.options_at(self.frame_of(n), kind)


def around(reach: int) -> Callable[[range, Context], range]:
    """The reach of a stage that needs so many frames or pictures on each side."""
    return lambda wanted, _: range(max(wanted.start - reach, 0), wanted.stop + reach)


@dataclass(frozen=True)
class Stage(Generic[Item]):
    """One step of a job. What it makes depends on the items in its reach, the survey and the options."""

    start: Callable[[Callable[[int], Item], Context], Callable[[int], Item]]  # from its input to its output
    reach: Callable[[range, Context], range] = around(0)  # the items that it needs for those wanted
    observers: Callable[[Work], tuple[Observer, ...]] = lambda _: ()  # whose records it reads
    # By default a frame stage always runs, and a picture stage wherever its options turn it on.
    is_wanted: Callable[[Work], bool] | None = None
