"""Taking overlays off each frame, and marking what they truly hide."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, from_unit
from quatinpaint.core.frame import Frame, Payload
from quatinpaint.core.morphology import pack, unpack
from quatinpaint.detection.overlays.logo import Logo, strength_of
from quatinpaint.detection.overlays.places import Overlay, Place, levels_in, levels_moved
from quatinpaint.detection.overlays.text import Lettering, text_masks
from quatinpaint.stages.stage import Context, Frames, Stage, around
from quatinpaint.survey.survey import Survey

_BATCH, _CONTEXT = 12, 4  # frames whose text is outlined together; more on each side
_FAINTEST = 0.2  # of a solid logo; the scene has as much of its edges by chance


Step = Callable[[int, Frame[Any]], Frame[Any]]  # takes one overlay off the frame at a position in the job


def _in_frame(place: Place, mask: Mask, shift: complex) -> tuple[Array, Array, Array]:
    """The rows and columns of a mask of the place's area, and their flat indices in the shifted frame."""
    height, width = place.mask.shape
    ys, xs = np.nonzero(mask)
    rows = ys + place.area[0].start + int(shift.imag)
    columns = xs + place.area[1].start + int(shift.real)
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return ys[inside], xs[inside], (rows * width + columns)[inside]


def _marked(frame: Frame[Payload], place: Place, mask: Mask, shift: complex = 0) -> Frame[Payload]:
    """The frame with a mask of the place's area added to its holes."""
    holes = unpack(frame.mask, place.mask.shape[1])
    holes.flat[_in_frame(place, mask, shift)[2]] = True
    return replace(frame, mask=pack(holes))


def _lifted(
    frame: Frame[Payload], place: Place, logo: Logo, strength: float, shift: complex = 0
) -> Frame[Payload]:
    """The frame with the see-through part of a logo taken off, and the rest of it marked."""
    ys, xs, places = _in_frame(place, logo.covered & ~logo.hidden, shift)
    levels = logo.lifted(levels_moved(frame.rgb, place, shift), strength)[ys, xs]
    values = from_unit(np.clip(levels / np.float32(255), 0, 1), frame.rgb(place.area).dtype)
    return _marked(frame.with_values(places, values, place.mask.shape[1]), place, logo.hidden, shift)


def _without_logo(frames: Frames, survey: Survey, place: Place, logo: Logo) -> Step:
    """Taking off a fixed logo, as strongly as each frame shows it."""

    @functools.lru_cache(maxsize=4 * _CONTEXT)
    def misfits(t: int) -> Floats:
        return logo.misfits(levels_in(frames(t).rgb, place.area))

    def lift(t: int, frame: Frame[Any]) -> Frame[Any]:
        near = [
            s for s in survey.within(range(t, t + 1), _CONTEXT) if s != t and place.holds(frames(s).index)
        ]
        strength = strength_of(misfits(t), list(map(misfits, near)))
        is_absent = strength <= (0 if logo.is_translucent else _FAINTEST)
        return frame if is_absent else _lifted(frame, place, logo, strength)

    return lift


def _without_moving_logo(place: Place, logo: Logo, shifts: Array) -> Step:
    """Taking off a logo wherever it was followed to."""
    return lambda t, frame: _lifted(frame, place, logo, 1, shifts[t]) if np.isfinite(shifts[t]) else frame


def _with_text_marked(frames: Frames, survey: Survey, place: Place, lettering: Lettering) -> Step:
    """Marking the text that each frame shows."""

    @functools.lru_cache(maxsize=2)  # batches
    def masks(first: int) -> dict[int, Mask]:
        batch = survey.within(range(first, first + _BATCH), _CONTEXT)
        seen = [t for t in batch if place.holds(frames(t).index)]
        found = text_masks(lettering, np.stack([levels_in(frames(t).rgb, place.area) for t in seen]))
        return dict(zip(seen, found, strict=True))

    return lambda t, frame: _marked(frame, place, masks(t // _BATCH * _BATCH)[t])


def _step_for(overlay: Overlay, frames: Frames, survey: Survey) -> Step:
    """How an overlay with a model is taken off."""
    if isinstance(overlay.model, Lettering):
        return _with_text_marked(frames, survey, overlay.place, overlay.model)
    assert overlay.model
    if overlay.shifts is not None:
        return _without_moving_logo(overlay.place, overlay.model, overlay.shifts)
    return _without_logo(frames, survey, overlay.place, overlay.model)


def _start(frames: Frames, context: Context) -> Frames:
    """Frames without the overlays that the survey learned."""
    survey = context.survey
    steps = [(each.place, _step_for(each, frames, survey)) for each in survey.overlays if each.model]

    def make(t: int) -> Frame[Any]:
        frame = frames(t)
        for place, step in steps:
            if place.holds(frame.index):
                frame = step(t, frame)
        return frame

    return make


STAGE = Stage(_start, around(_BATCH + _CONTEXT), is_wanted=lambda work: work.request.places.removes)
