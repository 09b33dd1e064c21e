"""Keeping only a part of each picture."""

from dataclasses import replace

from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.framing import observe_bars


def _start(pictures: Pictures, context: Context) -> Pictures:
    planar, area = context.work.footage.format, context.work.area
    return lambda n: replace(pictures(n), planes=planar.cropped(pictures(n).planes, area))


STAGE = Stage(
    lambda work: bool(work.request.polishing.crop),
    _start,
    observers=lambda work: (observe_bars,) if work.gate and work.request.polishing.crop == "auto" else (),
)
