"""Changing text: glyphs of one colour, with an outline or shadow of another, found anew in each frame."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from quatinpaint.arrays import Array, Floats, Mask, strongest_channel
from quatinpaint.morphology import grow

_CONTRAST = 45  # levels by which a stroke stands out


@dataclass(frozen=True)
class Lettering:
    """How the text in one box looks. Colours are in levels of 255."""

    fill: Floats
    side: int  # wider than any stroke
    allowed: Mask
    edge: Floats | None = None  # the colour of the outline or shadow
    slack: float = 0  # by which that colour varies
    reach: int = 0  # of the outline or shadow
    fewest: float = 12  # pixels of a line
    scene: Floats | None = None  # the box without text, where part of it always looks like text
    tolerance: float = 28  # within which a stroke comes to the fill
    alone: bool = False  # whether whole glyphs come in the edge's colour too, as in some clocks

    def strokes(self, picture: Floats, held: Mask) -> Mask:
        """`held` is where an adjacent frame is the same, as it is for text and not for a moving scene."""
        strokes = _strokes(picture, self.fill, self.side, self.tolerance) & self.allowed
        if self.scene is not None:
            strokes &= ~_unchanged(picture, self.scene)
        if self.alone and self.edge is not None:
            strokes |= _strokes(picture, self.edge, self.side, self.tolerance) & self.allowed
        return _in_lines(_mostly(strokes, held), self.side, self.fewest)

    def find(self, picture: Floats, held: Mask) -> Mask:
        found = self.strokes(picture, held)
        if self.edge is not None and not self.alone and found.any():
            edged = (_away(picture, self.edge) <= self.slack) & grow(found, self.reach) & self.allowed
            if self.scene is not None:
                edged &= ~_unchanged(picture, self.scene) | grow(found, 1)
            # A glint of the scene has no outline.
            found = _touching(grow(found, self.side), edged) & (found | edged)
            faint = _rise(-_away(picture, self.edge), 5) > _CONTRAST / 2
            found |= faint & grow(found, 2) & ~grow(found, 1)
        # Soft edges and ringing lie just beyond.
        if self.slack > 12 or self.edge is None:
            return grow(found, 1 + max(self.side // 8, 1))
        plain = (_away(picture, self.fill) > 12) & (_away(picture, self.edge) > 12)
        return _peeled(grow(found, 1), picture, plain)


def held_between(picture: Floats, other: Floats) -> Mask:
    return np.asarray(_away(picture, other) < 24)


def _peeled(mask: Mask, picture: Floats, plain: Mask) -> Mask:
    """Give back the pixels that just continue the picture beside them. Every one helps the fill."""
    mask, sides = mask.copy(), (np.s_[:-1], np.s_[1:], np.s_[:, :-1], np.s_[:, 1:])
    pairs = [(sides[a], sides[b]) for a, b in ((0, 1), (1, 0), (2, 3), (3, 2))]
    alike = [plain[a] & (_away(picture[a], picture[b]) < 7) for a, b in pairs]
    for _ in range(8):
        for (own, other), same in zip(pairs, alike, strict=True):
            mask[own] &= ~(same & ~mask[other])
    return mask


def _mostly(mask: Mask, within: Mask) -> Mask:
    """The connected parts of `mask` that lie mostly `within`."""
    labels = cv2.connectedComponents(mask.view(np.uint8))[1].astype(np.int64)
    return np.asarray(mask & (np.bincount(labels.ravel(), (within - 0.6).ravel()) > 0)[labels])


def _away(picture: Floats, colour: Floats) -> Array:
    return strongest_channel(np.abs(picture - colour, dtype=np.float32))


def _unchanged(picture: Floats, scene: Floats) -> Mask:
    return np.asarray(_away(picture, scene) < 22)


def _touching(mask: Mask, seeds: Mask) -> Mask:
    """The connected parts of `mask` that hold a seed."""
    labels = cv2.connectedComponents(mask.view(np.uint8))[1].astype(np.int64)
    return np.asarray((np.bincount(labels[mask & seeds], minlength=labels.max() + 1) > 0)[labels])


def _rise(grey: Array, side: int) -> Array:
    return cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, np.ones((side, side)))


def _strokes(picture: Floats, colour: Floats, side: int, tolerance: float) -> Mask:
    """Thin shapes that come close to this colour."""
    away = _away(picture, colour)
    rise = _rise(-away, side)
    thin = (rise > _CONTRAST) & (away < 0.6 * (rise + away)) | (rise > _CONTRAST / 3) & (away < 12)
    return _touching(thin, (away < tolerance) & (rise > _CONTRAST)) & grow(away < 1.6 * tolerance, 2)


def _in_lines(strokes: Mask, side: int, fewest: float) -> Mask:
    """Those that lie side by side with enough others."""
    labels = cv2.connectedComponents(cv2.dilate(strokes.view(np.uint8), np.ones((3, 4 * side))))[1].astype(
        np.int64
    )
    strokes = strokes & (np.bincount(labels[strokes], minlength=labels.max() + 1) >= fewest)[labels]
    rows = strokes.sum(axis=1, keepdims=True)
    # The dot of an i lies just above its line.
    return _touching(grow(strokes, 1), strokes & grow(rows > 0.12 * rows.max(), side // 4)) & strokes


def _commonest(colours: Floats) -> tuple[Floats, float]:
    """The densest colour, and the share that lies close to it."""
    colours = colours[:: len(colours) // 600 + 1]
    closeness = 1 / (1 + (np.abs(colours[:, None] - colours).max(axis=2) / 5) ** 2)
    colour = colours[closeness.sum(axis=1).argmax()]
    return colour, float(np.mean(np.abs(colours - colour).max(axis=1) < 20))


def _with_edge(lettering: Lettering, samples: Floats, strokes: Mask) -> Lettering:
    """An outline or shadow is a colour far from the fill that is commoner beside strokes than further off."""

    def ring(inner: int, outer: int) -> Floats:
        return np.asarray(samples[np.stack([grow(each, outer) & ~grow(each, inner) for each in strokes])])

    beside, far = ring(0, 2 + lettering.side // 8), ring(lettering.side + 2, 2 * lettering.side)
    gaps = np.abs(beside - lettering.fill).max(axis=1)
    edge = _commonest(beside[gaps >= np.percentile(gaps, 90)])[0]
    errors = np.abs(beside - edge).max(axis=1)
    slack = float(np.clip(4 * np.percentile(errors[errors < 30], 20) + 8, 8, 45))

    def share(colours: Floats) -> float:
        return float(np.mean(np.abs(colours - edge).max(axis=1) <= slack)) if len(colours) else 0.0

    if share(beside) < 1.5 * share(far) + 0.03:
        return lettering
    reaches = [r for r in range(2, 2 * lettering.side) if share(ring(r - 1, r)) > 1.5 * share(far) + 0.002]
    return replace(lettering, edge=edge, slack=slack, reach=max(reaches, default=1) + 1)


def _is_steady(lettering: Lettering, samples: Floats, before: Floats, where: Mask, chosen: Mask) -> bool:
    """Whether the strokes mostly have the very same shape a frame earlier. A scene's look-alikes do not."""
    overlaps = []
    for pair in zip(samples[chosen], before[chosen], strict=True):
        a, b = (lettering.strokes(each, np.ones_like(where)) & where for each in pair)
        overlaps.append((a & b).sum() / max((a | b).sum(), 1))
    return bool(np.percentile(overlaps, 30) > 0.7)


def learn_lettering(samples: Floats, before: Floats, allowed: Mask) -> tuple[Lettering | None, bool]:
    """From samples of a box, and the frames `before` them. Also tells whether the text changes."""
    held = np.stack(list(map(held_between, samples, before)))
    side = 2 * int(np.clip(min(np.count_nonzero(allowed.any(axis=n)) for n in (0, 1)) / 10, 3, 12)) + 1
    greys, kinds = samples.mean(axis=3), []
    for sign in (1, -1):
        rises = np.stack([_rise(sign * grey, side) for grey in greys]) * allowed * held
        strong = rises > max(2 * _CONTRAST, 0.7 * np.percentile(rises, 99.8))
        if strong.sum() >= 6 * len(samples) ** 0.5:
            fill = _commonest(samples[strong])[0]
            tolerance = np.clip(
                3 * np.percentile(np.abs(samples[strong] - fill).max(axis=1), 30) + 10, 10, 32
            )
            lettering = Lettering(fill, side, allowed, tolerance=float(tolerance))
            kinds.append((lettering, np.stack(list(map(lettering.strokes, samples, held)))))
    if not (kinds := [kind for kind in kinds if kind[1].any()]):
        return None, False
    # Light text is by far the commoner, and its dark outline is strokes too.
    lettering, strokes = kinds[0] if kinds[0][1].sum() > kinds[-1][1].sum() / 5 else kinds[-1]
    always = grow(np.mean([grow(each, 1) for each in strokes], axis=0) > 0.8, 1)
    counts = (strokes & ~always).sum(axis=(1, 2))
    changes = bool(counts.max() > max(0.05 * strokes.sum(axis=(1, 2)).max(), 20))
    changes = changes and _is_steady(lettering, samples, before, ~always, counts > 0.3 * counts.max())
    if changes:  # Text keeps to its lines.
        rows = (strokes & ~always).sum(axis=(0, 2))[:, None]
        lettering = replace(lettering, allowed=allowed & grow(rows > 0.1 * rows.max(), side // 2))
    # Subtitles come and go, so what stays is the scene. A clock is always there, with digits that stay.
    pauses = counts < 0.15 * counts.max()
    if changes and pauses.mean() > 0.08:
        scene = np.where(grow(always, 3)[..., None], np.median(samples[pauses], axis=0), -1e3)
        lettering = replace(lettering, scene=scene.astype(np.float32), fewest=max(12, 0.06 * counts.max()))
        samples, held = samples[~pauses], held[~pauses]
        strokes = np.stack(list(map(lettering.strokes, samples, held)))
    elif len(kinds) == 2:
        apart = kinds[1][1] & ~np.stack([grow(each, side // 2) for each in kinds[0][1]])
        if apart.sum() > max(0.5 * kinds[1][1].sum(), 0.1 * kinds[0][1].sum()):
            return replace(
                kinds[0][0], allowed=lettering.allowed, edge=kinds[1][0].fill, alone=True, slack=20
            ), changes
    return _with_edge(lettering, samples, strokes) if strokes.any() else None, changes
