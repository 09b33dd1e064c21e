"""Choosing a model for what lies in a box: a logo to undo, a logo to fill, changing text, or nothing.

The simplest model that explains the lasting edges wins: a *veil* of one opacity, then a *matte* with an
opacity for each pixel, then a hole. `samples` is `(count, height, width, 3)` RGB of the box, in levels of
255, and `allowed` masks where the overlay may lie. Thresholds were chosen by trial.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow
from quatinpaint.detection.overlays.logo import LEAST_GAIN, Logo, as_hole, logo_of
from quatinpaint.detection.overlays.matte import learn_matte
from quatinpaint.detection.overlays.outline import (
    black_border,
    emblem_outline,
    lasting_edges,
    opaque_part,
    panel_around,
    rim_of,
    scene_moves,
    shows_overlay,
)
from quatinpaint.detection.overlays.passing import passing_logo
from quatinpaint.detection.overlays.text import Lettering
from quatinpaint.detection.overlays.typeface import LOOSEST, learn_lettering
from quatinpaint.detection.overlays.veil import Veil, find_veil, fit_veil, logo_from_veil

_DENSEST_MATTE = 0.6  # opacity; lifting a denser one would multiply the codec's noise
# Shares of its edge that a veil explains.
_DRAWN_FIT = 0.15  # from which a drawn mask is taken for its very outline
_FAIR_FIT = 0.18
_GOOD_FIT = 0.3
_SUBSET_GAIN = 1.15  # times the support that a veil needs in some samples, to beat the one in all
_FAINT_EDGE, _SOLID_EDGE = 2, 8  # levels a pixel
_FEWEST_EDGE_PIXELS = 20  # of a matte
_SMALLEST = 8  # pixels each way


def _explains(logo: Logo, samples: Floats, emblem: Mask, allowed: Mask) -> bool:
    """Return whether taking the logo off leaves few lasting edges within it and the `emblem` mask."""
    before = lasting_edges(samples)
    after = lasting_edges(logo.lifted(samples))
    edges = (before > _FAINT_EDGE) & (emblem | logo.covered) & ~grow(logo.hidden, 1)
    edges &= ~rim_of(black_border(samples, allowed))
    return bool(edges.any() and np.mean(after[edges] > 0.4 * before[edges] + 1) < 0.25)


def _matte(samples: Floats, others: Floats, allowed: Mask, emblem: Mask) -> Logo | None:
    """Return a white or black logo with an opacity for each pixel, if one explains the `emblem` mask.

    `others` has one frame close in time to each sample.
    """
    edges = lasting_edges(samples)
    if np.count_nonzero((edges > _FAINT_EDGE) & allowed) <= _FEWEST_EDGE_PIXELS:
        return None
    for shade in (255, 0):
        opacity = learn_matte(samples, others, allowed, shade)
        if not opacity.any() or np.percentile(opacity[opacity > 0], 97) > _DENSEST_MATTE:
            continue
        own_edges = np.hypot(*np.gradient(opacity)) > opacity.max() / 8
        if np.mean(edges[own_edges] > 1.5) < 0.3:
            continue  # It is the blur of something that the camera follows.
        logo = logo_of(samples, np.minimum(opacity, 1 - LEAST_GAIN), shade, np.zeros_like(allowed))
        if _explains(logo, samples, emblem, allowed):
            return replace(logo, varies=True)
    return None


def _trusted_fit(veil: Veil | None) -> float:
    """Return the share of its edge that a veil explains, or 0 unless it is broad and translucent."""
    return veil.share if veil and veil.gain > LEAST_GAIN and not veil.is_thin else 0


def _on_moving_scene(
    samples: Floats, others: Floats, allowed: Mask, veil: Veil | None, is_outline: bool
) -> Logo | None:
    """Return the simplest logo that accounts for the lasting edges. None leaves the matter to the `veil`.

    `others` has one frame close in time to each sample. `is_outline` says that `allowed` is the logo's own.
    """
    emblem = emblem_outline(samples, allowed)
    if veil and veil.gain <= LEAST_GAIN:  # Solid lettering: the picture between its strokes is of great help.
        edges = emblem & (lasting_edges(samples) > _SOLID_EDGE)
        if edges.any() and grow(veil.outline, 2)[edges].mean() > 0.95:
            return as_hole(samples, veil.outline | edges)
    fair_veil = veil if _trusted_fit(veil) > _FAIR_FIT else None
    if fair_veil:
        even = logo_from_veil(samples, fair_veil, np.zeros_like(allowed), slack=1)
        if _explains(even, samples, emblem, allowed):
            return even
    matte = _matte(samples, others, allowed, emblem)
    if matte:
        return matte
    if not emblem.any() or (fair_veil and fair_veil.outline[emblem].mean() > 0.7):
        return None
    if is_outline:
        return as_hole(samples, allowed)
    return as_hole(samples, grow(emblem | (panel_around(emblem) & allowed), 2))


def _subsets_to_try(samples: Floats, allowed: Mask) -> list[Mask]:
    """Return which samples to learn a logo from: all of them, and perhaps those with the common edges.

    Samples that lack those edges may lack the logo, or merely show another scene.
    """
    present = shows_overlay(samples)
    subsets = [np.ones_like(present)]
    if not present.all():
        is_one_still_shot = scene_moves(samples, allowed) and not scene_moves(samples[present], allowed)
        if not is_one_still_shot:
            subsets.append(present)
    return subsets


def _best_of(veils: Sequence[Veil | None]) -> int:
    """Return the position of the better of one or two veils. The first is preferred."""
    supports = [veil.support if veil else 0 for veil in veils]
    return 1 if len(veils) > 1 and supports[1] >= _SUBSET_GAIN * supports[0] else 0


def _best_veil(samples: Floats, allowed: Mask, may_be_outline: bool) -> tuple[Veil | None, Mask, bool]:
    """Return the veil that fits best, which samples show it, and whether `allowed` is its very outline."""
    subsets = _subsets_to_try(samples, allowed)
    if may_be_outline and not allowed.all():
        drawn = [fit_veil(samples[subset], allowed) for subset in subsets]
        best = _best_of(drawn)
        if drawn[best].share > _DRAWN_FIT:
            return drawn[best], subsets[best], True
    found = [find_veil(samples[subset], allowed) for subset in subsets]
    best = _best_of(found)
    return found[best], subsets[best], False


def _fixed_logo(samples: Floats, others: Floats, allowed: Mask, may_be_outline: bool) -> Logo | None:
    """Return the logo that keeps its place in the box, if any. `others` has two frames near each sample."""
    veil, subset, is_outline = _best_veil(samples, allowed, may_be_outline)
    samples = samples[subset]
    is_translucent = veil is not None and veil.gain > LEAST_GAIN
    if is_outline and not is_translucent:
        return as_hole(samples, allowed)
    if _trusted_fit(veil) <= _GOOD_FIT and scene_moves(samples, allowed):
        logo = _on_moving_scene(samples, others[subset][:, 0], allowed, veil, is_outline)
        if logo:
            return logo
    opaque = np.zeros_like(allowed) if is_outline else opaque_part(samples, allowed)
    hidden = grow(opaque, 2)
    if veil and is_translucent and (veil.outline & ~grow(opaque, 3)).sum() > veil.outline.sum() / 4:
        if veil.share >= _GOOD_FIT:
            # Where one veil explains the edges well, what never changes is only a plain part of the scene.
            hidden = np.zeros_like(allowed)
        return logo_from_veil(samples, veil, hidden, slack=0 if is_outline else 1)
    if veil:
        hidden = hidden | veil.outline
    return as_hole(samples, hidden) if hidden.any() else None


def learn_overlay(
    samples: Floats, others: Floats, allowed: Mask, is_drawn: bool, may_be_text: bool
) -> Logo | Lettering | None:
    """Return a model of the logo or the text in a box, or None if it has neither.

    `others` is `(count, 2, height, width, 3)`: a frame shortly before each sample, and one after.
    `allowed` is a rough area or, if it `is_drawn`, perhaps the very outline.
    """
    if min(allowed.shape) < _SMALLEST:
        return as_hole(samples, allowed) if min(allowed.shape) > 1 else None
    passing = passing_logo(samples, others, allowed)
    if passing:
        return passing
    lettering = None
    changing = np.zeros_like(allowed)
    if may_be_text:
        lettering, changing = learn_lettering(samples, others, allowed)
    logo = _fixed_logo(samples, others, allowed, is_drawn)

    # The strokes that come and go may be just those of a translucent logo.
    if logo and logo.is_translucent and changing.any():
        shared = min(logo.covered[changing].mean(), changing[logo.covered].mean())
        if shared > 0.5:
            return logo
    # Only subtitles pause. Strokes of no one colour may be a logo that a bright scene sometimes swallows.
    if lettering and lettering.scene is not None and lettering.tolerance < LOOSEST and not is_drawn:
        return lettering
    if logo and changing.any():
        stays = np.mean([logo.is_shown(each) for each in samples]) > 0.7
        share_needed = 0.6 if logo.is_translucent else 0.9
        if stays and np.mean(logo.covered[changing]) > share_needed:
            return logo
    elif logo and (logo.is_translucent or is_drawn or scene_moves(samples, allowed)):
        return logo
    if lettering or logo:
        return lettering or logo
    return as_hole(samples, allowed) if is_drawn else None
