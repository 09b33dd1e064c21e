"""Taking overlays off each frame, and marking what they truly hide."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Mask, from_unit
from quatinpaint.core.frame import Frame, Payload
from quatinpaint.core.morphology import pack, unpack
from quatinpaint.detection.overlays.logo import Logo, strength_of
from quatinpaint.detection.overlays.places import Place, levels_in
from quatinpaint.detection.overlays.text import Lettering, text_masks
from quatinpaint.stages.stage import Context, Frames, Stage, around
from quatinpaint.survey.survey import Survey

_BATCH, _CONTEXT = 12, 4  # frames whose text is outlined together; more on each side
_FAINTEST = 0.2  # of a solid logo; the scene has as much of its edges by chance


def _marked(frame: Frame[Payload], place: Place, mask: Mask) -> Frame[Payload]:
    holes = unpack(frame.mask, place.mask.shape[1])
    holes[place.area] |= mask
    return replace(frame, mask=pack(holes))


def _without_logo(
    frames: Frames, survey: Survey, place: Place, logo: Logo
) -> Callable[[int, Frame[Any]], Frame[Any]]:
    area, width = place.area, place.mask.shape[1]
    ys, xs = np.nonzero(logo.covered & ~logo.hidden)
    places = (ys + area[0].start) * width + xs + area[1].start
    misfits = functools.lru_cache(maxsize=4 * _CONTEXT)(
        lambda t: logo.misfits(levels_in(frames(t).rgb, area))
    )

    def lift(t: int, frame: Frame[Any]) -> Frame[Any]:
        near = [
            s for s in survey.within(range(t, t + 1), _CONTEXT) if s != t and place.holds(frames(s).index)
        ]
        strength = strength_of(misfits(t), list(map(misfits, near)))
        if strength <= _FAINTEST * (not logo.is_translucent):
            return frame
        values = np.clip(logo.lifted(levels_in(frame.rgb, area), strength)[ys, xs] / np.float32(255), 0, 1)
        return _marked(
            frame.with_values(places, from_unit(values, frame.rgb(area).dtype), width), place, logo.hidden
        )

    return lift


def _with_text_marked(
    frames: Frames, survey: Survey, place: Place, lettering: Lettering
) -> Callable[[int, Frame[Any]], Frame[Any]]:
    @functools.lru_cache(maxsize=2)
    def masks(first: int) -> dict[int, Mask]:
        seen = [
            t for t in survey.within(range(first, first + _BATCH), _CONTEXT) if place.holds(frames(t).index)
        ]
        found = text_masks(lettering, np.stack([levels_in(frames(t).rgb, place.area) for t in seen]))
        return dict(zip(seen, found, strict=True))

    return lambda t, frame: _marked(frame, place, masks(t // _BATCH * _BATCH)[t])


def _start(frames: Frames, context: Context) -> Frames:
    steps = [
        (
            overlay.place,
            _without_logo(frames, context.survey, overlay.place, overlay.model)
            if isinstance(overlay.model, Logo)
            else _with_text_marked(frames, context.survey, overlay.place, overlay.model),
        )
        for overlay in context.survey.overlays
        if overlay.model
    ]

    def make(t: int) -> Frame[Any]:
        frame = frames(t)
        for place, step in steps:
            frame = step(t, frame) if place.holds(frame.index) else frame
        return frame

    return make


STAGE = Stage(_start, around(_BATCH + _CONTEXT), is_wanted=lambda work: bool(work.request.places.overlay))
