"""Finding a fixed overlay's outline from the edges that stay while the picture changes.

`samples` is `(count, height, width, 3)` RGB of one box, in levels of 255, and `allowed` masks where the
overlay may lie. A *veil* is a logo of one colour and one opacity: it shows gain · picture + offset. Numbers
without a stated reason were chosen by trial.
"""

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.morphology import closed, grow, mostly, parts_of, shrink, touching

FAINTEST_VEIL = 0.81  # gain; any gentle slope of a scene would pass for a fainter one
_MOST_PIXELS = 30_000  # Larger boxes are solved at a smaller size.
_MOST_SAMPLES = 12  # that vote on a veil's outline
_MOST_EDGE_PAIRS = 2500  # from which its gain is chosen
# The (y, x) steps between the pixels of a pair. The later ones are longer than a soft edge.
_STEPS = (0, 1), (1, 0), (0, 3), (3, 0), (2, 2), (2, -2)
_LUMA = np.array([0.3, 0.59, 0.11], np.float32)  # the shares of red, green and blue in brightness
_HALF_AGREEMENT = 4  # levels of error
_BLACK = 24  # levels
_SCENE_EDGE, _EMBLEM_EDGE, _OPAQUE_EDGE = 3, 4, 10  # levels a pixel
_MOST_CUT = 0.3  # of a part's edge, that may run along the limit of the allowed area


def shows_overlay(samples: Floats) -> Mask:
    """Return which samples show the overlay: all, unless some plainly lack the edges that the rest share."""
    grey = samples.mean(axis=3)
    steps = [np.diff(grey, axis=axis).reshape(len(grey), -1) for axis in (1, 2)]
    edges = np.clip(np.hstack(steps), -40, 40)
    common = edges.mean(axis=0)
    for _ in range(2):
        is_strong = np.abs(common) > 0.5 * np.percentile(np.abs(common), 99)
        common = np.where(is_strong, common, 0)
        scores = edges @ common / (common @ common + 1e-6)
        present = scores > 0.55 * np.percentile(scores, 85)
        if present.any():
            common = edges[present].mean(axis=0)
    return np.asarray(present if present.any() else np.ones_like(present))


def agreement(inside: Floats, outside: Floats, gain: float, offset: Floats | float) -> Floats:
    """Return for each pair of RGB colours how nearly `inside` is gain · `outside` + offset, from 0 to 1."""
    gaps = inside - gain * outside - offset
    weights = _LUMA / (0.4 + 0.6 * gain)  # A dense veil damps the scene's own differences.
    # Most video blurs colour across an edge, so brightness counts for more.
    errors = 0.5 * (np.abs(gaps) @ weights + np.abs(gaps @ weights))
    return np.asarray(1 / (1 + (errors / _HALF_AGREEMENT) ** 2))


def _geometric_mean(agreements: Floats) -> Floats:
    """Return a mean over the samples that one bad sample lowers much: a scene's edge seldom fits a veil."""
    return np.asarray(np.exp(np.log(agreements + 1e-3).mean(axis=0)))


def pixel_pairs(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the flat indices of the first and of the second pixel of each nearby pair in an image."""
    height, width = shape[:2]
    ys, xs = np.mgrid[:height, :width]
    firsts = []
    seconds = []
    for dy, dx in _STEPS:
        first = np.flatnonzero((ys + dy < height) & (xs + dx >= 0) & (xs + dx < width))
        firsts.append(first)
        seconds.append(first + dy * width + dx)
    return np.concatenate(firsts), np.concatenate(seconds)


def _integrate_steps(first: Array, second: Array, steps: Floats, weights: Floats, allowed: Mask) -> Floats:
    """Return an image of values near 0 or 1 in which pixel `first` less pixel `second` is about `steps`.

    This is iteratively reweighted least squares, with a growing pull to 0 or 1. It is 0 outside `allowed`.
    """
    rows = np.arange(len(first))
    signs = np.repeat([1.0, -1.0], len(rows))
    places = np.tile(rows, 2), np.append(first, second)
    differences = scipy.sparse.csr_matrix((signs, places), (len(rows), allowed.size))
    values = np.zeros(allowed.size)
    for turn in range(6):
        trust = weights / (np.abs(differences @ values - steps) + 0.1) * 0.1 if turn else weights
        pull = np.where(allowed.ravel(), 1e-3 + 0.004 * turn, 1e3)
        system = differences.T @ scipy.sparse.diags(trust) @ differences + scipy.sparse.diags(pull)
        right = differences.T @ (trust * steps) + pull * (allowed.ravel() & (values > 0.5))
        jacobi = scipy.sparse.diags(1 / system.diagonal())
        values, _ = scipy.sparse.linalg.cg(system, right, values, rtol=1e-4, maxiter=300, M=jacobi)
    return values.reshape(allowed.shape)


def veil_outlines(samples: Floats, allowed: Mask) -> list[Mask]:
    """Return the parts of `allowed` that a white veil, and that a black one, would cover.

    Each pair of nearby pixels votes that they are alike, or that one is the other behind the veil.
    An edge of the scene fits neither, and so has no say even where the scene stands still.
    """
    height, width = allowed.shape
    reduction = max((allowed.size / _MOST_PIXELS) ** 0.5, 1)
    small = max(round(width / reduction), 4), max(round(height / reduction), 4)
    samples = samples[:: len(samples) // _MOST_SAMPLES + 1]
    samples = np.stack([cv2.resize(each, small, interpolation=cv2.INTER_AREA) for each in samples])
    allowed = cv2.resize(allowed.view(np.uint8), small, interpolation=cv2.INTER_NEAREST) > 0
    first, second = pixel_pairs(allowed.shape)
    colours = samples.reshape(len(samples), -1, 3)
    first_colours = colours.take(first, axis=1)
    second_colours = colours.take(second, axis=1)
    alike = _geometric_mean(agreement(first_colours, second_colours, 1, 0))
    edges = np.flatnonzero(alike < 0.1)
    edges = edges[:: len(edges) // _MOST_EDGE_PAIRS + 1]

    def votes(shade: float, gain: float, pairs: Array | slice) -> Floats:
        """Return how well these pairs fit a veil over their first pixel alone, and over their second."""
        a, b = first_colours[:, pairs], second_colours[:, pairs]
        offset = shade * (1 - gain)
        over_first = _geometric_mean(agreement(a, b, gain, offset))
        over_second = _geometric_mean(agreement(b, a, gain, offset))
        return np.array([over_first, over_second])

    def support(shade: float, gain: float) -> float:
        """Return how well a veil explains the pairs that differ. Clear fits count far the most."""
        gained = np.maximum(votes(shade, gain, edges).max(axis=0) - alike[edges], 0)
        return float((gained**4).sum())

    def outline(shade: float) -> Mask:
        """Return what a veil of this shade covers, at the gain that has the most support."""
        gains = np.arange(0.1, FAINTEST_VEIL, 0.025).tolist()
        gain = max(gains, key=lambda gain: support(shade, gain))
        scores = np.vstack([alike, votes(shade, gain, slice(None))])
        runner_up, best = np.sort(scores, axis=0)[1:]
        steps = np.array([0.0, 1.0, -1.0])[scores.argmax(axis=0)]
        values = _integrate_steps(first, second, steps, (best - runner_up) * best + 0.002, allowed)
        return without_crumbs(cv2.resize(values, (width, height)) > 0.5)

    return [outline(255), outline(0)]


def lasting_outline(samples: Floats, allowed: Mask) -> Mask:
    """Return the outline of a logo of any colours on a moving scene, by integrating the median gradients."""
    height, width = allowed.shape
    laplacian = np.zeros((height, width, 3))
    for axis in (0, 1):
        low, middle, high = np.percentile(np.diff(samples, axis=axis + 1), [20, 50, 80], axis=0)
        keeps_its_sign = low * high > 0
        laplacian += np.diff(middle * keeps_its_sign, axis=axis, prepend=0, append=0)
    # The sine transform solves Poisson's equation with zeros around the box.
    down, across = (2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) - 2 for n in (height, width))
    spectrum = scipy.fft.dstn(laplacian, 1, axes=(0, 1)) / np.add.outer(down, across)[..., None]
    strength = np.abs(scipy.fft.idstn(spectrum, 1, axes=(0, 1))).max(axis=2)
    return without_crumbs(allowed & (strength > max(0.35 * np.percentile(strength, 98), 8)))


def panel_around(mask: Mask) -> Mask:
    """Return the rectangle that `mask` mostly fills, or an empty mask. Lettering leaves gaps in a panel."""
    row_sizes, column_sizes = mask.sum(axis=1), mask.sum(axis=0)
    crossing = np.outer(row_sizes > 0.3 * row_sizes.max(), column_sizes > 0.3 * column_sizes.max())
    left, top, across, down = cv2.boundingRect(crossing.view(np.uint8))
    box = np.s_[top : top + down, left : left + across]
    panel = np.zeros_like(mask)
    if np.count_nonzero(mask[box]) > 0.6 * across * down:
        panel[box] = True
    return panel


def without_crumbs(mask: Mask) -> Mask:
    """Return a mask without its connected parts of under four pixels, or under a 200th of the whole."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    is_large = boxes[:, cv2.CC_STAT_AREA] >= max(mask.sum() / 200, 4)
    return np.asarray(is_large[labels.astype(np.int64)] & mask)


def enclosed(mask: Mask, allowed: Mask) -> Mask:
    """Return a mask without the parts that run out of `allowed` along much of their edge, as borders do."""
    labels = parts_of(mask)
    edge = mask & ~shrink(mask, 1)
    at_limit = grow(~allowed, 1)[edge]
    is_cut = np.bincount(labels[edge], at_limit - _MOST_CUT, labels.max() + 1) > 0
    return np.asarray(mask & ~is_cut[labels])


def lasting_edges(samples: Floats) -> Floats:
    """Return the slope at each pixel, in levels a pixel, that three samples in four have at least."""
    low_down, high_down = np.percentile(np.gradient(samples, axis=1), [25, 75], axis=0)
    low_across, high_across = np.percentile(np.gradient(samples, axis=2), [25, 75], axis=0)
    rising = np.maximum(low_down, low_across)
    falling = -np.minimum(high_down, high_across)
    return np.asarray(np.maximum(rising, falling).max(axis=2))


def black_border(samples: Floats, allowed: Mask) -> Mask:
    """Return a mask of the black around a film, with any lettering on it. Its edge stays, like a logo's."""
    black = closed(samples.max(axis=(0, 3)) < _BLACK, 4)
    broad = grow(shrink(black, 3), 3)
    return touching(broad, ~allowed)


def rim_of(border: Mask) -> Mask:
    """Return the band along a black border that its soft edge may take up."""
    return grow(border, 6) & ~shrink(border, 2)


def scene_moves(samples: Floats, allowed: Mask) -> bool:
    """Return whether fewer than half of the edges around `allowed` stay where they are."""
    around = ~allowed
    if not around.any():  # Use the box's own outermost pixels.
        around = ~shrink(np.pad(allowed, 1), 5)[1:-1, 1:-1]
    clear_of_border = around & ~grow(black_border(samples, ~around), 5)
    if clear_of_border.sum() > around.sum() / 4:
        around = clear_of_border
    few = samples[:: len(samples) // 6 + 1]
    usual_share = np.mean([lasting_edges(each[None])[around] > _SCENE_EDGE for each in few])
    lasting_share = np.mean(lasting_edges(samples)[around] > _SCENE_EDGE)
    return bool(lasting_share < 0.5 * usual_share)


def opaque_part(samples: Floats, allowed: Mask) -> Mask:
    """Return the areas that never change although the picture around does, and that have a lasting edge."""
    change = np.percentile(np.abs(samples - np.median(samples, axis=0)).max(axis=3), 75, axis=0)
    scene_change = float(np.percentile(change, 80) if allowed.all() else np.median(change[~allowed]))
    if scene_change <= 8:
        return np.zeros_like(allowed)
    still = allowed & (change < 0.15 * scene_change + 0.5)
    edged = touching(still, grow(lasting_edges(samples) > _OPAQUE_EDGE, 1))
    return without_crumbs(enclosed(edged, allowed))


def emblem_outline(samples: Floats, allowed: Mask) -> Mask:
    """Return all that a logo of many colours, or a panel with its lettering, covers on a moving scene."""
    opaque = opaque_part(samples, allowed)
    edges = (lasting_edges(samples) > _EMBLEM_EDGE) & allowed
    marked = closed(opaque | edges, 3)
    # A lone edge is a horizon, or the like, along which the camera moves.
    broad = enclosed(grow(shrink(marked, 2), 3) & marked, allowed)
    along_border = mostly(broad, rim_of(black_border(samples, allowed)), 0.5)
    return without_crumbs((broad & ~along_border) | opaque)
