"""Completing the edges that a moved picture leaves uncovered, from the frames that saw them."""

from collections.abc import Callable, Iterable, Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, from_unit, grey_bytes, to_unit
from quatinpaint.core.morphology import shrink
from quatinpaint.motion.flow import dis_flow, pixel_grid

_DEPTH = 28  # pixels of the covered picture by which a donor is aligned and lit
_WITNESSES = 2

# A frame, and the affine map from the output's pixels to its own.
Placed = tuple[Callable[[], Array], Floats]


def resampled(rgb: Array, move: Floats, size: tuple[int, int]) -> Array:
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(rgb, move, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _covered(places: Array, shape: tuple[int, ...]) -> Mask:
    inside = cv2.inRange(places, (0.0, 0.0), (shape[1] - 1.0, shape[0] - 1.0))
    return np.asarray(inside > 0)


def _spread(values: Array, known: Mask, side: int) -> Array:
    """Local means of what is known, which reach into what is not."""
    weight, size = known.astype(np.float32), values.shape[1::-1]
    small = max(size[0] // 4, 1), max(size[1] // 4, 1)

    def blurred(image: Array) -> Array:
        image = cv2.resize(image, small, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(image, (0, 0), side / 16) + 0.02 * cv2.blur(image, (side // 2 + 1,) * 2)

    return cv2.resize(blurred(values * weight[..., None]) / (blurred(weight)[..., None] + 1e-6), size)


def _fill_strip(
    strip: Array, grid: Floats, known: Mask, donors: Iterable[Placed], shape: tuple[int, ...]
) -> None:
    own, total = to_unit(strip), np.zeros((*known.shape, 4), np.float32)
    counts, grey = np.where(known, _WITNESSES, 0), grey_bytes(own)

    def read(rgb: Array, places: Array) -> Floats:
        return to_unit(cv2.remap(rgb, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    for turn, (pixels, move) in enumerate(donors):
        shown, lacking = _covered(places := cv2.transform(grid, move), shape), counts < _WITNESSES
        if not lacking.any():
            break
        if (shown & lacking).sum() <= lacking.sum() / 3 and not (shown & (counts == 0)).sum() > len(grid) / 8:
            continue
        both = known & shown
        other = read(rgb := pixels(), places)
        # Things move, and have depth. Each borrows what it lacks, so that the gaps have no edges to follow.
        theirs = grey_bytes(other)
        flow = dis_flow(np.where(known, grey, theirs), np.where(shown, theirs, grey), 1, 4, 8, 0)
        flow = _spread(flow, shrink(both, 2), _DEPTH)
        other = read(rgb, places := places + flow * (np.linalg.norm(flow, axis=2, keepdims=True) > 0.3))
        misfit = _spread(np.dstack([own - other, np.abs(own - other).sum(axis=2)]), both, 2 * _DEPTH)
        weight = (shown & _covered(places, shape)) / (misfit[..., 3] + 0.01) ** 2 / (2 + turn // 2)
        weight += 1e-3 * shown
        total += np.dstack([other + misfit[..., :3], np.ones_like(weight)]) * weight[..., None]
        counts += shown
    filled = ~known & (total[..., 3] > 0)
    strip[filled] = from_unit(total[filled][:, :3] / total[filled][:, 3:], strip.dtype)


def complete_rims(moved: Array, move: Floats, donors: Sequence[Placed], shape: tuple[int, ...]) -> None:
    """In place. What no frame saw keeps the nearest pixel's colour. `shape` is that of the frames."""
    height, width = moved.shape[:2]
    corners = np.array([[0, 0], [width - 1, 0], [0, height - 1], [width - 1, height - 1]])
    ends = corners @ move[:, :2].T + move[:, 2]
    beyond = np.ceil([-ends[:2, 1], ends[2:, 1] - shape[0] + 1, -ends[::2, 0], ends[1::2, 0] - shape[1] + 1])
    top, bottom, left, right = (int(side) + _DEPTH if side > 0 else 0 for side in beyond.max(axis=1))
    strips = (
        np.s_[:top, :],
        np.s_[max(height - bottom, 0) :, :],
        np.s_[:, :left],
        np.s_[:, max(width - right, 0) :],
    )
    for strip in (strip for strip in strips if moved[strip].size):
        grid = np.ascontiguousarray(pixel_grid(height, width)[strip])
        _fill_strip(moved[strip], grid, _covered(cv2.transform(grid, move), shape), donors, shape)
