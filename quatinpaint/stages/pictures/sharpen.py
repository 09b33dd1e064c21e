"""Sharpening luma."""

from quatinpaint.core.frame import Whole
from quatinpaint.filters.sharpen import sharpened
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.noise import grain_at, observe_noise


def _start(pictures: Pictures, context: Context) -> Pictures:
    def make(n: int) -> Whole:
        picture, polishing = pictures(n), context.polishing(n)
        if not polishing.sharpen:
            return picture
        # Denoising leaves about a third of the noise, besides what it was asked to keep.
        left = 1 - 2 / 3 * polishing.denoise_strength * bool(polishing.denoise)
        noise = left * float(grain_at(context.survey, context.frame_of(n)).deviations[0])
        return picture.changed([sharpened(picture.planes[0], polishing.sharpen, noise), *picture.planes[1:]])

    return make


STAGE = Stage(lambda work: bool(work.request.polishing.sharpen), _start, observers=lambda _: (observe_noise,))
