"""Colour and levels: faded dyes, white balance, black and white points, gamma and saturation."""

import numpy as np

from quatinpaint.core.frame import Whole
from quatinpaint.filters.grading import graded
from quatinpaint.planning.stage_options import Grade
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.colour import grade_at, observe_colour

_NEUTRAL = 128  # the level of chroma in a grey pixel


def _start(pictures: Pictures, context: Context) -> Pictures:
    """Pictures with the grade of their shot."""
    survey, planar = context.survey, context.work.footage.format

    def make(n: int) -> Whole:
        picture, options = pictures(n), context.options_for(n, Grade)
        # A cut may fall between a frame's fields, so the shot is told from its middle.
        shot = survey.timeline.shot_at(n)
        frames = survey.shot_at(context.frame_of(shot[len(shot) // 2]))
        grade = grade_at(survey, options, context.frame_of(n), frames)
        planes = picture.planes
        if not grade.is_neutral:
            planes = planar.planes(graded(planar.rgb(planes, white=1), grade))
        if options.saturation != 1:
            scale = np.float32(options.saturation)
            planes = (planes[0], *(scale * (each - _NEUTRAL) + _NEUTRAL for each in planes[1:]))
        return picture if planes is picture.planes else picture.changed(planes)

    return make


STAGE = Stage(_start, observers=lambda _: (observe_colour,))
