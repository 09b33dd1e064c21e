"""Colour and levels: faded dyes, white balance, black and white points, gamma and saturation."""

import functools

import numpy as np

from quatinpaint.core.frame import Whole
from quatinpaint.filters.grading import Grade, graded
from quatinpaint.planning.options import Polishing
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.colour import grade_of, observe_colour


def _start(pictures: Pictures, context: Context) -> Pictures:
    planar = context.work.footage.format

    @functools.lru_cache(maxsize=2)
    def grade(first: int, polishing: Polishing) -> Grade:
        return grade_of(context.survey, first, polishing)

    def make(n: int) -> Whole:
        picture, polishing = pictures(n), context.polishing(n)
        # A cut may fall between a frame's fields, so the shot is told from its middle.
        shot = context.survey.timeline.shot_at(n)
        own = grade(int(context.survey.shots[context.frame_of(shot[len(shot) // 2])]), polishing)
        planes = picture.planes
        if not own.is_neutral:
            planes = planar.planes(graded(planar.rgb(planes, white=1), own))
        if polishing.saturation != 1:
            scale = np.float32(polishing.saturation)
            planes = (planes[0], *(scale * (each - 128) + 128 for each in planes[1:]))
        return picture if planes is picture.planes else picture.changed(planes)

    return make


STAGE = Stage(lambda work: work.request.polishing.grades, _start, observers=lambda _: (observe_colour,))
