"""Learning the colours and the stroke width of the text in a box, from samples across the video.

`samples` is `(count, height, width, 3)` RGB in levels of 255, and `others` holds two frames close in time to
each. `allowed` masks where text may lie, and `steady` masks each sample's pixels that a close frame shares.
Thresholds were chosen by trial.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Floats, Mask, strongest_channel
from quatinpaint.core.morphology import grow
from quatinpaint.detection.overlays.strokes import (
    CONTRAST,
    colour_distance,
    crossings,
    overlap,
    strokes_of,
    top_hat,
    unchanged,
)
from quatinpaint.detection.overlays.text import FEWEST_IN_LINE, Lettering

LOOSEST = 32  # levels by which strokes may stray from their colour, at most
_TIGHTEST = 10  # and at least
_FEWEST_STROKES = 5  # across a line of text
_MOST_COLOURS = 600  # that are compared with each other
_SAME_SHAPE = 0.7  # overlap of the strokes in two close frames
_ALWAYS = 0.8  # of the samples
_NO_COLOUR = -1e3  # levels, which no pixel is near


class _Candidate(NamedTuple):
    """A guess at the lettering, and the strokes that it finds in each sample."""

    lettering: Lettering
    strokes: Mask


def _commonest(colours: Floats) -> Floats:
    """Return the row of RGB that has the most others close to it."""
    colours = colours[:: len(colours) // _MOST_COLOURS + 1]
    distances = np.abs(colours[:, None] - colours).max(axis=2)
    closeness = 1 / (1 + (distances / 5) ** 2)
    return np.asarray(colours[closeness.sum(axis=1).argmax()])


def _strokes_in_each(lettering: Lettering, samples: Floats, steady: Mask) -> Mask:
    """Return a mask of the lettering's strokes for each sample."""
    return np.stack(list(map(lettering.strokes, samples, steady)))


def _with_edge(lettering: Lettering, samples: Floats, strokes: Mask) -> Lettering:
    """Return the lettering with the colour and reach of its outline or shadow, if it has one.

    That is a colour far from the fill that is commoner beside the strokes than further off.
    """

    def ring(inner: int, outer: int) -> Floats:
        """Return the colours that lie more than `inner` and at most `outer` pixels from a stroke."""
        return np.asarray(samples[np.stack([grow(each, outer) & ~grow(each, inner) for each in strokes])])

    beside = ring(0, 2 + lettering.side // 8)
    far = ring(lettering.side + 2, 2 * lettering.side)
    from_fill = np.abs(beside - lettering.fill).max(axis=1)
    edge = _commonest(beside[from_fill >= np.percentile(from_fill, 90)])
    from_edge = np.abs(beside - edge).max(axis=1)
    tolerance = float(np.clip(4 * np.percentile(from_edge[from_edge < 30], 20) + 8, 8, 45))

    def edge_share(colours: Floats) -> float:
        """Return the share of these colours that pass for the edge's."""
        return float(np.mean(np.abs(colours - edge).max(axis=1) <= tolerance)) if len(colours) else 0.0

    by_chance = 1.5 * edge_share(far)
    if edge_share(beside) < by_chance + 0.03:
        return lettering
    reaches = [r for r in range(2, 2 * lettering.side) if edge_share(ring(r - 1, r)) > by_chance + 0.002]
    return replace(lettering, edge=edge, edge_tolerance=tolerance, edge_reach=max(reaches, default=1) + 1)


def _pure(lettering: Lettering, strokes: Mask, samples: Floats) -> Mask:
    """Return the strokes' pixels in each sample that have the text's very colour, as a scene's seldom do."""
    inks = [ink for ink in (lettering.fill, lettering.second_fill) if ink is not None]
    distances = np.array([np.min([colour_distance(each, ink) for ink in inks], axis=0) for each in samples])
    return np.asarray(strokes & (distances < lettering.tolerance / 2))


def _two_coloured(light: _Candidate, dark: _Candidate, samples: Floats) -> Lettering | None:
    """Return lettering of both colours, or None if the dark strokes are just an outline of the light ones.

    Some clocks draw each glyph in black or in white, to suit its background.
    """
    lights = _pure(light.lettering, light.strokes, samples)
    darks = _pure(dark.lettering, dark.strokes, samples)
    apart = darks & ~np.stack([grow(each, light.lettering.side // 2) for each in lights])
    if apart.sum() <= max(0.5 * darks.sum(), 0.1 * lights.sum()):
        return None
    return replace(
        light.lettering,
        second_fill=dark.lettering.fill,
        side=2 * light.lettering.side - 1,
        tolerance=0.8 * min(light.lettering.tolerance, dark.lettering.tolerance),
    )


def _candidate(samples: Floats, steady: Mask, allowed: Mask, sign: int) -> _Candidate | None:
    """Return the light lettering in the samples or, with a `sign` of -1, the dark. None if there is none."""
    narrowest = min(np.count_nonzero(allowed.any(axis=axis)) for axis in (0, 1))
    side = 2 * int(np.clip(narrowest / 8, 3, 14)) + 1
    contrast = (
        np.stack([strongest_channel(top_hat(sign * each, side)) for each in samples]) * allowed * steady
    )
    strong = contrast > max(2 * CONTRAST, 0.7 * np.percentile(contrast[:, allowed], 99.8))
    if strong.sum() < 6 * len(samples) ** 0.5:
        return None
    fill = _commonest(samples[strong])
    scatter = np.percentile(np.abs(samples[strong] - fill).max(axis=1), 30)
    tolerance = float(np.clip(3 * scatter + _TIGHTEST, _TIGHTEST, LOOSEST))
    lettering = Lettering(fill, side, allowed, tolerance)
    strokes = _strokes_in_each(lettering, samples, steady)
    most_crossings = crossings(strokes).max(axis=1)
    # Foliage and the like pass for strokes too, but do not keep to a line.
    fullest = samples[most_crossings.argmax()]
    row_sizes = _pure(lettering, strokes_of(fullest, fill, side, tolerance), fullest[None])[0].sum(axis=1)
    is_in_a_line = np.percentile(row_sizes, 35) < 0.2 * row_sizes[allowed.any(axis=1)].max()
    if most_crossings.max() >= _FEWEST_STROKES and is_in_a_line:
        return _Candidate(lettering, strokes)
    return None


def _best_candidate(candidates: list[_Candidate], samples: Floats, steady: Mask) -> _Candidate:
    """Return the only candidate; or of a light and a dark one, either one or both together."""
    if len(candidates) == 1:
        return candidates[0]
    light, dark = candidates
    clock = _two_coloured(light, dark, samples)
    if clock:
        return _Candidate(clock, _strokes_in_each(clock, samples, steady))
    # Light text is by far the commoner, and its dark outline is strokes too.
    return light if light.strokes.sum() > dark.strokes.sum() / 5 else dark


def _keeps_its_shape(lettering: Lettering, samples: Floats, others: Floats, where: Mask) -> bool:
    """Return whether, in most samples, the strokes within `where` have the same shape in a close frame.

    A scene's look-alikes do not, except for long bands that lie along a pan.
    """

    def pure_strokes(picture: Floats) -> Mask:
        """Return one picture's strokes within `where` that have the text's very colour."""
        strokes = lettering.strokes(picture, np.ones_like(where)) & where
        return np.asarray(_pure(lettering, strokes, picture[None])[0])

    overlaps = []
    for sample, near in zip(samples, others, strict=True):
        own = pure_strokes(sample)
        is_band = np.count_nonzero(own) > lettering.side * crossings(own).sum()
        if is_band:
            overlaps.append(0.0)
        else:
            overlaps.append(max(overlap(grow(own, 1), grow(pure_strokes(other), 1)) for other in near))
    return bool(np.median(overlaps) > _SAME_SHAPE)


def _has_words(lettering: Lettering, strokes: Mask, samples: Floats) -> Mask:
    """Return which samples have a line of text, however short, besides the strokes that all of them have."""
    lasting = grow(strokes.mean(axis=0) > _ALWAYS, 1)
    own = _pure(lettering, strokes & ~lasting, samples)
    return np.asarray(crossings(own).max(axis=1) >= _FEWEST_STROKES)


def learn_lettering(samples: Floats, others: Floats, allowed: Mask) -> tuple[Lettering | None, Mask]:
    """Return the lettering in a box, or None; and a mask of where its text changes, which may be empty."""
    no_text = None, np.zeros_like(allowed)
    steady = np.stack(list(map(unchanged, samples, others)))
    light_and_dark = [_candidate(samples, steady, allowed, sign) for sign in (1, -1)]
    candidates = [each for each in light_and_dark if each]
    if not candidates:
        return no_text
    lettering, strokes = _best_candidate(candidates, samples, steady)

    always = grow(np.mean([grow(each, 1) for each in strokes], axis=0) > _ALWAYS, 1)
    passing = strokes & ~always
    counts = passing.sum(axis=(1, 2))
    most_strokes = strokes.sum(axis=(1, 2)).max()
    full = counts > 0.3 * counts.max()
    has_enough = counts.max() > max(0.05 * most_strokes, 20)
    changes = has_enough and _keeps_its_shape(lettering, samples[full], others[full], ~always)
    if not changes and (strokes & always).sum() < 0.6 * strokes.sum():
        return no_text
    changing = np.asarray(passing.any(axis=0)) if changes else np.zeros_like(allowed)

    # Subtitles come and go, so what stays is the scene. A clock is always there, with digits that stay.
    pauses = (counts < 0.15 * counts.max()) & ~_has_words(lettering, strokes, samples)
    if changes and pauses.mean() > 0.08 and counts.max() > 0.3 * most_strokes:
        scene = np.where(grow(always, 3)[..., None], np.median(samples[pauses], axis=0), _NO_COLOUR)
        fewest = max(FEWEST_IN_LINE, 0.06 * counts.max())
        lettering = replace(lettering, scene=scene.astype(np.float32), fewest_in_line=fewest)
        samples = samples[~pauses]
        strokes = _strokes_in_each(lettering, samples, steady[~pauses])
    if not strokes.any():
        return no_text

    row_sizes = _pure(lettering, strokes, samples).sum(axis=2).max(axis=0)[:, None]
    text_rows = grow(row_sizes > 0.2 * row_sizes.max(), candidates[0].lettering.side * 2 // 3)
    lettering = replace(lettering, allowed=allowed & text_rows)
    if lettering.second_fill is None:
        lettering = _with_edge(lettering, samples, strokes)
    return lettering, changing
