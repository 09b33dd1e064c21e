"""Describing each suspect by ratios that tell dirt from a thing that moves."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.look_alikes import X, Y, look_alikes
from quatinpaint.detection.dirt.prediction import CELL
from quatinpaint.detection.dirt.sampling import misalignment
from quatinpaint.detection.dirt.search import search

Traits = dict[str, Floats]
COLOUR_TRAITS = ("tint", "fading", "colour_change")


def _log_ratio(a: Array, b: Array | float, floor: float = 0.02) -> Floats:
    return np.asarray(np.log(np.maximum(a / b, 0) + floor))


def _at(image: Array, places: Array) -> Array:
    """The nearest values to (x, y) places."""
    xs, ys = np.clip(places, 0, (image.shape[1] - 1, image.shape[0] - 1)).astype(np.int64).T
    return np.asarray(image[ys, xs])


def opacity_of(own: Evidence) -> Floats:
    """For each listed pixel, how opaque black or white dirt would have to be."""
    sign = own.suspects.signs.take(own.suspects.owner)
    room = np.abs(127.5 * (1 + sign) - own.seen + own.sharp) + 2
    return np.asarray(np.clip(own.sharp * sign / room, 0, 1))


def _looks(own: Evidence, weight: Floats, contrast: Floats) -> Traits:
    """How it stands out in its own picture."""
    suspects, found = own.suspects, own.prediction
    energy = suspects.wide(own.sharp**2) + 0.1
    against = np.minimum(own.sharp * suspects.signs.take(suspects.owner), 0)
    explained = misalignment(found.expected, own.sharp, own.ys, own.xs, suspects.bounds)
    beyond = [
        suspects.inside((own.seen - other.take(suspects.pixels)) * weight) for other in found.warped[:2]
    ]
    return {
        "height": np.log(suspects.peaks),
        "contrast": np.log(contrast),
        "above_noise": np.log(contrast / found.noise),
        "sharpness": np.log(contrast / np.abs(suspects.inside(own.soft))),
        "doubt": _log_ratio(np.sqrt(suspects.inside(found.doubt.take(suspects.pixels))), contrast),
        "ring": _log_ratio(suspects.ring(np.abs(own.soft)), found.noise),
        "beyond": np.clip(np.minimum(*beyond) / contrast, -1, 1.2),
        "misaligned": explained / (energy * suspects.sizes[:, :2].sum(axis=1)),
        "moat": np.sqrt(suspects.wide(against**2) / energy),
    }


def _core(own: Evidence, weight: Floats, contrast: Floats) -> Traits:
    """Solid dirt is evenly black or white at its heart. A thing in the scene has shading."""
    suspects, heart = own.suspects, np.square(np.square(np.maximum(weight, 0)))
    total = suspects.inside(heart) + 1e-6
    shade = suspects.inside(own.seen * heart) / total
    wobble = suspects.inside(np.abs(own.seen - shade.take(suspects.owner)) * heart) / total
    room = np.abs(127.5 * (1 + suspects.signs) - shade)
    return {
        "wobble": _log_ratio(wobble, contrast),
        "solid": np.maximum(np.log(contrast / (room + 4 * wobble + 10)), 0),
    }


def _shape(own: Evidence, weight: Floats, scale: float) -> Traits:
    """Rain is streaks of one direction and one sign. Scratches and dropouts follow an axis exactly."""
    suspects = own.suspects
    dx, dy = (
        along.astype(np.float32) - own.sketch[:, c].take(suspects.owner)
        for along, c in ((own.xs, X), (own.ys, Y))
    )
    size = np.abs(weight)
    xx, yy, xy = (suspects.inside(moment * size) for moment in (dx * dx, dy * dy, dx * dy))
    lean = (xx - yy + 2j * xy) / (xx + yy + 0.5)
    vote = np.minimum(suspects.peaks / 8, 1) ** 2
    vote /= vote.sum() + 10
    upright = np.maximum(np.log((yy + 1) / (xx + 4 * scale**2)), 0)
    level = np.maximum(np.log((xx + 1) / (20 * yy + 4)), 0)
    return {
        "level": level,
        "length": np.abs(lean),
        "upright": upright,
        "parallel": (lean * np.conj(lean @ vote)).real * np.exp(-upright - 2 * level),
        "same_sign": suspects.signs * (suspects.signs @ vote),
    }


def _colour(own: Evidence, weight: Floats, contrast: Floats, expected: Floats, off: Floats) -> Traits:
    """Dirt is black or white, so it fades the colour behind it by its opacity, and adds none."""
    faded, size = opacity_of(own) * expected, np.abs(weight)

    def amount(colours: Floats) -> Floats:
        return _log_ratio(np.hypot(*(own.suspects.inside(channel * size) for channel in colours)), contrast)

    return dict(zip(COLOUR_TRAITS, map(amount, (off + faded, faded, off)), strict=True))


def _motion(reel: Reel, t: int, own: Evidence, contrast: Floats) -> Traits:
    """What the two nearest pictures show at its place and close by. Things fail in each; dirt in one."""
    motion, suspects, found, scale = reel.motion, own.suspects, own.prediction, reel.scale
    centres, strength = own.sketch[:, [X, Y]], np.abs(suspects.inside(own.soft))
    reaches = np.where((suspects.peaks > 6) & (contrast > 18), round(26 * scale), 5)
    steps, rough, history, unrest, matches, sketches = [], [], [], [], [], []
    for s, warped in zip(found.others[:2], found.warped, strict=False):
        flow, other = motion.flow(t, s), reel.evidence(s) or own
        step = _at(flow, centres / reel.step)
        rough.append(np.abs(step - _at(cv2.blur(flow, (11, 11)), centres / reel.step)).sum(axis=1))
        steps.append(step * reel.step)
        shift = np.rint(steps[-1]).astype(np.int64)
        ys = np.clip(own.ys + shift[:, 1].take(suspects.owner), 0, reel.height - 1)
        xs = np.clip(own.xs + shift[:, 0].take(suspects.owner), 0, reel.width - 1)
        history.append(np.sqrt(suspects.wide(other.prediction.residual.take(ys * reel.width + xs) ** 2)))
        unrest.append(_at(other.prediction.unrest, (centres + steps[-1]) / CELL))
        matches.append(
            search(
                reel.brightness(t),
                warped,
                reel.brightness(s),
                own.ys,
                own.xs,
                suspects.bounds,
                shift,
                reaches,
            )
        )
        sketches.append(other.sketch[other.suspects.peaks > 4])
    first, second = (s - t for s in found.others[:2])
    path, mass = look_alikes(own.sketch, sketches[0], sketches[1], np.stack(steps), second / first, scale).T
    whole, ring = np.minimum(*matches).T
    margins = [np.minimum(end, (reel.width, reel.height) - end).min(axis=1) for end in centres + steps]
    return {
        "history": _log_ratio(np.minimum(*history), strength),
        "unrest": _log_ratio(np.minimum(*unrest), found.noise),
        "ring_found": _log_ratio(ring, contrast),
        "not_found": np.log((whole + 0.5) / (ring + 0.5)),
        "path": np.maximum(3.5 - path, 0) * np.log(suspects.peaks / 3),
        "company": (3 + mass) * np.log1p(suspects.sizes[:, 0] / scale**2 / 50),
        "speed": np.log(np.hypot(*(steps[0] / first + steps[1] / second).T) / scale + 0.3),
        "rough_flow": np.log(rough[0] + rough[1] + 0.02),
        "one_sided": np.full(len(suspects), float(first * second > 0)),
        "border": np.clip(np.minimum(*margins), -4, 8) / 8,
    }


def describe(reel: Reel, t: int, own: Evidence, expected: Floats, off: Floats) -> Traits:
    """A value of each trait for each suspect. `expected` and `off` are from `Reel.colours`."""
    suspects = own.suspects
    strength = np.abs(suspects.inside(own.soft))
    weight = own.soft / strength.take(suspects.owner)
    contrast = np.maximum(suspects.inside(own.sharp * weight), strength)
    return (
        _looks(own, weight, contrast)
        | _core(own, weight, contrast)
        | _shape(own, weight, reel.scale)
        | _colour(own, weight, contrast, expected, off)
        | _motion(reel, t, own, contrast)
    )
