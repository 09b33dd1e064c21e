"""Finding single wrong pixels by their distance from a 3x3 median.

Impulse noise comes and goes, and stuck pixels stay. Frames are 8-bit RGB, and `places` are flat indices of
pixels. Thresholds were chosen by trial.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask, strongest_channel
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.search import Search

# How impulses are dealt with: not sought; listed one by one; or left to the solver's sparse part.
NONE, SOME, NOISY = range(3)
_IMPULSE = 48  # levels by which an impulse differs from the median around it
_STUCK = 40  # levels by which a stuck pixel differs from those around it
_SLACK = 20  # levels within which two values count as the same
_DUSK = 100  # levels, below which a background may have lamps in it
_DRIFT = 10  # pixels that a real speck may move between frames
# Shares of all pixels that are obvious impulses.
_RARE = 2e-5  # Fewer may be glints.
_NOISY = 0.001  # From here on, there are faint ones too.
_CROWDED = 0.004  # From here on, each would find a twin in the next frame by chance.
_FEWEST_FRAMES = 4  # to tell that a pixel is stuck


@inlined
def _distance(a: Array, b: Array) -> float:
    """Return the largest difference between two RGB pixels in any channel."""
    return max(abs(float(a[0]) - float(b[0])), abs(float(a[1]) - float(b[1])), abs(float(a[2]) - float(b[2])))


@compiled
def _isolated(frames: Array, t: int, median: Array, places: Array, reach: int) -> Mask:
    """Return which `places` of frame t stand alone on a smooth background. `median` is that frame's.

    At most `reach` of the pixels around each, in the frames up to `reach` away, may resemble it.
    """
    count, height, width, _ = frames.shape
    found = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        y, x = divmod(places[n], width)
        gap = _distance(frames[t, y, x], median[y, x])
        alike = -1  # The pixel will count itself.
        seen = rough = 0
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
def _recurs(frame: Array, median: Array, other: Array, other_median: Array, places: Array) -> Mask:
    """Return at which `places` the `other` frame has the same speck on the same background close by."""
    height, width, _ = frame.shape
    found = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        y, x = divmod(places[n], width)
        gap = _distance(frame[y, x], median[y, x])
        for v in range(max(y - _DRIFT, 0), min(y + _DRIFT + 1, height)):
            for u in range(max(x - _DRIFT, 0), min(x + _DRIFT + 1, width)):
                same_speck = _distance(other[v, u], frame[y, x]) < min(gap / 3, 30)
                found[n] |= same_speck and _distance(other_median[v, u], median[y, x]) < min(gap / 4, 20)
    return found


def _without_lamps(frame: Array, median: Array, places: Array) -> Array:
    """Return `places` without the light points in the dark, if most of them look like lamps or stars.

    Those are warm, white or bluish. Faulty samples have any colour.
    """
    own = frame.reshape(-1, 3)[places].astype(np.int16)
    behind = median.reshape(-1, 3)[places].astype(np.int16)
    red, green, blue = own.T
    has_lamp_colour = (green > np.minimum(red, blue) - _SLACK) & (green < np.maximum(red, blue) + _SLACK)
    is_light_in_dark = (own > behind - _SLACK).all(axis=1) & (behind.mean(axis=1) < _DUSK)
    if 3 * (is_light_in_dark & has_lamp_colour).sum() > 2 * len(places):
        return np.asarray(places[~is_light_in_dark])
    return places


def find_impulses(frames: Array, medians: Sequence[Array], t: int, sensitivity: float) -> Array:
    """Return the flat indices of the impulses in frame t of up to three, whose 3x3 medians are given."""
    gaps = strongest_channel(cv2.absdiff(frames[t], medians[t]))
    # In a still, only its contrast tells an impulse from a fine detail.
    is_still = len(frames) == 1
    level = 2 * _IMPULSE if is_still else _IMPULSE
    places = np.flatnonzero(gaps > min(round(level / sensitivity), 254))
    places = places[_isolated(frames, t, medians[t], places, 0 if is_still else 1)]
    if is_still:
        return _without_lamps(frames[t], medians[t], places)
    if len(places) < _CROWDED * gaps.size:
        for s in set(range(len(frames))) - {t}:
            places = places[~_recurs(frames[t], medians[t], frames[s], medians[s], places)]
    return places


def impulse_level(frames: list[Array], t: int, search: Search) -> int:
    """Return how to deal with impulses, going by frame t of up to three: `NONE`, `SOME` or `NOISY`."""
    medians = [cv2.medianBlur(each, 3) for each in frames]
    impulses = find_impulses(np.stack(frames), medians, t, search.sensitivity)
    share = 3 * len(impulses) / frames[0].size
    if share > _NOISY:
        return NOISY
    # Sharp footage has a few glints that pass for impulses. The search for dust judges so few better.
    if "dust" in search.kinds and len(frames) > 1 and share < _RARE:
        return NONE
    return SOME


def find_stuck(frames: Array, sensitivity: float) -> Mask:
    """Return a mask of pixels, alone or in tiny clusters, that keep one value unlike their surroundings.

    `frames` is `(samples, height, width, 3)` in 8 bits.
    """
    stuck = np.zeros(frames.shape[1:3], np.bool_)
    if len(frames) < _FEWEST_FRAMES:
        return stuck
    stuck_or_lamps = np.zeros_like(stuck)
    gap = np.zeros(stuck.shape, np.float32)
    for frame in frames:
        cv2.accumulate(strongest_channel(cv2.absdiff(frame, cv2.medianBlur(frame, 3))), gap)
    gap /= len(frames)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((gap > _STUCK / sensitivity / 2).view(np.uint8))
    # Label 0 is the background, whose box is nonsense where there is none.
    is_tiny = (boxes[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]] <= 2).all(axis=1)
    for label in np.flatnonzero(is_tiny) + 1:
        left, top, across, down, _ = boxes[label].tolist()
        box = np.s_[max(top - 1, 0) : top + down + 1, max(left - 1, 0) : left + across + 1]
        inside = labels[box] == label
        values = frames[:, box[0], box[1]].astype(np.float32)
        own, around = values[:, inside], values[:, ~inside]
        own_change = own.std(axis=0).max()
        if not around.size or own_change > _SLACK:
            continue
        scene_change = np.median(around.std(axis=0).max(axis=1))
        if scene_change > 8 + 6 * own_change:
            stuck[box] |= inside
            continue
        # The levels from its colour to the closest one around it.
        contrast = np.median(np.abs(own[:, :, None] - around[:, None]).max(axis=3).min(axis=(1, 2)))
        stands_alone = contrast > max(_STUCK / sensitivity, 0.6 * gap[box][inside].max())
        # In a frozen picture, a fine detail also keeps its value, but seldom one at the end of the scale.
        is_clipped = np.abs(own.mean(axis=0) - 127.5).min() > 127.5 - _SLACK
        if stands_alone and (is_clipped or scene_change > 0.3 + 2 * own_change or contrast > 100):
            stuck_or_lamps[box] |= inside
    if stuck_or_lamps.any():
        median = cv2.medianBlur(frames[0], 5)
        stuck.flat[_without_lamps(frames[0], median, np.flatnonzero(stuck_or_lamps))] = True
    return stuck
