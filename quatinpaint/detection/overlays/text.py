"""Changing text: glyphs of one colour, with an outline or shadow of another, found anew in each frame."""

import itertools
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow, mostly, touching
from quatinpaint.detection.overlays.beneath import filled
from quatinpaint.detection.overlays.strokes import (
    CONTRAST,
    away,
    crossings,
    held,
    in_lines,
    overlap,
    rise,
    strokes_of,
)

_SAME_TEXT = 0.75  # overlap of two frames' strokes


@dataclass(frozen=True)
class Lettering:
    """How the text in one box looks. Colours are in levels of 255."""

    fill: Floats
    side: int  # wider than any stroke
    allowed: Mask
    tolerance: float  # within which a stroke comes to the fill
    edge: Floats | None = None  # the colour of the outline or shadow
    slack: float = 0  # by which that colour varies
    reach: int = 0  # of the outline or shadow
    fewest: float = 12  # pixels of a line
    scene: Floats | None = None  # the box without text, where part of it always looks like text
    opposite: Floats | None = None  # the other colour of a clock whose glyphs suit their background

    @property
    def is_crisp(self) -> bool:
        """Whether no codec has left ringing around it."""
        return self.edge is not None and max(self.slack, self.tolerance) <= 12

    def _is_new(self, picture: Floats) -> Mask:
        return np.asarray(True if self.scene is None else away(picture, self.scene) >= 14)

    def strokes(self, picture: Floats, steady: Mask) -> Mask:
        found = strokes_of(picture, self.fill, self.side, self.tolerance)
        if self.opposite is not None:
            found |= strokes_of(picture, self.opposite, self.side, self.tolerance)
        found &= self.allowed & self._is_new(picture)
        lines = in_lines(mostly(found, steady, 0.6), self.side, self.fewest)
        if crossings(lines).max() < 2:
            return np.zeros_like(lines)
        # The last digits of a timecode change in every frame.
        beside = grow(lines, 2 * self.side) & lines.any(axis=1, keepdims=True)
        return lines | mostly(found, beside & (away(picture, self.fill) < self.tolerance), 0.5)

    def covered(self, picture: Floats, strokes: Mask) -> Mask:
        """The strokes with their outline and their soft edges, generously."""
        found = strokes
        if self.edge is not None and found.any():
            edged = (away(picture, self.edge) <= self.slack) & grow(found, self.reach) & self.allowed
            edged &= self._is_new(picture) | grow(found, 1)
            # A glint of the scene has no outline.
            found = touching(grow(found, self.side), edged) & (found | edged)
            found |= (rise(-away(picture, self.edge), 5) > CONTRAST / 2) & grow(found, 2) & ~grow(found, 1)
        return grow(found, 1 if self.is_crisp else 2 + self.side // 20)


def _inked(lettering: Lettering, pictures: Floats, beneath: Floats) -> Mask:
    """The pixels that lean from what lies beneath towards the text's colours, in most of these frames."""
    assert lettering.edge is not None
    change, found = pictures - beneath, np.zeros(pictures.shape[1:3], np.bool_)
    size = np.einsum("...c,...c", change, change)
    for ink in np.linspace(lettering.edge, lettering.fill, 9, dtype=np.float32):
        room = ink - beneath
        along = np.einsum("...c,...c", change, room) / (np.sqrt(np.einsum("...c,...c", room, room)) + 1)
        found |= np.mean(along - np.sqrt(np.maximum(size - along**2, 0)) > 3, axis=0) > 0.7
        found |= (np.abs(pictures - ink).max(axis=(0, 3)) < 6) & (size.max(axis=0) > 9)
    return found


def text_masks(lettering: Lettering, pictures: Floats) -> Mask:
    """What the text covers in each of these consecutive frames. Frames with the same words get one mask."""
    count = len(pictures)
    strokes = [
        lettering.strokes(
            picture, held(picture, pictures[[s for s in (t - 1, t + 1) if 0 <= s < count] or [t]])
        )
        for t, picture in enumerate(pictures)
    ]
    masks = np.stack(list(map(lettering.covered, pictures, strokes)))
    starts = [
        t for t in range(1, count) if overlap(grow(strokes[t - 1], 1), grow(strokes[t], 1)) < _SAME_TEXT
    ]
    spans = [slice(*ends) for ends in itertools.pairwise([0, *starts, count]) if masks[ends[0]].any()]
    if not lettering.is_crisp:
        for span in spans:
            masks[span] |= masks[span].mean(axis=0) > 0.25
        return masks
    # Every pixel that is given back helps the fill, and most of all those inside and between the glyphs.
    for span in spans:
        masks[span] = masks[span].mean(axis=0) > 0.25
    for _ in range(3 if spans else 0):
        beneath = filled(pictures, masks)
        for span in spans:
            masks[span] &= _inked(lettering, pictures[span], beneath[span])
    return masks
