"""Removing grain and noise: by a motion-compensated filter, or by the solver where time is no object."""

import functools
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Floats, Mask
from quatinpaint.core.frame import Whole
from quatinpaint.core.morphology import unpack
from quatinpaint.core.planes import PlaneFormat, Planes, subsampled
from quatinpaint.filters.denoise import denoised, without_streaks
from quatinpaint.filters.grain import Grain, unclipped
from quatinpaint.motion.warping import warped
from quatinpaint.planning.stage_options import Denoise
from quatinpaint.planning.work import Work
from quatinpaint.solvers.denoise.remove import denoised_by_groups
from quatinpaint.stages.pictures.windows import solved_in_windows, window_reach
from quatinpaint.stages.stage import Context, Pictures, Stage, around
from quatinpaint.survey.noise import codec_share_at, noise_to_remove, observe_noise
from quatinpaint.survey.segments import Observer, observe_shots

_STEPS = (1, 2, 3)  # pictures each way
# A streak looks like picture to a spatial filter, so it needs more pictures. Adjacent fields share their
# rows' noise, and a field's noise lies at lower vertical frequencies than it was measured in the frame.
_STREAK_STEPS, _STREAK_MARGIN = (1, 2, 4, 6), 2
_HALF = 0.5  # the strength up to which less work will do
_LESS_KEPT = 0.7  # of a codec's damage, a strength of a half removes four fifths
_HEAVY = 8  # levels of noise in each of R, G and B, from which its clipping shows
_WINDOW = 30  # pictures that the solver takes together, at most


def _is_brief(context: Context, n: int) -> bool:
    """Whether less work will do: what more gains is lost under kept grain, or a deinterlacer's own error."""
    is_fast = context.work.request.settings.preset == "fast"
    keeps_grain = context.options_for(n, Denoise).denoise_strength <= _HALF
    return is_fast or keeps_grain or bool(context.survey.timeline.is_field[n])


def _has_streaks(context: Context, n: int) -> bool:
    """Whether the colour of picture n has streaks to be removed."""
    return noise_to_remove(context.survey, context.work, context.frame_of(n)).has_streaks


def _steps(context: Context, n: int, is_streaky: bool) -> tuple[int, ...]:
    """How far from picture n, each way, lie the neighbours that a plane of it is averaged with."""
    if is_streaky:
        return _STREAK_STEPS
    return _STEPS[:-1] if _is_brief(context, n) else _STEPS


def _filtered_plane(pictures: Pictures, context: Context, n: int, p: int, grain: Grain) -> Floats:
    """Plane p of picture n without its noise, by the motion-compensated filter."""
    own = pictures(n).planes[p]
    if not grain.is_visible_in(p):
        return own
    is_streaky = p > 0 and grain.has_streaks
    shot = context.survey.timeline.shot_at(n)
    others = [s for step in _steps(context, n, is_streaky) for s in (n - step, n + step) if s in shot]
    moved = [warped(pictures(s).planes[p], context.motion.flow(n, s)) for s in others]
    if is_streaky:
        clean = denoised(
            own, moved, grain.spectra[p] * _STREAK_MARGIN, grain.at_each_level(p), staggered=False
        )
        guide = subsampled(pictures(n).planes[0], context.work.footage.cell)
        return without_streaks(clean, guide, float(grain.spectra[p, :, 0].mean()))
    # With few neighbours the spatial filter does most of the work, and needs all its blocks.
    staggered = _is_brief(context, n) and len(others) > 2
    return denoised(own, moved, grain.spectra[p], grain.at_each_level(p), staggered=staggered)


def _filled(picture: Whole, width: int) -> Mask:
    """The pixels of a picture that the first half has filled in."""
    mended = picture.rows[0].mended
    return np.zeros(picture.planes[0].shape, np.bool_) if mended is None else unpack(mended, width)


def _is_clipped(picture: Whole, planar: PlaneFormat) -> bool:
    """Whether its red, green and blue end at black and white."""
    sample = planar.rgb(picture.planes)[::4, ::4]
    return bool(
        sample.min() > -0.25 and sample.max() < 255.25 and np.mean(np.abs(sample - 127.5) > 127.25) > 1e-3
    )


def _strength(context: Context, n: int) -> float:
    """The share of picture n's noise that goes. Grain may be worth keeping, but blocks much less so."""
    options = context.options_for(n, Denoise)
    codec_share = codec_share_at(context.survey, context.frame_of(n)) if options.denoise == "auto" else 0
    return float(options.denoise_strength ** (1 - _LESS_KEPT * codec_share))


def _shares(picture: Whole, context: Context, strength: float) -> list[Any]:
    """The share of each plane's noise that goes: a number, or an image that spares protected pixels."""
    protected = picture.rows[0].protected
    # A box that keeps its grain would show as a patch where it cannot stay exact anyway.
    if protected is None or context.work.changes_every_pixel:
        return [np.float32(strength)] * len(picture.planes)
    free = ~unpack(protected, context.work.footage.width) * np.float32(strength)
    return [cv2.resize(free, plane.shape[::-1], interpolation=cv2.INTER_NEAREST) for plane in picture.planes]


def _start(pictures: Pictures, context: Context) -> Pictures:
    """Pictures without the noise that the survey measured, or that the user stated."""
    work, planar = context.work, context.work.footage.format

    def grain_of(n: int) -> Grain:
        return noise_to_remove(context.survey, work, context.frame_of(n))

    def task(seen: range, cut: list[Planes], area: Area) -> Callable[[], list[Planes]]:
        filled = np.array([_filled(pictures(n), work.footage.width)[area] for n in seen]) & (
            not work.recipe.brief
        )
        grain = grain_of(seen[len(seen) // 2])
        return functools.partial(denoised_by_groups, cut, filled, grain, planar, work.request.settings.preset)

    solved = solved_in_windows(pictures, context, task, _WINDOW) if work.solver.denoises else None

    def make(n: int) -> Whole:
        picture, options = pictures(n), context.options_for(n, Denoise)
        if not (options.denoise and options.denoise_strength and grain_of(n).is_visible):
            return picture
        grain = grain_of(n)
        if solved:
            clean = solved(n)
        else:
            clean = tuple(_filtered_plane(pictures, context, n, p, grain) for p in range(len(picture.planes)))
        deviation = grain.deviations[0] / planar.noise_gains[0]
        if deviation > _HEAVY and _is_clipped(picture, planar):
            clean = planar.planes(unclipped(planar.rgb(clean), deviation), white=255)
        shares = _shares(picture, context, _strength(context, n))
        return picture.changed(
            own + share * (new - own) for own, new, share in zip(picture.planes, clean, shares, strict=True)
        )

    return make


def _reach(wanted: range, context: Context) -> range:
    """The pictures that these need. Those that are let go cannot come back, so the next few have a say."""
    if context.work.solver.denoises:
        return window_reach(wanted, context, _WINDOW)
    coming = range(wanted.start, min(wanted.stop + _STREAK_STEPS[-1], context.survey.timeline.count))
    return around(max(_steps(context, n, _has_streaks(context, n))[-1] for n in coming))(wanted, context)


def _observers(work: Work) -> tuple[Observer, ...]:
    """A stated level needs only the cuts."""
    is_measured = any(options.denoise == "auto" for options in work.request.everywhere(Denoise))
    return (observe_noise,) if is_measured else (observe_shots,)


STAGE = Stage(_start, _reach, _observers)
