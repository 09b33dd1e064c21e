"""Learning how the text in a box looks, from samples across the video."""

from dataclasses import replace

import numpy as np

from quatinpaint.core.arrays import Floats, Mask, strongest_channel
from quatinpaint.core.morphology import grow
from quatinpaint.detection.overlays.strokes import CONTRAST, away, crossings, held, overlap, rise, strokes_of
from quatinpaint.detection.overlays.text import Lettering

LOOSEST = 32  # levels by which strokes may stray from their colour
_FEWEST_STROKES = 5  # across a line of text


def _commonest(colours: Floats) -> Floats:
    colours = colours[:: len(colours) // 600 + 1]
    closeness = 1 / (1 + (np.abs(colours[:, None] - colours).max(axis=2) / 5) ** 2)
    return np.asarray(colours[closeness.sum(axis=1).argmax()])


def _with_edge(lettering: Lettering, samples: Floats, strokes: Mask) -> Lettering:
    """An outline or shadow is a colour far from the fill that is commoner beside strokes than further off."""

    def ring(inner: int, outer: int) -> Floats:
        return np.asarray(samples[np.stack([grow(each, outer) & ~grow(each, inner) for each in strokes])])

    beside, far = ring(0, 2 + lettering.side // 8), ring(lettering.side + 2, 2 * lettering.side)
    gaps = np.abs(beside - lettering.fill).max(axis=1)
    edge = _commonest(beside[gaps >= np.percentile(gaps, 90)])
    errors = np.abs(beside - edge).max(axis=1)
    slack = float(np.clip(4 * np.percentile(errors[errors < 30], 20) + 8, 8, 45))

    def share(colours: Floats) -> float:
        return float(np.mean(np.abs(colours - edge).max(axis=1) <= slack)) if len(colours) else 0.0

    if share(beside) < 1.5 * share(far) + 0.03:
        return lettering
    reaches = [r for r in range(2, 2 * lettering.side) if share(ring(r - 1, r)) > 1.5 * share(far) + 0.002]
    return replace(lettering, edge=edge, slack=slack, reach=max(reaches, default=1) + 1)


def _pure(lettering: Lettering, strokes: Mask, samples: Floats) -> Mask:
    """The strokes' pixels that have the text's very colour, as the scene's look-alikes seldom do."""
    inks = [ink for ink in (lettering.fill, lettering.opposite) if ink is not None]
    gaps = np.array([np.min([away(each, ink) for ink in inks], axis=0) for each in samples])
    return np.asarray(strokes & (gaps < lettering.tolerance / 2))


def _two_coloured(kinds: list[tuple[Lettering, Mask]], samples: Floats) -> Lettering | None:
    """Some clocks draw each glyph in black or white. Their dark strokes are no outline of the light ones."""
    (light, _), (dark, _) = kinds
    lights, darks = (_pure(*kind, samples) for kind in kinds)
    apart = darks & ~np.stack([grow(each, light.side // 2) for each in lights])
    if apart.sum() <= max(0.5 * darks.sum(), 0.1 * lights.sum()):
        return None
    return replace(
        light,
        opposite=dark.fill,
        side=2 * light.side - 1,
        tolerance=0.8 * min(light.tolerance, dark.tolerance),
    )


def _candidate(samples: Floats, steady: Mask, allowed: Mask, sign: int) -> tuple[Lettering, Mask] | None:
    """Light lettering or, with a `sign` of -1, dark; and its strokes in each sample."""
    side = 2 * int(np.clip(min(np.count_nonzero(allowed.any(axis=n)) for n in (0, 1)) / 8, 3, 14)) + 1
    rises = np.stack([strongest_channel(rise(sign * each, side)) for each in samples]) * allowed * steady
    strong = rises > max(2 * CONTRAST, 0.7 * np.percentile(rises[:, allowed], 99.8))
    if strong.sum() < 6 * len(samples) ** 0.5:
        return None
    fill = _commonest(samples[strong])
    tolerance = float(
        np.clip(3 * np.percentile(np.abs(samples[strong] - fill).max(axis=1), 30) + 10, 10, LOOSEST)
    )
    lettering = Lettering(fill, side, allowed, tolerance)
    strokes = np.stack(list(map(lettering.strokes, samples, steady)))
    busiest = crossings(strokes).max(axis=1)
    # Foliage and the like pass for strokes too, but do not keep to a line.
    fullest = samples[busiest.argmax()]
    rows = _pure(lettering, strokes_of(fullest, fill, side, tolerance), fullest[None])[0].sum(axis=1)
    in_a_line = np.percentile(rows, 35) < 0.2 * rows[allowed.any(axis=1)].max()
    return (lettering, strokes) if busiest.max() >= _FEWEST_STROKES and in_a_line else None


def _is_steady(lettering: Lettering, samples: Floats, others: Floats, where: Mask) -> bool:
    """Whether the strokes mostly keep their very shape for some frames.

    A scene's look-alikes do not, except for long bands that lie along a pan.
    """
    overlaps = []
    for sample, near in zip(samples, others, strict=True):
        own, *rest = (
            _pure(lettering, lettering.strokes(each, np.ones_like(where)) & where, each[None])[0]
            for each in (sample, *near)
        )
        is_band = np.count_nonzero(own) > lettering.side * crossings(own).sum()
        overlaps.append(0 if is_band else max(overlap(grow(own, 1), grow(other, 1)) for other in rest))
    return bool(np.median(overlaps) > 0.7)


def learn_lettering(samples: Floats, others: Floats, allowed: Mask) -> tuple[Lettering | None, Mask]:
    """`others` holds two frames close to each sample. Also returns where the text changes, if it does."""
    steady = np.stack(list(map(held, samples, others)))
    kinds = [kind for sign in (1, -1) if (kind := _candidate(samples, steady, allowed, sign))]
    if not kinds:
        return None, np.zeros_like(allowed)
    # Light text is by far the commoner, and its dark outline is strokes too.
    lettering, strokes = kinds[0] if kinds[0][1].sum() > kinds[-1][1].sum() / 5 else kinds[-1]
    if len(kinds) == 2 and (clock := _two_coloured(kinds, samples)):
        lettering, strokes = clock, np.stack(list(map(clock.strokes, samples, steady)))
    always = grow(np.mean([grow(each, 1) for each in strokes], axis=0) > 0.8, 1)
    counts, most = (strokes & ~always).sum(axis=(1, 2)), strokes.sum(axis=(1, 2)).max()
    full = counts > 0.3 * counts.max()
    changes = counts.max() > max(0.05 * most, 20) and _is_steady(
        lettering, samples[full], others[full], ~always
    )
    if not changes and (strokes & always).sum() < 0.6 * strokes.sum():
        return None, np.zeros_like(allowed)
    changing = np.asarray((strokes & ~always).any(axis=0) & changes)
    # Subtitles come and go, so what stays is the scene. A clock is always there, with digits that stay.
    pauses = counts < 0.15 * counts.max()
    if changes and pauses.mean() > 0.08 and counts.max() > 0.3 * most:
        scene = np.where(grow(always, 3)[..., None], np.median(samples[pauses], axis=0), -1e3)
        lettering = replace(lettering, scene=scene.astype(np.float32), fewest=max(12, 0.06 * counts.max()))
        samples = samples[~pauses]
        strokes = np.stack(list(map(lettering.strokes, samples, steady[~pauses])))
    if not strokes.any():
        return None, np.zeros_like(allowed)
    rows = _pure(lettering, strokes, samples).sum(axis=2).max(axis=0)[:, None]
    lettering = replace(lettering, allowed=allowed & grow(rows > 0.2 * rows.max(), kinds[0][0].side * 2 // 3))
    return (
        lettering if lettering.opposite is not None else _with_edge(lettering, samples, strokes)
    ), changing
