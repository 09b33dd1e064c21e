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
    """Local means of what is known, which reach into what is not. At half the size."""
    weight = known.astype(np.float32)
    size = max(known.shape[1] // 2, 1), max(len(known) // 2, 1)

    def blurred(image: Array) -> Array:
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(image, (0, 0), side / 16) + 0.02 * cv2.blur(image, (side // 2 + 1,) * 2)

    return np.asarray(blurred(values * weight[..., None]) / (blurred(weight)[..., None] + 1e-6))


def _flow_along(here: Array, there: Array) -> Floats:
    """In a long, thin strip. It is folded, because DIS needs a picture that is nearer to square."""
    if len(here) > here.shape[1]:
        return _flow_along(here.T, there.T).transpose(1, 0, 2)[..., ::-1]
    (height, width), folds = here.shape, max(int((here.shape[1] / len(here) / 2) ** 0.5), 1)
    here, there = (
        np.ascontiguousarray(np.vstack(np.hsplit(np.pad(each, [(2, 2), (0, -width % folds)], "edge"), folds)))
        for each in (here, there)
    )
    return np.hstack(np.vsplit(dis_flow(here, there, 0, 4, 8, 0), folds))[2 : 2 + height, :width]


def _read(rgb: Array, places: Array, how: int = cv2.INTER_LINEAR) -> Floats:
    return to_unit(cv2.remap(rgb, places, None, how, borderMode=cv2.BORDER_REPLICATE))


def _fitted(own: Floats, known: Mask, rgb: Array, places: Array) -> tuple[Floats, Floats]:
    """From every other pixel of a strip: a donor's flow; and its offset in each colour, and its misfit."""
    shown = _covered(places, rgb.shape)
    ours, theirs, both = grey_bytes(own), grey_bytes(_read(rgb, places)), known & shown
    # Things move, and have depth. Each borrows what it lacks, so that the gaps have no edges to follow.
    flow = _flow_along(np.where(known, ours, theirs), np.where(shown, theirs, ours))
    flow = 2 * _spread(flow, shrink(both, 1), _DEPTH)
    flow *= np.hypot(flow[..., :1], flow[..., 1:]) > 0.3
    error = own - _read(rgb, places + cv2.resize(flow, known.shape[::-1]))
    return flow, _spread(np.dstack([error, np.abs(error) @ np.ones(3, np.float32)]), both, 2 * _DEPTH)


def _fill_strip(
    strip: Array, grid: Floats, known: Mask, donors: Iterable[Placed], shape: tuple[int, ...]
) -> None:
    if not len(wanted := np.flatnonzero(~known)):
        return
    own, half = to_unit(np.ascontiguousarray(strip[::2, ::2])), np.ascontiguousarray(grid[::2, ::2])
    # The missing pixels alone, as a picture of their own.
    wanted = np.resize(wanted, (-(-len(wanted) // 256), 256))
    points, total = grid.reshape(-1, 2)[wanted], np.zeros((*wanted.shape, 4), np.float32)
    within, counts = (points - grid[0, 0]) / 4 - 0.25, np.zeros(wanted.shape, np.uint8)
    for turn, (pixels, move) in enumerate(donors):
        shown, lacking = _covered(places := cv2.transform(points, move), shape), counts < _WITNESSES
        if not lacking.any():
            break
        if (shown & lacking).sum() <= lacking.sum() / 3 and not (shown & (counts == 0)).sum() > len(grid) / 8:
            continue
        fit = _fitted(own, known[::2, ::2], rgb := pixels(), cv2.transform(half, move))
        flow, misfit = (_read(each, within) for each in fit)
        other = _read(rgb, places := places + flow, cv2.INTER_CUBIC) + misfit[..., :3]
        weight = (shown & _covered(places, shape)) / (misfit[..., 3] + 0.01) ** 2 / (2 + turn // 2)
        weight += 1e-3 * shown
        total += np.dstack([other, np.ones_like(weight)]) * weight[..., None]
        counts += shown
    filled = total[..., 3] > 0
    strip[np.divmod(wanted[filled], known.shape[1])] = from_unit(
        total[filled][:, :3] / total[filled][:, 3:], strip.dtype
    )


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
