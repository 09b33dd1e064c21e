"""How a video's frames relate to the film's pictures: repeated, blended, or split into fields."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Mask

WHOLE, TOP, BOTTOM = range(3)
PROGRESSIVE, INTERLACED, PULLDOWN = range(3)
LINES = slice(None), slice(0, None, 2), slice(1, None, 2)  # of the whole frame, and of each field
REACH = 7  # frames each way that decide whether one is a repeat; also the most repeats in a row
_LARGEST_COPY_ERROR = 24  # levels
FEWEST_ROWS = 4  # two of each field
_BLEND_SPAN = 12  # pictures
_WAVES = (
    np.array([1, -2, 2, -2, 2, -2, 2, -1]) / 7,
    np.array([-1, 2, -1, -1, 2, -1, -1, 2, -1]) / 5.8,
)  # of equal gain for noise


@dataclass(frozen=True)
class Step:
    """How a frame differs from the one before: in the whole, the top field and the bottom field."""

    usual: Array  # root mean square
    peak: Array
    lasting: Array  # the same two, against the frame before that. A flash is gone by then
    combed: bool  # whether its two fields show different moments
    mismatch: Array  # of its top and bottom; its top and the bottom before; its bottom and the top before


def thumbnail(grey: Array) -> Array:
    """A narrow copy of an 8-bit frame that keeps every line."""
    height, width = grey.shape
    by = min(2 * max(round(height / 576), 1), width)
    means = cv2.INTER_LINEAR if by == 2 else cv2.INTER_AREA  # the same for pairs, and faster
    narrow = cv2.resize(grey[:, : width // by * by], (width // by, height), interpolation=means)
    return narrow.astype(np.float32)


def _is_combed(now: Array, change: Array) -> bool:
    """Whether, where the picture moves, its lines alternate by about as much."""
    combing, grain = (np.abs(cv2.sepFilter2D(now[:, ::2], -1, np.ones(1), wave)[::4]) for wave in _WAVES)
    moved = np.abs(cv2.blur(change[:, ::2], (1, 6))[::4])
    moving = moved > 6
    combed = np.count_nonzero(moving & (combing > np.maximum(0.5 * moved, 5)))
    # Sharp grain alternates too, but no more from line to line than over three lines.
    return bool(
        combed > 0.4 * (moving.sum() + moved.size / 500) and combing[moving].sum() > 1.4 * grain[moving].sum()
    )


def _mismatch(tops: Array, bottoms: Array) -> float:
    """How badly one thumbnail's top field fits between the lines of another's bottom field."""
    bottom = bottoms[1::2]
    between = cv2.addWeighted(bottom[:-1], 0.5, bottom[1:], 0.5, 0)
    return cv2.norm(tops[2::2][: len(between)], between, cv2.NORM_L1)


def _sizes(change: Array) -> Array:
    """The root mean square and the peak, of the whole and of each field."""
    top, bottom = (cv2.GaussianBlur(change[lines], (3, 3), 0.6) for lines in LINES[1:])
    views = cv2.addWeighted(top[: len(bottom)], 0.5, bottom, 0.5, 0), top, bottom
    return np.array([[cv2.norm(view) / view.size**0.5, cv2.norm(view, cv2.NORM_INF)] for view in views]).T


def step_between(earlier: Array | None, before: Array, now: Array) -> Step:
    """From the thumbnails of three frames in a row."""
    change = cv2.subtract(now, before)
    lasting = np.full((2, 3), np.inf) if earlier is None else _sizes(cv2.subtract(now, earlier))
    mismatch = np.array([_mismatch(now, now), _mismatch(now, before), _mismatch(before, now)])
    usual, peak = _sizes(change)
    return Step(usual, peak, lasting, _is_combed(now, change), mismatch)


def find_repeats(steps: Sequence[Step | None]) -> Mask:
    """For each frame, whether the whole, the top field and the bottom field copy the frame before.

    Noise or a codec can make a copy unequal, but far less so than the real steps on both sides of it.
    A step is None where it says nothing of the cadence, as at a cut.
    """
    real = {}
    for t, step in enumerate(steps):
        if step:
            following = steps[t + 1] if t + 1 < len(steps) else None
            real[t] = np.min(
                [np.array([step.usual, step.peak]), step.lasting, (following or step).lasting], axis=0
            )
    repeats, plain = np.zeros((2, len(steps), 3), np.bool_)
    for t, step in enumerate(steps):
        ways = range(t - 1, t - REACH - 1, -1), range(t + 1, t + REACH + 1)
        sides = [[real[s] for s in itertools.takewhile(real.__contains__, way)] for way in ways]
        if step and any(sides):
            # A side that an end or a cut shortens may hold nothing but copies.
            full = [side for side in sides if len(side) >= max(map(len, sides))]
            usual, peak = np.min([np.max(side, axis=0) for side in full], axis=0)
            repeats[t] = (step.usual < 0.4 * usual) & (
                step.peak < np.minimum(0.3 * peak, _LARGEST_COPY_ERROR)
            )
            plain[t] = step.usual < 0.15 * usual
    # In a cadence, pictures last alike to within a frame. Three among single ones are a pause in the scene.
    pair, moving = np.ones((2, 1)), ~repeats & np.array([t in real for t in range(len(steps))])[:, None]
    near_single = scipy.ndimage.maximum_filter1d(scipy.ndimage.binary_opening(moving, pair), REACH, axis=0)
    return np.asarray(repeats & (plain | ~(scipy.ndimage.binary_opening(repeats, pair) & near_single)))


def weave_of(combed: Mask, repeats: Mask, fields: bool | None) -> int:
    """How these frames hold their pictures. `fields` is the user's word on whether they hold two moments."""
    # Pulldown combs two frames in five, and interlacing every frame that moves.
    if not (combed.sum() >= max(len(combed) / 4, 2) if fields is None else fields):
        return PROGRESSIVE
    return PULLDOWN if repeats[:, 1:].mean(axis=0).min() > 0.1 else INTERLACED


def partner(mismatch: Array, t: int, view: int) -> int:
    """The frame whose other field shows the same picture as this field of frame t does."""
    later = mismatch[t + 1, 3 - view] if t + 1 < len(mismatch) else np.inf
    return t + (0, -1, 1)[np.argmin([mismatch[t, WHOLE], mismatch[t, view], later])]


def top_field_first(mismatch: Array) -> bool:
    """If so, a top field is closer to the bottom field before it than a bottom is to the top before."""
    known = mismatch[np.isfinite(mismatch[:, TOP])]
    return bool(known[:, BOTTOM].sum() > known[:, TOP].sum())


def _blend_signs(pictures: Array) -> tuple[float, float]:
    changes = np.diff(pictures.reshape(len(pictures), -1), axis=0)
    changes -= changes.mean(axis=1, keepdims=True)
    liveliness = (np.diff(changes, axis=0) ** 2).sum(axis=0)
    liveliest = np.argpartition(liveliness, -(count := len(liveliness) // 50 + 1))[-count:]
    changes = changes[:, liveliest] / np.sqrt(liveliness[liveliest] + 1)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-6
    values = np.sqrt(np.maximum(np.linalg.eigvalsh(changes @ changes.T), 1e-5))
    return float((values[1:6] / values[:5]).max()), float(values[1])


def is_blended(pictures: Sequence[Array]) -> bool:
    """Blends are sums of fewer pictures, so the singular values of a run of them fall off a cliff.

    `pictures` are small and grey, with repeats left out.
    """
    starts = range(0, len(pictures) - _BLEND_SPAN + 1, _BLEND_SPAN // 3)
    signs = [_blend_signs(np.array(pictures[t : t + _BLEND_SPAN], np.float32)) for t in starts]
    cliff, second_least = np.median(signs, axis=0) if signs else (0, 0)
    return bool(cliff > 2.2 and second_least < 0.12)
