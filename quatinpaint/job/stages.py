"""The stages that repair frames, in order. Arrays and files both come through here."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from quatinpaint.blocks.stream import repair_stream
from quatinpaint.engines.executors import Executor
from quatinpaint.engines.ordered import Store
from quatinpaint.frame import Frame, Payload, Repaired
from quatinpaint.overlays.places import Overlay
from quatinpaint.planning.work import Work
from quatinpaint.stages import graining, lifting, rebuilding, steadying
from quatinpaint.stages.blanking import mark_blanks
from quatinpaint.stages.cleaning import clean
from quatinpaint.stages.data_rows import protect_data
from quatinpaint.stages.protecting import keep_protected
from quatinpaint.stages.recalling import recall
from quatinpaint.stages.runs import with_repeats
from quatinpaint.stages.studying import find_places, learn_overlays

Before = TypeVar("Before")
After = TypeVar("After")
# The job's frames after the first so many.
Source = Callable[[int], Iterator[Before]]


def _then(
    source: Source[Before],
    stage: Callable[[Iterator[Before], int], Iterator[After]],
    first_needed: Callable[[int], int],
) -> Source[After]:
    """A stage starts as early as it needs to, so a job that resumes gives the same pixels."""

    def from_frame(start: int) -> Iterator[After]:
        first = max(first_needed(start), 0)
        return itertools.islice(stage(source(first), first), start - first, None)

    return from_frame


def study_overlays(frames: Source[Frame[Payload]], work: Work) -> list[Overlay]:
    """What must be learned from the whole video before its first frame is repaired."""
    found = find_places(frames(0), work.layout.height, work.layout.width) if work.finds_logos else []
    places = [*work.places, *(f for f in found if not any((f.mask & own.mask).any() for own in work.places))]
    return learn_overlays(frames(0), places) if places else []


def restore_frames(
    frames: Source[Frame[Payload]],
    scout: Source[Frame[Payload]] | None,
    work: Work,
    overlays: Sequence[Overlay],
    executor: Executor,
    done: int = 0,
    store: Store | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Repaired[Payload]]:
    """The repaired frames after the first `done`. `scout` gives `frames` a second time, if it can."""
    layout, recipe, cleaning = work.layout, work.recipe, work.cleaning
    frames = _then(frames, lambda stream, _: (protect_data(f, layout.width) for f in stream), lambda at: at)
    if work.finds_blanks:
        frames = _then(frames, lambda stream, _: mark_blanks(stream), lambda at: at)
    if overlays:
        frames = _then(
            frames,
            lambda stream, _: lifting.lift_overlays(stream, overlays),
            lambda at: at - lifting.LEAD * len(overlays),
        )
    if scout and recipe.marked and recipe.fill and recipe.settings.is_tuned and not recipe.fields:
        # Made-up texture is handed on from frame to frame, so this stage always starts at the first.
        ahead = partial(recall, ahead=lambda: lifting.lift_overlays(scout(0), overlays))
        frames = _then(
            frames, lambda stream, _: ahead(stream, height=layout.height, width=layout.width), lambda _: 0
        )
    if work.deflicker:
        even = partial(steadying.deflicker, height=layout.height, width=layout.width)
        frames = _then(frames, lambda stream, _: even(with_repeats(stream)), lambda at: at - steadying.LEAD)
    if cleaning:
        frames = _then(
            frames, partial(clean, cleaning=cleaning, executor=executor, store=store), cleaning.first_needed
        )
    if recipe.marked or work.finds_frames:
        mend = partial(rebuilding.rebuild, width=layout.width, search=work.finds_frames)
        frames = _then(frames, lambda stream, _: mend(stream), lambda at: at - rebuilding.LEAD)
    if recipe.denoising:
        measure = partial(graining.with_grain, level=work.noise_level, fields=recipe.fields)
        frames = _then(frames, lambda stream, _: measure(with_repeats(stream)), lambda at: at - graining.LEAD)

    def solve(stream: Iterator[Frame[Payload]], first: int) -> Iterator[Repaired[Payload]]:
        return repair_stream(stream, layout, recipe, executor, first // layout.stride, store, progress)

    return map(keep_protected, _then(frames, solve, layout.first_needed)(done))
