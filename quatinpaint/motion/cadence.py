"""How a video's frames relate to the film's pictures: repeated, blended, or split into fields."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import cv2
import numpy as np

from quatinpaint.arrays import Array
from quatinpaint.streams import with_neighbours

Item = TypeVar("Item")
WHOLE, TOP, BOTTOM = range(3)
LINES = slice(None), slice(0, None, 2), slice(1, None, 2)  # of the whole frame, and of each field
REACH = 7  # frames each way that decide whether one is a repeat; also the most repeats in a row
_LARGEST_COPY_ERROR = 24  # levels
_FEWEST_ROWS = 4  # two of each field
_BLEND_SPAN = 12  # pictures


@dataclass(frozen=True)
class Step:
    """How a frame differs from the one before: in the whole, the top field and the bottom field."""

    usual: Array  # root mean square
    peak: Array
    combed: bool  # whether its two fields show different moments
    mismatch: Array  # of its top and bottom; its top and the bottom before; its bottom and the top before


@dataclass(frozen=True)
class Beat(Generic[Item]):
    item: Item
    repeats: Array  # for the whole and for each field
    combed: bool
    mismatch: Array


def thumbnail(grey: Array) -> Array:
    """A narrow copy of an 8-bit frame that keeps every line."""
    height, width = grey.shape
    by = min(2 * max(round(height / 576), 1), width)
    means = cv2.INTER_LINEAR if by == 2 else cv2.INTER_AREA  # the same for pairs, and faster
    narrow = cv2.resize(grey[:, : width // by * by], (width // by, height), interpolation=means)
    return narrow.astype(np.float32)


def _is_combed(now: Array, change: Array) -> bool:
    """Whether, where the picture moves, its lines alternate by about as much."""
    zigzag = np.array([1, -2, 2, -2, 2, -2, 2, -1]) / 7
    combing = np.abs(cv2.sepFilter2D(now[:, ::2], -1, np.ones(1), zigzag)[::4])
    moved = np.abs(cv2.blur(change[:, ::2], (1, 6))[::4])
    moving = moved > 6
    combed = np.count_nonzero(moving & (combing > np.maximum(0.5 * moved, 5)))
    return bool(combed > 0.4 * (np.count_nonzero(moving) + moved.size / 500))


def _mismatch(tops: Array, bottoms: Array) -> float:
    """How badly one thumbnail's top field fits between the lines of another's bottom field."""
    bottom = bottoms[1::2]
    between = cv2.addWeighted(bottom[:-1], 0.5, bottom[1:], 0.5, 0)
    return cv2.norm(tops[2::2][: len(between)], between, cv2.NORM_L1)


def _step_between(before: Array, now: Array) -> Step:
    """From two thumbnails."""
    change = cv2.subtract(now, before)
    top, bottom = (cv2.GaussianBlur(change[lines], (3, 3), 0.6) for lines in LINES[1:])
    views = cv2.addWeighted(top[: len(bottom)], 0.5, bottom, 0.5, 0), top, bottom
    usual = np.array([cv2.norm(view) / view.size**0.5 for view in views])
    peak = np.array([cv2.norm(view, cv2.NORM_INF) for view in views])
    mismatch = np.array([_mismatch(now, now), _mismatch(now, before), _mismatch(before, now)])
    return Step(usual, peak, _is_combed(now, change), mismatch)


def _repeats(step: Step, before: Sequence[Step], after: Sequence[Step]) -> Array:
    """Whether the whole, the top field and the bottom field copy the frame before.

    Noise or a codec can make a copy unequal, but far less so than the real steps on both sides of it.
    """
    sides = [side for side in (before, after) if side]
    if not sides:
        return np.zeros(3, np.bool_)
    # A side that the video's end cuts short may hold nothing but copies.
    sides = [side for side in sides if len(side) >= min(REACH, max(map(len, sides)))]
    usual = np.min([np.max([other.usual for other in side], axis=0) for side in sides], axis=0)
    peak = np.min([np.max([other.peak for other in side], axis=0) for side in sides], axis=0)
    return np.asarray((step.usual < 0.4 * usual) & (step.peak < np.minimum(0.3 * peak, _LARGEST_COPY_ERROR)))


def with_cadence(items: Iterable[Item], grey: Callable[[Item], Array]) -> Iterator[Beat[Item]]:
    """Each item, with how its 8-bit frame relates to the one before. Looks `REACH` frames ahead."""

    def stepped() -> Iterator[tuple[Item, Step | None]]:
        before = None
        for item in items:
            now = thumbnail(grey(item))
            yield item, None if before is None or len(now) < _FEWEST_ROWS else _step_between(before, now)
            before = now

    for before, (item, step), after in with_neighbours(stepped(), REACH):
        if step is None:
            yield Beat(item, np.zeros(3, np.bool_), False, np.array([0, np.inf, np.inf]))
        else:
            sides = ([each for _, each in side if each] for side in (before, after))
            yield Beat(item, _repeats(step, *sides), step.combed, step.mismatch)


def has_fields(beats: Sequence[Beat[Item]]) -> bool:
    """Pulldown combs two frames in five, and interlacing every frame that moves."""
    return sum(beat.combed for beat in beats) >= max(len(beats) / 4, 2)


def is_pulldown(beats: Sequence[Beat[Item]]) -> bool:
    """Of video with fields: whether they repeat, as when film is spread over them."""
    return all(np.mean([beat.repeats[view] for beat in beats]) > 0.1 for view in (TOP, BOTTOM))


def partner(beats: Sequence[Beat[Item]], position: int, view: int) -> Item:
    """The frame whose other field shows the same picture as this field does."""
    own = beats[position].mismatch
    later = beats[position + 1].mismatch[3 - view] if position + 1 < len(beats) else np.inf
    return beats[position + (0, -1, 1)[np.argmin([own[0], own[view] if position else np.inf, later])]].item


def top_field_first(beats: Sequence[Beat[Item]]) -> bool:
    """If so, a top field is closer to the bottom field before it than a bottom is to the top before."""
    return bool(sum(beat.mismatch[BOTTOM] - beat.mismatch[TOP] for beat in beats[1:]) > 0)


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
