"""Fitting a *veil*, a logo of one colour and one opacity, to the step in colour across its outline.

That works even where the scene stands still. `samples` is `(count, height, width, 3)` RGB of one box, in
levels of 255. Thresholds were chosen by trial.
"""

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

_NOISE = 20  # levels by which a pixel may lie outside the range that a veil leaves
_MOST_PAIRS = 20_000  # of colours across the edge, about
_PLAIN_COLOUR_BONUS = 1.15  # for white and black
_HIGHEST_GAIN = 0.97
_LEAST_SHARE = 0.08  # of its edge, that a veil must explain
_MOVING = 5  # levels by which the picture behind a veil changes, if it moves
_LETTERING_EDGE = 14  # levels a pixel


@dataclass(frozen=True)
class Veil:
    """A logo that shows gain · picture + (1 - gain) · colour within its outline."""

    outline: Mask  # with its soft rim
    gain: float  # 1 less the opacity
    colour: Floats  # RGB
    support: float  # how many of its edge's pixels the fit explains, beyond those that need no veil
    share: float  # the same as a share

    @property
    def is_thin(self) -> bool:
        """Whether it is made of thin strokes. Those are all rim, and their fit underrates them."""
        return bool(np.count_nonzero(shrink(self.outline, 2)) < 0.15 * np.count_nonzero(self.outline))


def _across_the_edge(samples: Floats, outline: Mask) -> tuple[Floats, Floats]:
    """Return rows of RGB from just inside the outline, and from the nearest pixel outside it to each."""
    inner = shrink(outline, 2)
    if inner.sum() <= outline.sum() / 8:
        inner = shrink(outline, 1)
    edge = inner & ~shrink(inner, 1) if inner.any() else outline
    nearest = scipy.ndimage.distance_transform_edt(outline, return_distances=False, return_indices=True)
    ys, xs = nearest[:, edge]
    step = max(len(samples) * len(ys) // _MOST_PAIRS, 1)
    return samples[:, edge].reshape(-1, 3)[::step], samples[:, ys, xs].reshape(-1, 3)[::step]


def _search_gain_and_colour(inside: Floats, outside: Floats) -> tuple[float, Floats]:
    """Return the gain, from a grid, and the colour that best turn the `outside` colours into the `inside`."""
    scores = []
    veils = []
    for gain in np.arange(0.02, 0.98, 0.03):
        white = 255 * (1 - gain)
        tinted = np.clip(np.median(inside - gain * outside, axis=0), 0, white)
        # White and black are by far the commonest, and a free colour fits a plain picture at any opacity.
        offsets = (np.full(3, white), _PLAIN_COLOUR_BONUS), (np.zeros(3), _PLAIN_COLOUR_BONUS), (tinted, 1)
        for offset, bonus in offsets:
            scores.append(bonus * agreement(inside, outside, gain, offset).mean())
            veils.append((gain, offset / (1 - gain)))
    return veils[scores.index(max(scores))]


def fit_veil(samples: Floats, outline: Mask) -> Veil:
    """Return the veil with this outline whose colour and gain best explain the step across its edge."""
    inside, outside = _across_the_edge(samples, outline)
    gain, colour = _search_gain_and_colour(inside, outside)
    # Refine the gain by reweighted least squares.
    for _ in range(6):
        weights = agreement(inside, outside, gain, colour * (1 - gain))[:, None] ** 2
        overlap = (weights * (inside - colour) * (outside - colour)).sum()
        energy = (weights * (outside - colour) ** 2).sum()
        gain = float(overlap / (energy + 1e-6))
    with_veil = agreement(inside, outside, gain, colour * (1 - gain))
    without_veil = agreement(inside, outside, 1, np.zeros(3))
    share = (with_veil - without_veil).mean()
    edge_pixels = (outline & ~shrink(outline, 1)).sum()
    return Veil(outline, min(gain, _HIGHEST_GAIN), colour, float(share * edge_pixels), float(share))


def _measure_opacity(samples: Floats, beneath: Floats, colour: Floats) -> Floats:
    """Return each pixel's opacity as a robust mean over the samples, given estimates of what lies beneath."""
    towards = colour - beneath
    weights = (towards**2).sum(axis=3) + 1
    by_sample = ((samples - beneath) * towards).sum(axis=3) / weights
    opacity = np.median(by_sample, axis=0)
    for _ in range(3):
        trust = weights / (np.abs(by_sample - opacity) + 0.02)
        opacity = (trust * by_sample).sum(axis=0) / trust.sum(axis=0)
    return np.asarray(opacity, np.float32)


def _unveiled(samples: Floats, opacity: Floats, colour: Floats) -> Floats:
    """Return the samples with a colour of this opacity at each pixel taken off."""
    return np.asarray((samples - opacity[..., None] * colour) / (1 - opacity[..., None]))


def _bare_pixels(samples: Floats, veil: Veil) -> Mask:
    """Return where no veil shows, as in the narrow notches that its outline closed over.

    As they are, such pixels look like the unveiled picture beside them.
    """
    colour = veil.colour.astype(np.float32)
    full = np.float32(1 - veil.gain)
    unveiled = _unveiled(samples, shrink(veil.outline, 1) * full, colour)
    around = np.stack([cv2.medianBlur(each, 5) for each in unveiled])
    return np.asarray(np.abs(_measure_opacity(samples, around, colour)) < full / 2)


def logo_from_veil(samples: Floats, veil: Veil, hidden: Mask, slack: int) -> Logo:
    """Return a logo that has the veil's one opacity inside, and a measured opacity along its rim.

    `hidden` masks what is known to be opaque. The veil's outline may be `slack` pixels off.
    """
    full = 1 - veil.gain
    colour = veil.colour.astype(np.float32)
    inner = shrink(veil.outline, 1 + slack)
    sure = inner
    if slack:
        sure = inner & ~grow(inner & _bare_pixels(samples, veil), 1)
    opacity = sure * np.float32(full)
    unsure = grow(veil.outline, slack) & ~sure
    densest = 1 - LEAST_GAIN if veil.is_thin else full
    for _ in range(1 + slack):
        beneath = filled(_unveiled(samples, opacity, colour), unsure | hidden)
        measured = _measure_opacity(samples, beneath, colour)
        opacity = np.where(unsure, np.clip(measured, 0, densest), opacity)
        if veil.is_thin:
            break
        # A pixel is either veiled or bare, except where the two meet.
        is_veiled = opacity > full / 2
        is_settled = shrink(opacity > 0.85 * full, 1) | shrink(opacity < 0.12 * full, 1)
        unsure &= grow(is_veiled, 1) & grow(~is_veiled, 1) & ~is_settled
        opacity = np.where(unsure, opacity, is_veiled * np.float32(full))
    unveiled = _unveiled(samples, opacity, colour)
    # Lettering on the veil keeps its edges while the picture behind moves.
    if np.median(np.abs(unveiled - np.median(unveiled, axis=0))[:, veil.outline]) > _MOVING:
        lettering = grow((lasting_edges(unveiled) > _LETTERING_EDGE) & inner, 2)
        hidden = hidden | (lettering & grow(veil.outline, 1))
    return logo_of(samples, opacity, colour, hidden)


def trimmed(samples: Floats, veil: Veil) -> Veil:
    """Return the veil refitted without any part that is darker, or lighter, than it could let through."""
    usual = np.median(samples, axis=0)
    offset = veil.colour * (1 - veil.gain)
    is_impossible = np.maximum(offset - usual, usual - offset - 255 * veil.gain).max(axis=2) > _NOISE
    core = shrink(veil.outline, 1)
    outline = grow(without_crumbs(core & ~is_impossible), 1)
    if (core & is_impossible).any() and outline.any():
        return fit_veil(samples, outline)
    return veil


def find_veil(samples: Floats, allowed: Mask) -> Veil | None:
    """Try several outlines within `allowed`, and return the veil with the most support, if any fits."""
    # On a plain scene, a white logo's edges fit a black veil around it as well. Only the whole shape tells.
    shapes = [*veil_outlines(samples, allowed), lasting_outline(samples, allowed)]
    shapes = [enclosed(shape, allowed) for shape in shapes]
    outlines = [grow(shape, 1) for shape in (*shapes, *map(panel_around, shapes))]
    veils = [fit_veil(samples, outline) for outline in outlines if outline.any() and not outline.all()]
    plausible = [veil for veil in veils if veil.share > _LEAST_SHARE and veil.gain < FAINTEST_VEIL]
    if not plausible:
        return None
    best = max(plausible, key=lambda veil: veil.support)
    return trimmed(samples, best) if best.gain > LEAST_GAIN else best
