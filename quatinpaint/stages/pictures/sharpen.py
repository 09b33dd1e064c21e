"""Sharpening the brightness, but not the noise."""

from quatinpaint.core.frame import Whole
from quatinpaint.filters.sharpen import sharpened
from quatinpaint.planning.stage_options import Denoise, Sharpen
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.noise import grain_at, observe_noise

_REMOVED = 2 / 3  # of the noise, by the denoiser at its full strength


def _start(pictures: Pictures, context: Context) -> Pictures:
    """Pictures whose luma is sharpened above the level of the noise that is left in it."""

    def make(n: int) -> Whole:
        picture, amount = pictures(n), context.options_for(n, Sharpen).sharpen
        if not amount:
            return picture
        denoising = context.options_for(n, Denoise)
        share_left = 1 - _REMOVED * denoising.denoise_strength if denoising.is_on else 1
        noise = share_left * float(grain_at(context.survey, context.frame_of(n)).deviations[0])
        return picture.changed([sharpened(picture.planes[0], amount, noise), *picture.planes[1:]])

    return make


STAGE = Stage(_start, observers=lambda _: (observe_noise,))
