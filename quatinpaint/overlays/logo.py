"""A fixed logo: J = gain · I + offset at each pixel, which can be undone wherever the gain is not tiny."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from quatinpaint.arrays import Floats, Mask
from quatinpaint.morphology import grow
from quatinpaint.overlays.outline import agreement, lasting_outline, opaque_part, showing, veil_outline
from quatinpaint.solvers.lrl.complete import complete
from quatinpaint.solvers.settings import Settings

_LEAST_GAIN = 0.2  # Below this, noise and rounding would be all that comes back.


@dataclass(frozen=True)
class Logo:
    """All in levels of 255, for one box of the picture."""

    gain: Floats
    offset: Floats
    hidden: Mask
    edges: Floats  # the slopes that it causes in each colour, across and down

    @property
    def covered(self) -> Mask:
        return np.asarray(self.hidden | (self.gain[..., 0] != 1) | self.offset.any(axis=2))

    @property
    def is_translucent(self) -> bool:
        return bool(np.count_nonzero(self.covered & ~self.hidden) > np.count_nonzero(self.hidden))

    def shows_in(self, picture: Floats) -> bool:
        return bool((_slopes(picture) * self.edges).sum() > 0.45 * (self.edges**2).sum())

    def lifted(self, picture: Floats) -> Floats:
        return np.asarray((picture - self.offset) / self.gain)


@dataclass(frozen=True)
class _Veil:
    outline: Mask  # with its soft rim
    gain: float
    colour: Floats
    support: float  # how many of its edge's pixels the fit explains, beyond those that need no veil
    share: float  # the same as a share


def _slopes(picture: Floats) -> Floats:
    return np.asarray(np.clip(np.moveaxis(np.dstack(list(np.gradient(picture, axis=(0, 1)))), 2, 0), -25, 25))


def _shrunk(mask: Mask, pixels: int) -> Mask:
    return ~grow(~mask, pixels)


def _across_the_edge(samples: Floats, outline: Mask) -> tuple[Floats, Floats]:
    """Colours just inside the outline, and those of the nearest pixels outside."""
    inner = _shrunk(outline, 2) if _shrunk(outline, 2).sum() > outline.sum() / 8 else _shrunk(outline, 1)
    edge = inner & ~_shrunk(inner, 1) if inner.any() else outline
    ys, xs = distance_transform_edt(outline, return_distances=False, return_indices=True)[:, edge]
    step = max(len(samples) * len(ys) // 20_000, 1)
    return samples[:, edge].reshape(-1, 3)[::step], samples[:, ys, xs].reshape(-1, 3)[::step]


def _fit_veil(samples: Floats, outline: Mask) -> _Veil:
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
    return _Veil(
        outline,
        min(gain, 0.97),
        colour,
        float(gained.mean() * (outline & ~_shrunk(outline, 1)).sum()),
        float(gained.mean()),
    )


def _filled(samples: Floats, holes: Mask) -> Floats:
    video = np.ascontiguousarray(samples / 255, np.float32)
    complete(video, np.repeat(holes[None], len(video), axis=0), Settings(preset="fast"), noisy=False)
    return video * 255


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


def _from_veil(samples: Floats, veil: _Veil, hidden: Mask, slack: int) -> Logo:
    """The inside has one opacity, and the rim's is measured. The outline may be `slack` pixels off."""
    opacity, colour = 1 - veil.gain, veil.colour.astype(np.float32)
    inner = _shrunk(veil.outline, 1 + slack)
    cover, unsure = inner * np.float32(opacity), grow(veil.outline, slack) & ~inner
    # Thin strokes are all rim, and their fit underrates them.
    thin = np.count_nonzero(inner) < 0.15 * np.count_nonzero(veil.outline)
    for _ in range(1 + slack):
        plain = _filled((samples - cover[..., None] * colour) / (1 - cover[..., None]), unsure | hidden)
        measured = _cover(samples, plain, colour)[0]
        cover = np.where(unsure, np.clip(measured, 0, 1 - _LEAST_GAIN if thin else opacity), cover)
        if thin:
            break
        solid, clear = cover > 0.85 * opacity, cover < 0.12 * opacity
        # Only where the two meet is it neither.
        unsure &= (
            grow(cover > opacity / 2, 1)
            & grow(cover <= opacity / 2, 1)
            & ~(_shrunk(solid, 1) | _shrunk(clear, 1))
        )
        cover = np.where(unsure, cover, (cover > opacity / 2) * np.float32(opacity))
    gain, offset = 1 - cover[..., None], cover[..., None] * colour
    plain = (samples - offset) / gain
    # Lettering on the veil keeps its edges while the picture behind moves.
    slopes = np.stack([_slopes(each) for each in plain])
    lasting = np.abs(np.median(slopes, axis=0)).max(axis=0)
    lively = np.median(np.abs(plain - np.median(plain, axis=0))[:, veil.outline]) > 5
    hidden = hidden | (grow((lasting > 14) & inner, 2) & grow(veil.outline, 1) if lively else False)
    return Logo(gain.astype(np.float32), offset.astype(np.float32), hidden, _edges(samples, veil.outline))


def _edges(samples: Floats, outline: Mask) -> Floats:
    return np.asarray(np.median([_slopes(each) for each in samples], axis=0) * grow(outline, 1))


def as_hole(samples: Floats, hidden: Mask) -> Logo:
    return Logo(
        np.ones((*hidden.shape, 1), np.float32),
        np.zeros((*hidden.shape, 3), np.float32),
        hidden,
        _edges(samples, hidden),
    )


def _found_veil(samples: Floats, allowed: Mask) -> _Veil | None:
    outlines = (grow(find(samples, allowed), 1) for find in (veil_outline, lasting_outline))
    veils = [_fit_veil(samples, outline) for outline in outlines if outline.any() and not outline.all()]
    return max((veil for veil in veils if veil.share > 0.08), key=lambda veil: veil.support, default=None)


def learn_logo(samples: Floats, allowed: Mask, may_be_outline: bool) -> Logo | None:
    """From RGB samples of a box, in levels. `allowed` is a rough area or, perhaps, the very outline."""
    # Samples that lack the common edges may lack the logo, or merely show another scene.
    present = showing(samples)
    choices = [samples] if present.all() else [samples, samples[present]]
    if may_be_outline and not allowed.all():
        drawn = [_fit_veil(each, allowed) for each in choices]
        pick = int(drawn[-1].share > 1.15 * drawn[0].share and len(drawn) > 1)
        if drawn[pick].share > 0.15 and drawn[pick].gain <= _LEAST_GAIN:
            return as_hole(choices[pick], allowed)
        if drawn[pick].share > 0.15:
            return _from_veil(choices[pick], drawn[pick], np.zeros_like(allowed), 0)
    veils = [_found_veil(each, allowed) for each in choices]
    supports = [veil.support if veil else 0 for veil in veils]
    pick = int(len(veils) > 1 and supports[-1] >= 1.15 * supports[0])
    samples, best = choices[pick], veils[pick]
    solid = opaque_part(samples, allowed)
    if best and best.gain > _LEAST_GAIN and (best.outline & ~grow(solid, 3)).sum() > best.outline.sum() / 4:
        # Where one veil explains the edges well, what never changes is only a plain part of the scene.
        return _from_veil(samples, best, grow(solid, 2) & (best.share < 0.3), 1)
    hidden = grow(solid, 2) | (best.outline if best else False)
    return as_hole(samples, hidden) if hidden.any() else None
