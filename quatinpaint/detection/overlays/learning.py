"""Deciding what lies in a box: a logo to undo, a logo to fill, changing text, or nothing."""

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
    showing,
)
from quatinpaint.detection.overlays.passing import passing_logo
from quatinpaint.detection.overlays.text import Lettering
from quatinpaint.detection.overlays.typeface import LOOSEST, learn_lettering
from quatinpaint.detection.overlays.veil import Veil, fit_veil, found_veil, from_veil

_DENSEST_MATTE = 0.6  # opacity; lifting a denser one would multiply the codec's noise
_FAIR_FIT, _GOOD_FIT = 0.18, 0.3  # shares of its edge that a veil explains
_SMALLEST = 8  # pixels each way


def _explains(logo: Logo, samples: Floats, emblem: Mask, allowed: Mask) -> bool:
    """Whether taking the logo off leaves few of the `emblem`'s edges behind."""
    before, after = lasting_edges(samples), lasting_edges(logo.lifted(samples))
    edges = (before > 2) & (emblem | logo.covered) & ~grow(logo.hidden, 1)
    edges &= ~rim_of(black_border(samples, allowed))
    return bool(edges.any() and np.mean(after[edges] > 0.4 * before[edges] + 1) < 0.25)


def _matte(samples: Floats, others: Floats, allowed: Mask, emblem: Mask) -> Logo | None:
    """A white or black logo with an opacity for each pixel, if one explains the `emblem`."""
    before = lasting_edges(samples)
    for shade in (255, 0) if np.count_nonzero((before > 2) & allowed) > 20 else ():
        cover = learn_matte(samples, others, allowed, shade)
        if not cover.any() or np.percentile(cover[cover > 0], 97) > _DENSEST_MATTE:
            continue
        logo = logo_of(samples, np.minimum(cover, 1 - LEAST_GAIN), shade, np.zeros_like(allowed))
        if np.mean(before[np.hypot(*np.gradient(cover)) > cover.max() / 8] > 1.5) < 0.3:
            continue  # It is the blur of something that the camera follows.
        if _explains(logo, samples, emblem, allowed):
            return replace(logo, varies=True)
    return None


def _on_moving_scene(
    samples: Floats, others: Floats, allowed: Mask, veil: Veil | None, drawn: bool
) -> Logo | None:
    """The simplest model that accounts for the edges that stay. None leaves the matter to the veil."""
    emblem = emblem_outline(samples, allowed)
    if veil and veil.gain <= LEAST_GAIN:  # Solid lettering: the picture between its strokes is of great help.
        edges = emblem & (lasting_edges(samples) > 8)
        if edges.any() and grow(veil.outline, 2)[edges].mean() > 0.95:
            return as_hole(samples, veil.outline | edges)
    fair = veil if _fit(veil) > _FAIR_FIT else None
    if fair and _explains(
        even := from_veil(samples, fair, np.zeros_like(allowed), 1), samples, emblem, allowed
    ):
        return even
    if logo := _matte(samples, others, allowed, emblem):
        return logo
    if emblem.any() and not (fair and fair.outline[emblem].mean() > 0.7):
        return as_hole(samples, allowed if drawn else grow(emblem | panel_around(emblem) & allowed, 2))
    return None


def _fit(veil: Veil | None) -> float:
    """Only a broad, translucent veil's fit can be trusted."""
    return veil.share if veil and veil.gain > LEAST_GAIN and not veil.is_thin else 0


def _best_veil(choices: list[Floats], outline: Mask | None, allowed: Mask) -> tuple[int, Veil | None]:
    """Which of these sets of samples shows a veil best. The first is preferred."""
    veils = [found_veil(each, allowed) if outline is None else fit_veil(each, outline) for each in choices]
    supports = [veil.support if veil else 0 for veil in veils]
    pick = int(len(veils) > 1 and supports[-1] >= 1.15 * supports[0])
    return pick, veils[pick]


def _logo(samples: Floats, others: Floats, allowed: Mask, may_be_outline: bool) -> Logo | None:
    # Samples that lack the common edges may lack the logo, or merely show another scene.
    present = showing(samples)
    one_still_shot = scene_moves(samples, allowed) and not scene_moves(samples[present], allowed)
    chosen = [np.ones_like(present)] + [present] * (not present.all() and not one_still_shot)
    choices = [samples[each] for each in chosen]
    pick, veil = _best_veil(choices, allowed, allowed) if may_be_outline and not allowed.all() else (0, None)
    if not (drawn := veil is not None and veil.share > 0.15):
        pick, veil = _best_veil(choices, None, allowed)
    samples, others, nothing = choices[pick], others[chosen[pick]], np.zeros_like(allowed)
    translucent = veil is not None and veil.gain > LEAST_GAIN
    if drawn and not translucent:
        return as_hole(samples, allowed)
    open_to_more = _fit(veil) <= _GOOD_FIT and scene_moves(samples, allowed)
    if open_to_more and (logo := _on_moving_scene(samples, others[:, 0], allowed, veil, drawn)):
        return logo
    solid = nothing if drawn else opaque_part(samples, allowed)
    if veil and translucent and (veil.outline & ~grow(solid, 3)).sum() > veil.outline.sum() / 4:
        # Where one veil explains the edges well, what never changes is only a plain part of the scene.
        return from_veil(samples, veil, grow(solid, 2) & (veil.share < _GOOD_FIT), int(not drawn))
    hidden = grow(solid, 2) | (veil.outline if veil else nothing)
    return as_hole(samples, hidden) if hidden.any() else None


def learn_overlay(
    samples: Floats, others: Floats, allowed: Mask, is_drawn: bool, may_be_text: bool
) -> Logo | Lettering | None:
    """From RGB samples of a box in levels of 255, and for each a frame shortly before it and one after.

    `allowed` is a rough area or, if it `is_drawn`, perhaps the very outline.
    """
    if min(allowed.shape) < _SMALLEST:
        return as_hole(samples, allowed) if min(allowed.shape) > 1 else None
    if logo := passing_logo(samples, others, allowed):
        return logo
    lettering, changing = (
        learn_lettering(samples, others, allowed) if may_be_text else (None, np.zeros_like(allowed))
    )
    logo = _logo(samples, others, allowed, is_drawn)
    # The strokes that come and go may be just those of a translucent logo.
    is_lifted = logo is not None and logo.is_translucent and changing.any()
    if logo and is_lifted and min(logo.covered[changing].mean(), changing[logo.covered].mean()) > 0.5:
        return logo
    # Only subtitles pause. Strokes of no one colour may be a logo that a bright scene sometimes swallows.
    if lettering and lettering.scene is not None and lettering.tolerance < LOOSEST and not is_drawn:
        return lettering
    if logo and changing.any():
        stays = np.mean([logo.is_shown(each) for each in samples]) > 0.7
        if stays and np.mean(logo.covered[changing]) > (0.6 if logo.is_translucent else 0.9):
            return logo
    elif logo and (logo.is_translucent or is_drawn or scene_moves(samples, allowed)):
        return logo
    return lettering or logo or (as_hole(samples, allowed) if is_drawn else None)
