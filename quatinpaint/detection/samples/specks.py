"""Single wrong pixels: impulse noise, which comes and goes, and stuck pixels, which stay."""

from collections.abc import Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask, strongest_channel
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.search import Search

NONE, SOME, NOISY = range(3)  # impulses: not sought; listed one by one; left to the solver's sparse part
_IMPULSE, _STUCK, _STEADY = 48, 40, 20  # levels of 255
_DUSK = 100  # levels
_DRIFT = 10  # pixels that a real speck may move between frames
_NOISY = 0.001  # From this share of obvious impulses on, there are faint ones too.
_RARE = 2e-5
_FEW = 0.004  # of all pixels
_FEWEST_FRAMES = 4  # to tell that a pixel is stuck


@inlined
def _distance(a: Array, b: Array) -> float:
    return max(abs(float(a[0]) - float(b[0])), abs(float(a[1]) - float(b[1])), abs(float(a[2]) - float(b[2])))


@compiled
def _isolated(frames: Array, t: int, median: Array, places: Array, reach: int) -> Mask:
    """Whether at most `reach` neighbours, within that many frames, resemble each listed pixel of frame t."""
    count, height, width, _ = frames.shape
    found = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        y, x = divmod(places[n], width)
        gap = _distance(frames[t, y, x], median[y, x])
        alike, seen, rough = -1, 0, 0
        for s in range(max(t - reach, 0), min(t + reach + 1, count)):
            for v in range(max(y - 1, 0), min(y + 2, height)):
                for u in range(max(x - 1, 0), min(x + 2, width)):
                    alike += 3 * _distance(frames[s, v, u], frames[t, y, x]) < 2 * gap
                    if s == t:
                        seen += 1
                        rough += 3 * _distance(frames[s, v, u], median[y, x]) > gap
        # In rough texture or heavy grain, a pixel that stands out proves nothing.
        found[n] = alike <= reach and 2 * rough <= seen
    return found


@compiled
def _recurs(frame: Array, median: Array, other: Array, its_median: Array, places: Array) -> Mask:
    """Whether another frame has the same speck on the same background close by."""
    height, width, _ = frame.shape
    found = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        y, x = divmod(places[n], width)
        gap = _distance(frame[y, x], median[y, x])
        for v in range(max(y - _DRIFT, 0), min(y + _DRIFT + 1, height)):
            for u in range(max(x - _DRIFT, 0), min(x + _DRIFT + 1, width)):
                same_speck = _distance(other[v, u], frame[y, x]) < min(gap / 3, 30)
                found[n] |= same_speck and _distance(its_median[v, u], median[y, x]) < min(gap / 4, 20)
    return found


def _without_lamps(frame: Array, median: Array, places: Array) -> Array:
    """Most lamps and stars are warm, white or bluish points in the dark. Faulty samples have any colour."""
    own, behind = (each.reshape(-1, 3)[places].astype(np.int16) for each in (frame, median))
    red, green, blue = own.T
    glows = (green > np.minimum(red, blue) - _STEADY) & (green < np.maximum(red, blue) + _STEADY)
    lights = (own > behind - _STEADY).all(axis=1) & (behind.mean(axis=1) < _DUSK)
    return places[~lights] if 3 * (lights & glows).sum() > 2 * len(places) else places


def find_impulses(frames: Array, medians: Sequence[Array], t: int, sensitivity: float) -> Array:
    """Flat indices in frame t of up to three 8-bit frames, whose 3x3 medians are given."""
    gaps = strongest_channel(cv2.absdiff(frames[t], medians[t]))
    # In a still, only its contrast tells an impulse from a fine detail.
    reach, level = (1, _IMPULSE) if len(frames) > 1 else (0, 2 * _IMPULSE)
    places = np.flatnonzero(gaps > min(round(level / sensitivity), 254))
    places = places[_isolated(frames, t, medians[t], places, reach)]
    # Among very many impulses, each would find a twin by chance.
    for s in set(range(len(frames))) - {t} if len(places) < _FEW * gaps.size else ():
        places = places[~_recurs(frames[t], medians[t], frames[s], medians[s], places)]
    return places if len(frames) > 1 else _without_lamps(frames[t], medians[t], places)


def impulse_level(frames: list[Array], t: int, search: Search) -> int:
    """How impulses are to be dealt with, going by frame t of up to three."""
    found = find_impulses(
        np.stack(frames), [cv2.medianBlur(each, 3) for each in frames], t, search.sensitivity
    )
    share = 3 * len(found) / frames[0].size
    # Sharp footage has a few glints that pass for impulses. The search for dust judges so few better.
    rare = "dust" in search.kinds and len(frames) > 1 and share < _RARE
    return NOISY if share > _NOISY else NONE if rare else SOME


def find_stuck(frames: Array, sensitivity: float) -> Mask:
    """A 2-D mask of pixels, alone or in tiny clusters, that keep one value unlike their surroundings."""
    found, points = np.zeros((2, *frames.shape[1:3]), np.bool_)
    if len(frames) < _FEWEST_FRAMES:
        return np.asarray(found)
    gap = np.zeros(found.shape, np.float32)
    for frame in frames:
        cv2.accumulate(strongest_channel(cv2.absdiff(frame, cv2.medianBlur(frame, 3))), gap)
    gap /= len(frames)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((gap > _STUCK / sensitivity / 2).view(np.uint8))
    # Label 0 is the background, whose box is nonsense where there is none.
    for label in np.flatnonzero((boxes[1:, 2:4] <= 2).all(axis=1)) + 1:
        left, top, across, down, _ = boxes[label].tolist()
        box = np.s_[max(top - 1, 0) : top + down + 1, max(left - 1, 0) : left + across + 1]
        inside, values = labels[box] == label, frames[:, box[0], box[1]].astype(np.float32)
        own, around = values[:, inside], values[:, ~inside]
        if not around.size or (wobble := own.std(axis=0).max()) > _STEADY:
            continue
        nearest = np.abs(own[:, :, None] - around[:, None]).max(axis=3).min(axis=(1, 2))
        stands_alone = np.median(nearest) > max(_STUCK / sensitivity, 0.6 * gap[box][inside].max())
        change = np.median(around.std(axis=0).max(axis=1))
        # In a frozen picture, a fine detail also keeps its value, but seldom one at the end of the scale.
        railed = np.abs(own.mean(axis=0) - 127.5).min() > 127.5 - _STEADY
        if change > 8 + 6 * wobble:
            found[box] |= inside
        elif stands_alone and (railed or change > 0.3 + 2 * wobble or np.median(nearest) > 100):
            points[box] |= inside
    if points.any():
        found.flat[_without_lamps(frames[0], cv2.medianBlur(frames[0], 5), np.flatnonzero(points))] = True
    return np.asarray(found)
