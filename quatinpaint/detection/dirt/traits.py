"""Describing each suspect by what tells dirt from grain, and from a thing that moves."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.look_alikes import look_alikes, rivals
from quatinpaint.detection.dirt.looks import BEHIND, CONTRAST, echoes, looks
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.search import search
from quatinpaint.detection.dirt.suspects import PEAK, SIGN, X, Y

Traits = dict[str, Floats]  # by name, one column or several
_COLOUR_SAMPLES = 4  # pixels of a suspect, and of its ring
_SLIGHT = 7  # deviations and levels, below which a suspect is not worth following
_CROWD = 36  # pixels within which suspects are rivals
_FAR, _NEAR = 26, 5  # pixels that are searched for a strong suspect, and for any other


def _log(values: Array, floor: float = 0.2) -> Floats:
    return np.asarray(np.log(np.maximum(values, 0) + floor))


def _at(image: Array, places: Array) -> Array:
    """The nearest values to (x, y) places."""
    xs, ys = (np.clip(places[:, n], 0, image.shape[1 - n] - 1).astype(np.int64) for n in (0, 1))
    return np.asarray(image[ys, xs])


def _crowd(own: Evidence, lean: Array) -> list[Floats]:
    """Rain is many streaks of one direction and one sign."""
    sketch = own.suspects.sketch
    vote = np.minimum(sketch[:, PEAK] / 8, 1) ** 2
    vote /= vote.sum() + 10
    return [
        np.abs(lean),
        (lean * np.conj(lean @ vote)).real,
        sketch[:, SIGN] * (sketch[:, SIGN] @ vote),
        np.full(len(lean), np.abs(lean @ vote)),
    ]


def _colour(reel: Reel, t: int, own: Evidence, contrast: Floats, behind: Floats) -> Traits:
    """Dirt is grey, so it fades the colour behind it by its opacity, and adds none."""
    suspects, steps = own.suspects, np.arange(_COLOUR_SAMPLES) / _COLOUR_SAMPLES
    starts, sizes = suspects.bounds[:, ::2], np.diff(suspects.bounds)[:, ::2] * (0.5, 1)
    listed = (
        np.minimum(starts[..., None] + sizes[..., None] * steps, len(suspects.ys) - 1)
        .astype(np.int64)
        .ravel()
    )
    found = reel.colours(t, own, suspects.ys[listed], suspects.xs[listed]).reshape(
        2, 2, -1, 2, _COLOUR_SAMPLES
    )
    (expected, _), (off, drift) = np.moveaxis(found.mean(axis=4), 3, 1)  # Colour flickers too.
    room = np.abs(127.5 * (1 + suspects.sketch[:, SIGN]) - behind) + 2
    faded = np.minimum(contrast / room, 1) * expected
    # On toned film, bright dirt deepens the colour instead. Neither way changes the hue.
    seen = expected + off - drift
    most = np.maximum((behind + suspects.sketch[:, SIGN] * contrast) / (behind + 2), 1)
    along = np.clip((seen * expected).sum(axis=0) / (np.square(expected).sum(axis=0) + 1), 0, most)
    # A scanner's cast colours the dirt too, but then it colours the whole picture.
    cast = expected.mean(axis=1, keepdims=True)
    novel = seen - along * expected
    beyond_cast = novel - cast * np.clip(cast.T @ novel / (cast.T @ cast + 1), 0, 2)
    each = {
        "unlike_fading": off - drift + faded,
        "colour_change": off - drift,
        "fading": faded,
        "colour": expected + off,
        "new_hue": novel,
        "own_hue": beyond_cast,
    }
    # Dirt that has a colour is brown or red.
    hues = {"hue": np.arcsinh(np.vstack([seen - cast, beyond_cast]).T / 6)}
    return {name: _log(np.hypot(*colour), 0.5) for name, colour in each.items()} | hues


def _motion(reel: Reel, t: int, own: Evidence, contrast: Floats) -> Traits:
    """What the two nearest pictures show at its place and close by. Things fail in each; dirt in one."""
    suspects, found, scale, sketch = own.suspects, own.prediction, reel.scale, own.suspects.sketch
    centres, pixels = sketch[:, [X, Y]], (suspects.ys, suspects.xs)
    followed = (contrast > _SLIGHT) & (sketch[:, PEAK] * contrast > _SLIGHT**2)
    reaches = np.where((sketch[:, PEAK] > 5) & (contrast > 18), round(_FAR * scale), _NEAR)[followed]
    lists: list[list[Array]] = [[] for _ in range(8)]
    steps, rough, history, unrest, wide, stir, matches, sketches = lists
    for s, warped in zip(found.others[:2], found.warped, strict=False):
        flow, other = reel.motion.flow(t, s), reel.evidence(s) or own
        step = _at(flow, centres / reel.step)
        rough.append(np.abs(step - _at(cv2.blur(flow, (11, 11)), centres / reel.step)).sum(axis=1))
        steps.append(step * reel.step)
        shift = np.rint(steps[-1]).astype(np.int64)
        history.append(echoes(other.prediction.residual, *pixels, suspects.bounds, shift))
        unrest.append(_at(other.prediction.unrest, (centres + steps[-1]) / CELL))
        bounds = suspects.bounds[followed]
        matches.append(
            search(own.brightness, warped, reel.brightness(s), *pixels, bounds, shift[followed], reaches)
        )
        sketches.append(other.suspects.sketch[other.suspects.sketch[:, PEAK] > 4])
        wide.append(_at(cv2.blur(other.prediction.unrest, (11, 11)), (centres + steps[-1]) / CELL))
        # Near an object that moves against the camera, a suspect is more likely a part of it.
        own_motion = np.abs(flow - np.median(flow[::8, ::8], axis=(0, 1))) @ np.ones(2, np.float32)
        stir.append(_at(cv2.dilate(own_motion, np.ones((9, 9))), centres / reel.step) * reel.step[0] / scale)
    first, second = (s - t for s in found.others[:2])
    alike = look_alikes(
        sketch[followed], sketches[0], sketches[1], np.stack(steps)[:, followed], second / first, scale
    )
    pursuit = np.zeros((6, len(sketch)), np.float32)
    pursuit[:, followed] = (
        *alike.T,
        *_log(np.minimum(*matches).T),
        _log(np.maximum(*matches)[:, 0]),
        np.log(reaches),
    )
    margins = [np.minimum(end, (reel.width, reel.height) - end).min(axis=1) for end in centres + steps]
    crowds = [rivals(sketch, others, _CROWD * scale) for others in (sketch[sketch[:, PEAK] > 4], *sketches)]
    pairs = {"echo": history, "unrest": unrest, "wide_unrest": wide, "stir": stir}
    return {
        "rivals": _log(crowds[0]),
        **dict(zip(("rivals_next", "opposites_next"), _log(crowds[1] + crowds[2]).T, strict=True)),
        "pursuit": pursuit.T,
        **{
            f"{end}_{name}": _log(pick(*pair))
            for name, pair in pairs.items()
            for end, pick in (("least", np.minimum), ("most", np.maximum))
        },
        "swerve": _log(np.linalg.norm(steps[0] / first + steps[1] / second, axis=1) / scale),
        "rough_flow": _log(rough[0] + rough[1], 0.02),
        "one_sided": np.full(len(sketch), float(first * second > 0)),
        "blended": np.full(len(sketch), float(reel.motion.gap > 1)),
        "margin": np.clip(np.minimum(*margins), -4, 8) / 8,
    }


def describe(reel: Reel, t: int, own: Evidence) -> Traits:
    """A row of each for each suspect. None of the traits changes if the video is mirrored or reversed."""
    found, suspects = own.prediction, own.suspects
    seen = looks(
        own.brightness, found.expected, found.residual, found.doubt, found.warped,
        suspects.ys, suspects.xs, suspects.bounds, suspects.sketch,
    )  # fmt: skip
    contrast, cells = np.exp(seen[:, CONTRAST]), suspects.sketch[:, [X, Y]] / CELL
    return {
        "looks": seen[:, :-2],
        "noise": _log(_at(found.noise, cells), 0.05),
        "unrest": _log(_at(found.unrest, cells), 0.05),
        "crowd": np.column_stack(_crowd(own, seen[:, -2] + 1j * seen[:, -1])),
        **_colour(reel, t, own, contrast, 255 * seen[:, BEHIND]),
        **_motion(reel, t, own, contrast),
    }
