"""Taking overlays off each frame, and marking what they truly hide."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from quatinpaint.arrays import Mask, from_unit
from quatinpaint.frame import Area, Frame, Payload
from quatinpaint.morphology import pack, unpack
from quatinpaint.overlays.logo import Logo, strength_of
from quatinpaint.overlays.places import Overlay, Place, levels_in
from quatinpaint.overlays.text import Lettering, text_masks
from quatinpaint.streams import with_neighbours

_BATCH, _CONTEXT = 12, 4  # frames whose text is outlined together; more on each side
_FAINTEST = 0.2  # of a solid logo; the scene has as much of its edges by chance
LEAD = _BATCH + _CONTEXT  # frames before one that bear on it, for each overlay


def _marked(frame: Frame[Payload], area: Area, mask: Mask, width: int) -> Frame[Payload]:
    holes = unpack(frame.mask, width)
    holes[area] |= mask
    return replace(frame, mask=pack(holes))


def _without_logo(frames: Iterable[Frame[Payload]], place: Place, logo: Logo) -> Iterator[Frame[Payload]]:
    area, width = place.area, place.mask.shape[1]
    ys, xs = np.nonzero(logo.covered & ~logo.hidden)
    places = (ys + area[0].start) * width + xs + area[1].start
    weighed = ((f, logo.misfits(levels_in(f.rgb, area)) if place.holds(f.index) else None) for f in frames)
    for before, (frame, own), after in with_neighbours(weighed, _CONTEXT):
        around = [each for _, each in before + after if each is not None]
        if own is not None and (strength := strength_of(own, around)) > _FAINTEST * (not logo.is_translucent):
            values = np.clip(
                logo.lifted(levels_in(frame.rgb, area), strength)[ys, xs] / np.float32(255), 0, 1
            )
            frame = frame.with_values(places, from_unit(values, frame.rgb(area).dtype), width)
            frame = _marked(frame, area, logo.hidden, width)
        yield frame


def _with_text_marked(
    frames: Iterable[Frame[Payload]], place: Place, lettering: Lettering
) -> Iterator[Frame[Payload]]:
    batches = (list(batch) for _, batch in itertools.groupby(frames, lambda frame: frame.index // _BATCH))
    before: list[Frame[Payload]] = []
    for own, after in itertools.pairwise(itertools.chain(batches, [[]])):
        seen = [frame for frame in before + own + after[:_CONTEXT] if place.holds(frame.index)]
        found = text_masks(lettering, np.stack([levels_in(f.rgb, place.area) for f in seen])) if seen else ()
        masks = {frame.index: mask for frame, mask in zip(seen, found, strict=True)}
        for frame in own:
            yield (
                _marked(frame, place.area, masks[frame.index], place.mask.shape[1])
                if frame.index in masks
                else frame
            )
        before = own[-_CONTEXT:]


def lift_overlays(frames: Iterator[Frame[Payload]], overlays: Sequence[Overlay]) -> Iterator[Frame[Payload]]:
    for overlay in overlays:
        if isinstance(overlay.model, Logo):
            frames = _without_logo(frames, overlay.place, overlay.model)
        elif overlay.model:
            frames = _with_text_marked(frames, overlay.place, overlay.model)
    return frames
