"""Each pixel's opacity in a white or black logo, however thin or soft, from a scene that moves behind it.

With u a pixel's distance from the logo's shade, log u is the scene's own plus L = log(1 - opacity).
Two pixels that show nearly the same thing therefore give the difference of their L. Such pairs are
neighbours in one picture, and the two ends of the motion between two pictures.
"""

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.morphology import grow, touching
from quatinpaint.detection.overlays.outline import black_border, enclosed, pixel_pairs, without_crumbs
from quatinpaint.motion.flow import dis_flow, pixel_grid, warp

# Flat indices of two pixels, the difference of their L, its uncertainty, and how much it counts.
Pairs = tuple[Array, Array, Floats, Floats, Floats]
_MOST_PIXELS = 1e6  # in all the samples used
_NOISE = 0.7  # levels
_MOTION_WEIGHT = 30  # of all the samples' motion, against their neighbours
_FAINTEST = 0.06  # opacity
_STARK = 64  # levels


def _from_neighbours(distances: Floats, logs: Floats) -> Pairs:
    first, second = pixel_pairs(logs.shape)
    slopes = (
        np.abs(cv2.Sobel(each, -1, 1, 0)) + np.abs(cv2.Sobel(each, -1, 0, 1))
        for each in distances * np.exp(-logs)
    )
    busy = np.stack([cv2.GaussianBlur(each, (0, 0), 2).ravel() / 32 for each in slopes])
    a, b = (distances.reshape(len(distances), -1)[:, end] for end in (first, second))
    steps, spread = np.log(a / b), (_NOISE + busy[:, first] + busy[:, second]) / np.minimum(a, b)
    step = np.median(steps, axis=0)
    for _ in range(4):
        trust = 1 / (spread**2 + (steps - step) ** 2)
        step = (trust * steps).sum(axis=0) / trust.sum(axis=0)
    return first, second, step, trust.mean(axis=0) ** -0.5, np.ones(len(step))


def _relit(other: Floats, own: Floats, where: Mask) -> Floats:
    """`other` with the exposure of `own`."""
    terms = np.column_stack([other[where], np.ones(np.count_nonzero(where))])
    trust = np.ones(len(terms))
    for _ in range(3):
        fit = np.linalg.solve(
            terms.T * trust @ terms + np.diag([500, 0]), terms.T * trust @ own[where] + [500, 0]
        )
        trust = 1 / (1 + ((own[where] - terms @ fit) / 3) ** 2)
    return np.asarray(np.maximum(other * fit[0] + fit[1], 1), np.float32)


def _from_motion(own: Floats, other: Floats, logs: Floats, weight: float) -> Pairs | None:
    (height, width), plain, there = logs.shape, own * np.exp(-logs), other * np.exp(-logs)
    greys = (np.clip(each, 0, 255).astype(np.uint8) for each in (plain, there + (plain - there).mean()))
    flow = dis_flow(next(greys), next(greys), finest=1, stride=4, descents=16, refinements=5)
    xs, ys = np.rint(pixel_grid(height, width) + flow).astype(np.int64).transpose(2, 0, 1)
    moved = (np.abs(flow).max(axis=2) > 1) & (xs > 0) & (xs < width - 1) & (ys > 0) & (ys < height - 1)
    if moved.mean() < 0.1:
        return None
    expected, ends = _relit(warp(there, flow), plain, moved), (ys * width + xs)[moved]
    spread = (_NOISE + cv2.GaussianBlur(np.abs(plain - expected), (0, 0), 3)) / np.minimum(plain, expected)
    steps = np.log(own / expected)[moved] - logs.take(ends)
    return np.flatnonzero(moved), ends, steps, spread[moved], np.full(len(ends), weight)


def _stark_border(samples: Floats, allowed: Mask) -> Array:
    """A black border, softened, if the picture beside it is so bright that it would pass for a white logo."""
    border = black_border(samples, allowed)
    beside = grow(border, 10) & ~grow(border, 5)
    is_stark = beside.any() and np.median(samples[:, beside]) > _STARK
    return cv2.GaussianBlur((border & is_stark).astype(np.float32), (0, 0), 2.5)


def _on_one_side(pairs: Pairs, border: Floats) -> Pairs:
    """Without the pairs that lie across a black border's soft edge."""
    first, second, steps, spread, counts = pairs
    return first, second, steps, spread, counts * (np.abs(border.take(first) - border.take(second)) < 0.01)


def _solved(pairs: list[Pairs], logs: Floats, allowed: Mask, pull: float) -> Floats:
    """The L that best fits the pairs, robustly. It is 0 outside `allowed`, and pulled to 0 inside."""
    first, second, steps, spread, counts = (np.concatenate(each) for each in zip(*pairs, strict=True))
    values, size = logs.ravel().astype(np.float64), logs.size
    for _ in range(3):
        errors = values[first] - values[second] - steps if values.any() else 0
        trust = counts / np.sqrt((spread**2 + errors**2) * spread)
        trust /= np.median(trust[: len(pairs[0][0])]) + 1e-9
        links = scipy.sparse.coo_matrix((trust, (first, second)), (size, size)).tocsr()
        links += links.T
        pulls = pull / (1 + np.abs(values) / 0.01) ** 1.5 + (values > 0) if values.any() else pull / 5
        diagonal = np.asarray(links.sum(axis=1)).ravel() + np.where(allowed.ravel(), pulls, 1e3)
        right = np.bincount(first, trust * steps, size) - np.bincount(second, trust * steps, size)
        values = scipy.sparse.linalg.cg(
            scipy.sparse.diags(diagonal) - links,
            right,
            values,
            rtol=1e-3,
            maxiter=200,
            M=scipy.sparse.diags(1 / diagonal),
        )[0]
    return np.asarray(np.minimum(values, 0).reshape(logs.shape) * allowed, np.float32)


def _outline(logs: Floats, allowed: Mask) -> Mask:
    """Where L is clearly more than the haze that errors add up to."""
    cover = 1 - np.exp(logs)
    peak = np.percentile(cover[allowed], 99)
    raised = cv2.morphologyEx(cover, cv2.MORPH_TOPHAT, np.ones((9, 9)))
    found = touching((cover > 0.6 * peak) | (raised > 0.3 * peak), cover > max(0.5 * peak, _FAINTEST))
    return without_crumbs(enclosed(found, allowed))


def learn_matte(samples: Floats, others: Floats, allowed: Mask, shade: float) -> Floats:
    """`others` are RGB frames close in time to the `samples`. All zero if no logo of this shade shows."""
    every = int(len(samples) * allowed.size // _MOST_PIXELS) + 1
    own, near = (np.abs(shade - each[::every].mean(axis=3)) + 2 for each in (samples, others))
    logs = np.zeros(allowed.shape, np.float32)
    border = _stark_border(samples, allowed)
    for turn in range(5):
        if turn == 3:
            allowed = allowed & grow(_outline(logs, allowed), 2)
            logs *= allowed
            if not allowed.any():
                break
        # Flow would follow the logo, until a first estimate has taken most of it off.
        moves = (
            _from_motion(*pair, logs, _MOTION_WEIGHT / len(own))
            for pair in zip(own, near, strict=True)
            if turn
        )
        pairs = [_on_one_side(each, border) for each in (_from_neighbours(own, logs), *filter(None, moves))]
        logs = _solved(pairs, logs, allowed, 0.05)
    return np.asarray(np.where(logs < -0.005, 1 - np.exp(logs), 0))
