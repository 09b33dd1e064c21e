"""Keeping only a part of each picture."""

from dataclasses import replace

from quatinpaint.planning.work import Work
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.bars import observe_bars
from quatinpaint.survey.segments import Observer


def _start(pictures: Pictures, context: Context) -> Pictures:
    """Pictures whose planes are views of the area that is written."""
    planar, area = context.work.footage.format, context.framing.written
    return lambda n: replace(pictures(n), planes=planar.cropped(pictures(n).planes, area))


def _observers(work: Work) -> tuple[Observer, ...]:
    """An automatic crop must know which bars are in use."""
    return (observe_bars,) if work.request.crop == "auto" else ()


STAGE = Stage(_start, observers=_observers)
