"""A veil: a logo of one colour and one opacity. It can be measured even where the scene stands still."""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow, shrink
from quatinpaint.detection.overlays.beneath import filled
from quatinpaint.detection.overlays.logo import LEAST_GAIN, Logo, logo_of
from quatinpaint.detection.overlays.outline import (
    FAINTEST_VEIL,
    agreement,
    enclosed,
    lasting_edges,
    lasting_outline,
    panel_around,
    veil_outlines,
    without_crumbs,
)

_NOISE = 20  # levels


@dataclass(frozen=True)
class Veil:
    outline: Mask  # with its soft rim
    gain: float
    colour: Floats
    support: float  # how many of its edge's pixels the fit explains, beyond those that need no veil
    share: float  # the same as a share

    @property
    def is_thin(self) -> bool:
        """Thin strokes are all rim, and their fit underrates them."""
        return bool(np.count_nonzero(shrink(self.outline, 2)) < 0.15 * np.count_nonzero(self.outline))


def _across_the_edge(samples: Floats, outline: Mask) -> tuple[Floats, Floats]:
    """Colours just inside the outline, and those of the nearest pixels outside."""
    inner = shrink(outline, 2) if shrink(outline, 2).sum() > outline.sum() / 8 else shrink(outline, 1)
    edge = inner & ~shrink(inner, 1) if inner.any() else outline
    ys, xs = scipy.ndimage.distance_transform_edt(outline, return_distances=False, return_indices=True)[
        :, edge
    ]
    step = max(len(samples) * len(ys) // 20_000, 1)
    return samples[:, edge].reshape(-1, 3)[::step], samples[:, ys, xs].reshape(-1, 3)[::step]


def fit_veil(samples: Floats, outline: Mask) -> Veil:
    inside, outside = _across_the_edge(samples, outline)
    fits = []
    for gain in np.arange(0.02, 0.98, 0.03):
        tinted = np.median(inside - gain * outside, axis=0)
        # White and black are by far the commonest, and a free colour fits a plain picture at any opacity.
        for offset, bonus in (
            (np.full(3, 255 * (1 - gain)), 1.15),
            (np.zeros(3), 1.15),
            (np.clip(tinted, 0, 255 * (1 - gain)), 1),
        ):
            fits.append((bonus * agreement(inside, outside, gain, offset).mean(), gain, offset / (1 - gain)))
    _, gain, colour = max(fits, key=lambda fit: fit[0])
    for _ in range(6):
        weights = agreement(inside, outside, gain, colour * (1 - gain))[:, None] ** 2
        gain = float(
            (weights * (inside - colour) * (outside - colour)).sum()
            / ((weights * (outside - colour) ** 2).sum() + 1e-6)
        )
    gained = agreement(inside, outside, gain, colour * (1 - gain)) - agreement(
        inside, outside, 1, np.zeros(3)
    )
    return Veil(
        outline,
        min(gain, 0.97),
        colour,
        float(gained.mean() * (outline & ~shrink(outline, 1)).sum()),
        float(gained.mean()),
    )


def _cover(samples: Floats, plain: Floats, colour: Floats) -> tuple[Floats, Floats]:
    """Each pixel's opacity, from estimates of what lies beneath, and how sure that is."""
    room = colour - plain
    weights = (room**2).sum(axis=3) + 1
    each = ((samples - plain) * room).sum(axis=3) / weights
    middle = np.median(each, axis=0)
    for _ in range(3):
        trust = weights / (np.abs(each - middle) + 0.02)
        middle = (trust * each).sum(axis=0) / trust.sum(axis=0)
    return np.asarray(middle, np.float32), np.median(np.abs(each - middle), axis=0)


def _unveiled(samples: Floats, cover: Floats, colour: Floats) -> Floats:
    return np.asarray((samples - cover[..., None] * colour) / (1 - cover[..., None]))


def _gaps(samples: Floats, veil: Veil) -> Mask:
    """Narrow notches that the outline closed over. As they are, they look like the picture beside them."""
    colour, opacity = veil.colour.astype(np.float32), np.float32(1 - veil.gain)
    cover = shrink(veil.outline, 1) * opacity
    around = np.stack([cv2.medianBlur(each, 5) for each in _unveiled(samples, cover, colour)])
    return np.asarray(np.abs(_cover(samples, around, colour)[0]) < opacity / 2)


def from_veil(samples: Floats, veil: Veil, hidden: Mask, slack: int) -> Logo:
    """The inside has one opacity, and the rim's is measured. The outline may be `slack` pixels off."""
    opacity, colour = 1 - veil.gain, veil.colour.astype(np.float32)
    inner = shrink(veil.outline, 1 + slack)
    sure = inner & ~grow(inner & _gaps(samples, veil), 1) if slack else inner
    cover, unsure = sure * np.float32(opacity), grow(veil.outline, slack) & ~sure
    for _ in range(1 + slack):
        plain = filled(_unveiled(samples, cover, colour), unsure | hidden)
        measured = _cover(samples, plain, colour)[0]
        cover = np.where(unsure, np.clip(measured, 0, 1 - LEAST_GAIN if veil.is_thin else opacity), cover)
        if veil.is_thin:
            break
        solid, clear = cover > 0.85 * opacity, cover < 0.12 * opacity
        # Only where the two meet is it neither.
        unsure &= (
            grow(cover > opacity / 2, 1)
            & grow(cover <= opacity / 2, 1)
            & ~(shrink(solid, 1) | shrink(clear, 1))
        )
        cover = np.where(unsure, cover, (cover > opacity / 2) * np.float32(opacity))
    plain = _unveiled(samples, cover, colour)
    # Lettering on the veil keeps its edges while the picture behind moves.
    if np.median(np.abs(plain - np.median(plain, axis=0))[:, veil.outline]) > 5:
        hidden = hidden | grow((lasting_edges(plain) > 14) & inner, 2) & grow(veil.outline, 1)
    return logo_of(samples, cover, colour, hidden)


def trimmed(samples: Floats, veil: Veil) -> Veil:
    """Without the parts of the scene that are darker, or lighter, than anything can be behind the veil."""
    usual, offset = np.median(samples, axis=0), veil.colour * (1 - veil.gain)
    beyond = np.maximum(offset - usual, usual - offset - 255 * veil.gain).max(axis=2) > _NOISE
    core = shrink(veil.outline, 1)
    outline = grow(without_crumbs(core & ~beyond), 1)
    return fit_veil(samples, outline) if (core & beyond).any() and outline.any() else veil


def found_veil(samples: Floats, allowed: Mask) -> Veil | None:
    # On a plain scene, a white logo's edges fit a black veil around it as well. Only the whole shape tells.
    shapes = [*veil_outlines(samples, allowed), lasting_outline(samples, allowed)]
    found = [enclosed(shape, allowed) for shape in shapes]
    outlines = [grow(outline, 1) for outline in (*found, *map(panel_around, found))]
    veils = [fit_veil(samples, outline) for outline in outlines if outline.any() and not outline.all()]
    best = max(
        (veil for veil in veils if veil.share > 0.08 and veil.gain < FAINTEST_VEIL),
        key=lambda veil: veil.support,
        default=None,
    )
    return trimmed(samples, best) if best and best.gain > LEAST_GAIN else best
