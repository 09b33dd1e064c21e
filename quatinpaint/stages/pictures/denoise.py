"""Removing grain and noise: by a motion-compensated filter, or by the solver where time is no object."""

import functools
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.frame import Whole
from quatinpaint.core.morphology import unpack
from quatinpaint.core.planes import PlaneFormat, Planes, subsampled
from quatinpaint.filters.denoise import denoised, without_streaks
from quatinpaint.filters.grain import Grain, unclipped
from quatinpaint.motion.warping import warped
from quatinpaint.planning.work import Work
from quatinpaint.solvers.denoise.remove import denoised_by_groups
from quatinpaint.stages.pictures.windows import solved_in_windows, window_reach
from quatinpaint.stages.stage import Context, Pictures, Stage, around
from quatinpaint.survey.noise import grain_at, noise_to_remove, observe_noise
from quatinpaint.survey.segments import Observer, observe_shots
from quatinpaint.survey.tables import SEGMENT

_REACH = 3  # pictures each way
# A streak looks like picture to a spatial filter, so it needs more pictures. Adjacent fields share their
# rows' noise, and a field's noise lies at lower vertical frequencies than it was measured in the frame.
_STREAK_STEPS, _STREAK_MARGIN = (1, 2, 4, 6), 2
_HALF = 0.5  # the strength up to which less work will do
_HEAVY = 8  # levels of noise in each of R, G and B, from which its clipping shows
_WINDOW = 30  # pictures that the solver takes together, at most


def _filtered(pictures: Pictures, context: Context, n: int, grain: Grain) -> Planes:
    timeline, is_fast = context.survey.timeline, context.work.request.settings.preset == "fast"
    # What more work gains is lost under the grain that is kept, or under a deinterlacer's own error.
    is_brief = is_fast or context.polishing(n).denoise_strength <= _HALF or bool(timeline.is_field[n])
    usual, shot = range(1, _REACH + 1 - is_brief), timeline.shot_at(n)
    has_streaks = "streaks" in context.polishing(n).tape_fixes and grain.has_streaks

    def plane(p: int) -> Floats:
        own, is_streaky = pictures(n).planes[p], p > 0 and has_streaks
        if not grain.is_visible_in(p):
            return own
        others = [
            s for step in (_STREAK_STEPS if is_streaky else usual) for s in (n - step, n + step) if s in shot
        ]
        moved = [warped(pictures(s).planes[p], context.motion.flow(n, s)) for s in others]
        spectrum = grain.spectra[p] * (_STREAK_MARGIN if is_streaky else 1)
        # With few neighbours the spatial filter does most of the work, and needs all its blocks.
        staggered = is_brief and not is_streaky and len(others) > 2
        clean = denoised(own, moved, spectrum, grain.at_each_level(p), staggered=staggered)
        return (
            without_streaks(
                clean,
                subsampled(pictures(n).planes[0], context.work.footage.cell),
                float(grain.spectra[p, :, 0].mean()),
            )
            if is_streaky
            else clean
        )

    return tuple(map(plane, range(len(pictures(n).planes))))


def _filled(picture: Whole, width: int) -> Mask:
    mended = picture.rows[0].mended
    return np.zeros(picture.planes[0].shape, np.bool_) if mended is None else unpack(mended, width)


def _is_clipped(picture: Whole, planar: PlaneFormat) -> bool:
    """Whether its red, green and blue end at black and white."""
    sample = planar.rgb(picture.planes)[::4, ::4]
    return bool(
        sample.min() > -0.25 and sample.max() < 255.25 and np.mean(np.abs(sample - 127.5) > 127.25) > 1e-3
    )


def _start(pictures: Pictures, context: Context) -> Pictures:
    work, width, planar = context.work, context.work.footage.width, context.work.footage.format
    grain_of = functools.lru_cache(maxsize=2)(functools.partial(noise_to_remove, context.survey, work))

    def task(seen: range, cut: list[Planes], area: tuple[slice, slice]) -> Callable[[], list[Planes]]:
        filled = np.array([_filled(pictures(n), width)[area] for n in seen]) & (not work.recipe.brief)
        grain = grain_of(context.frame_of(seen[len(seen) // 2]))
        return functools.partial(denoised_by_groups, cut, filled, grain, planar, work.request.settings.preset)

    solved = solved_in_windows(pictures, context, task, _WINDOW) if work.denoises_by_solver else None

    def make(n: int) -> Whole:
        picture, polishing = pictures(n), context.polishing(n)
        if not (
            polishing.denoise
            and polishing.denoise_strength
            and (grain := grain_of(context.frame_of(n))).is_visible
        ):
            return picture
        shares: list[Any] = [np.float32(polishing.denoise_strength)] * 3
        # A box that keeps its grain would show as a patch where it cannot stay exact anyway.
        if (protected := picture.rows[0].protected) is not None and not polishing.changes_every_pixel:
            free = ~unpack(protected, width) * shares[0]
            shares = [
                cv2.resize(free, plane.shape[::-1], interpolation=cv2.INTER_NEAREST)
                for plane in picture.planes
            ]
        clean = solved(n) if solved else _filtered(pictures, context, n, grain)
        if (deviation := grain.deviations[0] / planar.noise_gains[0]) > _HEAVY and _is_clipped(
            picture, planar
        ):
            clean = planar.planes(unclipped(planar.rgb(clean), deviation), white=255)
        return picture.changed(
            own + share * (new - own) for own, new, share in zip(picture.planes, clean, shares, strict=False)
        )

    return make


def _reach(wanted: range, context: Context) -> range:
    if context.work.denoises_by_solver:
        return window_reach(wanted, context, _WINDOW)
    survey, each = context.survey, [request.polishing for request in context.work.request.each]
    if any("streaks" in polishing.tape_fixes for polishing in each):
        # Pictures that are let go cannot come back, so those that follow have a say.
        coming = range(wanted.start, min(wanted.stop + _STREAK_STEPS[-1], survey.timeline.count))
        frames = {(t // SEGMENT, survey.shot_at(t)): t for t in map(context.frame_of, coming)}
        if any(grain_at(survey, t).has_streaks for t in frames.values()):
            return around(_STREAK_STEPS[-1])(wanted, context)
    return around(_REACH - all(polishing.denoise_strength <= _HALF for polishing in each))(wanted, context)


def _observers(work: Work) -> tuple[Observer, ...]:
    return (observe_noise,) if work.request.polishing.denoise == "auto" else (observe_shots,)


STAGE = Stage(lambda work: bool(work.request.polishing.denoise), _start, _reach, _observers)
