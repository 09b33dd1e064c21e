"""Masking subtitles and clocks, by finding strokes of a known colour anew in each frame.

Glyphs have one colour, and perhaps an outline or shadow of another. Pictures are RGB of one box, in levels of
255. Thresholds were chosen by trial.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow, mostly, touching
from quatinpaint.detection.overlays.beneath import filled
from quatinpaint.detection.overlays.strokes import (
    CONTRAST,
    colour_distance,
    crossings,
    in_lines,
    overlap,
    strokes_of,
    top_hat,
    unchanged,
)

FEWEST_IN_LINE = 12  # pixels of strokes
_SAME_TEXT = 0.75  # overlap of two frames' strokes
_SHARED = 0.25  # of the frames with the same words, that must have a pixel for all to get it
_CRISP = 12  # levels by which the colours of text without ringing vary
_UNLIKE_SCENE = 14  # levels


@dataclass(frozen=True)
class Lettering:
    """How the text in one box looks. Colours are in levels of 255."""

    fill: Floats  # the strokes' colour
    side: int  # pixels: wider than any stroke
    allowed: Mask  # where the text may lie
    tolerance: float  # within which a stroke comes to the fill
    edge: Floats | None = None  # the colour of the outline or shadow
    edge_tolerance: float = 0  # by which that colour varies
    edge_reach: int = 0  # pixels from the strokes
    fewest_in_line: float = FEWEST_IN_LINE
    scene: Floats | None = None  # the box without text, where part of it always looks like text
    second_fill: Floats | None = None  # the other colour of a clock whose glyphs suit their background

    @property
    def is_crisp(self) -> bool:
        """Whether no codec has left ringing around it."""
        return self.edge is not None and max(self.edge_tolerance, self.tolerance) <= _CRISP

    def _is_new(self, picture: Floats) -> Mask:
        """Return where the picture differs from the parts of the scene that always look like text."""
        if self.scene is None:
            return np.ones(picture.shape[:2], np.bool_)
        return colour_distance(picture, self.scene) >= _UNLIKE_SCENE

    def strokes(self, picture: Floats, steady: Mask) -> Mask:
        """Return a mask of the text's strokes. `steady` marks the pixels that a close frame shares."""
        mask = strokes_of(picture, self.fill, self.side, self.tolerance)
        if self.second_fill is not None:
            mask |= strokes_of(picture, self.second_fill, self.side, self.tolerance)
        mask &= self.allowed & self._is_new(picture)
        lines = in_lines(mostly(mask, steady, 0.6), self.side, self.fewest_in_line)
        if crossings(lines).max() < 2:
            return np.zeros_like(lines)
        # The last digits of a timecode change in every frame.
        beside = grow(lines, 2 * self.side) & lines.any(axis=1, keepdims=True)
        return lines | mostly(mask, beside & (colour_distance(picture, self.fill) < self.tolerance), 0.5)

    def covered(self, picture: Floats, strokes: Mask) -> Mask:
        """Return a generous mask of these strokes with their outline and their soft edges."""
        mask = strokes
        if self.edge is not None and mask.any():
            from_edge = colour_distance(picture, self.edge)
            edged = (from_edge <= self.edge_tolerance) & grow(mask, self.edge_reach) & self.allowed
            edged &= self._is_new(picture) | grow(mask, 1)
            # A glint of the scene has no outline.
            mask = touching(grow(mask, self.side), edged) & (mask | edged)
            is_thin_edge = top_hat(-from_edge, 5) > CONTRAST / 2
            mask |= is_thin_edge & grow(mask, 2) & ~grow(mask, 1)
        return grow(mask, 1 if self.is_crisp else 2 + self.side // 20)


def _inked(lettering: Lettering, pictures: Floats, beneath: Floats) -> Mask:
    """Return the pixels that lean from what lies `beneath` towards the text's colours, in most frames."""
    assert lettering.edge is not None
    inked = np.zeros(pictures.shape[1:3], np.bool_)
    change = pictures - beneath
    squared_change = np.einsum("...c,...c", change, change)
    # A soft edge mixes the outline's colour with the fill.
    for ink in np.linspace(lettering.edge, lettering.fill, 9, dtype=np.float32):
        towards = ink - beneath
        distance = np.sqrt(np.einsum("...c,...c", towards, towards))
        along = np.einsum("...c,...c", change, towards) / (distance + 1)
        aside = np.sqrt(np.maximum(squared_change - along**2, 0))
        inked |= np.mean(along - aside > 3, axis=0) > 0.7
        is_always_ink = np.abs(pictures - ink).max(axis=(0, 3)) < 6
        inked |= is_always_ink & (squared_change.max(axis=0) > 9)
    return inked


def _same_words(strokes: list[Mask]) -> list[slice]:
    """Return the runs of consecutive frames whose strokes are much the same."""
    widened = [grow(each, 1) for each in strokes]
    changes = [t for t in range(1, len(strokes)) if overlap(widened[t - 1], widened[t]) < _SAME_TEXT]
    return [slice(start, stop) for start, stop in itertools.pairwise([0, *changes, len(strokes)])]


def text_masks(lettering: Lettering, pictures: Floats) -> Mask:
    """Return what the text covers in each of these consecutive frames. Those with the same words agree."""
    strokes = []
    for t, picture in enumerate(pictures):
        adjacent = [s for s in (t - 1, t + 1) if 0 <= s < len(pictures)] or [t]
        strokes.append(lettering.strokes(picture, unchanged(picture, pictures[adjacent])))
    masks = np.stack(list(map(lettering.covered, pictures, strokes)))
    runs = [run for run in _same_words(strokes) if masks[run.start].any()]
    if not lettering.is_crisp or not runs:
        for run in runs:
            masks[run] |= masks[run].mean(axis=0) > _SHARED
        return masks
    for run in runs:
        masks[run] = masks[run].mean(axis=0) > _SHARED
    # Every pixel that is given back helps the fill, and most of all those inside and between the glyphs.
    for _ in range(3):
        beneath = filled(pictures, masks)
        for run in runs:
            masks[run] &= _inked(lettering, pictures[run], beneath[run])
    return masks
