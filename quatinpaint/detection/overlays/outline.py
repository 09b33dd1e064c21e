"""Finding a fixed overlay's outline: its edges are those that stay while the picture changes."""

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.morphology import closed, grow, mostly, parts_of, shrink, touching

FAINTEST_VEIL = 0.81  # gain; any gentle slope of a scene would pass for a fainter one
_MOST_PIXELS = 30_000  # Larger boxes are solved at a smaller size.
# Between the pixels of a pair; longer than a soft edge.
_STEPS = (0, 1), (1, 0), (0, 3), (3, 0), (2, 2), (2, -2)


def showing(samples: Floats) -> Mask:
    """Which samples show the overlay: all, unless some plainly lack the edges that the others share."""
    grey = samples.mean(axis=3)
    edges = np.clip(np.hstack([np.diff(grey, axis=axis).reshape(len(grey), -1) for axis in (1, 2)]), -40, 40)
    common = edges.mean(axis=0)
    for _ in range(2):
        common = np.where(np.abs(common) > 0.5 * np.percentile(np.abs(common), 99), common, 0)
        scores = edges @ common / (common @ common + 1e-6)
        present = scores > 0.55 * np.percentile(scores, 85)
        common = edges[present].mean(axis=0) if present.any() else common
    return np.asarray(present if present.any() else ~present)


def agreement(inside: Floats, outside: Floats, gain: float, offset: Floats | float) -> Floats:
    """For each pair of colours, near 1 if a veil turns the second into the first."""
    gaps, mean = (
        inside - gain * outside - offset,
        np.array([0.3, 0.59, 0.11], np.float32) / (0.4 + 0.6 * gain),
    )
    # Most video blurs colour across an edge, so brightness counts for more.
    errors = 0.5 * (np.abs(gaps) @ mean + np.abs(gaps @ mean))
    return np.asarray(1 / (1 + (errors / 4) ** 2))


def _throughout(agreements: Floats) -> Floats:
    """A mean over the samples that one bad sample lowers much: a scene's edge only sometimes fits a veil."""
    return np.asarray(np.exp(np.log(agreements + 1e-3).mean(axis=0)))


def pixel_pairs(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Flat indices of nearby pixels."""
    ys, xs = np.mgrid[: shape[0], : shape[1]]
    inside = [(ys + dy < shape[0]) & (xs + dx >= 0) & (xs + dx < shape[1]) for dy, dx in _STEPS]
    firsts = [np.flatnonzero(each) for each in inside]
    return np.concatenate(firsts), np.concatenate(
        [f + dy * shape[1] + dx for f, (dy, dx) in zip(firsts, _STEPS, strict=True)]
    )


def _labels(first: Array, second: Array, steps: Floats, weights: Floats, allowed: Mask) -> Floats:
    """Values near 0 or 1 whose differences follow the weighted steps. They are 0 outside `allowed`."""
    rows = np.arange(len(first))
    entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.append(first, second))
    differences, values = scipy.sparse.csr_matrix(entries, (len(rows), allowed.size)), np.zeros(allowed.size)
    for turn in range(6):
        trust = weights / (np.abs(differences @ values - steps) + 0.1) * 0.1 if turn else weights
        pull = np.where(allowed.ravel(), 1e-3 + 0.004 * turn, 1e3)
        system = differences.T @ scipy.sparse.diags(trust) @ differences + scipy.sparse.diags(pull)
        right = differences.T @ (trust * steps) + pull * (allowed.ravel() & (values > 0.5))
        values = scipy.sparse.linalg.cg(
            system, right, values, rtol=1e-4, maxiter=300, M=scipy.sparse.diags(1 / system.diagonal())
        )[0]
    return values.reshape(allowed.shape)


def veil_outlines(samples: Floats, allowed: Mask) -> list[Mask]:
    """The parts of `allowed` that a white and a black veil of one opacity would cover in these RGB samples.

    Each pair of nearby pixels votes that they are alike, or that one is the other behind the veil.
    An edge of the scene fits neither, and so has no say even where the scene stands still.
    """
    size, by = allowed.shape[::-1], max((allowed.size / _MOST_PIXELS) ** 0.5, 1)
    small = max(round(size[0] / by), 4), max(round(size[1] / by), 4)
    samples = np.stack(
        [cv2.resize(each, small, interpolation=cv2.INTER_AREA) for each in samples[:: len(samples) // 12 + 1]]
    )
    allowed = cv2.resize(allowed.view(np.uint8), small, interpolation=cv2.INTER_NEAREST) > 0
    first, second = pixel_pairs(allowed.shape)
    a, b = (samples.reshape(len(samples), -1, 3).take(each, axis=1) for each in (first, second))
    alike = _throughout(agreement(a, b, 1, 0))

    def votes(shade: float, gain: float, pairs: Array | slice) -> Floats:
        ends = a[:, pairs], b[:, pairs]
        return np.array(
            [_throughout(agreement(*pair, gain, shade * (1 - gain))) for pair in (ends, ends[::-1])]
        )

    edges = np.flatnonzero(alike < 0.1)
    edges = edges[:: len(edges) // 2500 + 1]

    def outline(shade: float) -> Mask:
        gain = max(
            np.arange(0.1, FAINTEST_VEIL, 0.025).tolist(),
            key=lambda gain: (np.maximum(votes(shade, gain, edges).max(axis=0) - alike[edges], 0) ** 4).sum(),
        )
        scores = np.vstack([alike, votes(shade, gain, slice(None))])
        runner_up, best = np.sort(scores, axis=0)[1:]
        steps = np.array([0.0, 1.0, -1.0])[scores.argmax(axis=0)]
        values = _labels(first, second, steps, (best - runner_up) * best + 0.002, allowed)
        return without_crumbs(cv2.resize(values, size) > 0.5)

    return [outline(255), outline(0)]


def lasting_outline(samples: Floats, allowed: Mask) -> Mask:
    """For a logo of any colours on a scene that moves: the picture that the median slopes add up to."""
    height, width = allowed.shape
    curvature = np.zeros((height, width, 3))
    for axis in (0, 1):
        low, middle, high = np.percentile(np.diff(samples, axis=axis + 1), [20, 50, 80], axis=0)
        slopes = middle * (low * high > 0)
        curvature += np.diff(slopes, axis=axis, prepend=0, append=0)
    waves = np.add.outer(*(2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) - 2 for n in (height, width)))
    strength = np.abs(
        scipy.fft.idstn(scipy.fft.dstn(curvature, 1, axes=(0, 1)) / waves[..., None], 1, axes=(0, 1))
    ).max(axis=2)
    return without_crumbs(allowed & (strength > max(0.35 * np.percentile(strength, 98), 8)))


def panel_around(mask: Mask) -> Mask:
    """The rectangle that `mask` mostly fills, if any. A panel's lettering leaves gaps in its outline."""
    rows, columns = (mask.sum(axis=n) > 0.3 * mask.sum(axis=n).max() for n in (1, 0))
    left, top, across, down = cv2.boundingRect(np.outer(rows, columns).view(np.uint8))
    panel = np.zeros_like(mask)
    panel[top : top + down, left : left + across] = True
    return panel & (np.count_nonzero(mask & panel) > 0.6 * across * down)


def without_crumbs(mask: Mask) -> Mask:
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return np.asarray((boxes[:, 4] >= max(mask.sum() / 200, 4))[labels.astype(np.int64)] & mask)


def enclosed(mask: Mask, allowed: Mask) -> Mask:
    """Without the parts that run out of `allowed` along much of their edge, as a frame's border does."""
    labels, edge = parts_of(mask), mask & ~shrink(mask, 1)
    cut = np.bincount(labels[edge], grow(~allowed, 1)[edge] - 0.3, labels.max() + 1) > 0
    return np.asarray(mask & ~cut[labels])


def lasting_edges(samples: Floats) -> Floats:
    """The slope, in levels a pixel, that three samples in four have at least."""
    lows, highs = zip(
        *(np.percentile(np.gradient(samples, axis=n), [25, 75], axis=0) for n in (1, 2)), strict=True
    )
    return np.asarray(np.maximum(np.maximum(*lows), -np.minimum(*highs)).max(axis=2))


def black_border(samples: Floats, allowed: Mask) -> Mask:
    """The black around a film, with any lettering on it. Its edge stays, as a logo's does."""
    return touching(grow(shrink(closed(samples.max(axis=(0, 3)) < 24, 4), 3), 3), ~allowed)


def rim_of(border: Mask) -> Mask:
    return grow(border, 6) & ~shrink(border, 2)


def scene_moves(samples: Floats, allowed: Mask) -> bool:
    """Whether few of the edges around the box stay where they are."""
    around = ~allowed if not allowed.all() else ~shrink(np.pad(allowed, 1), 5)[1:-1, 1:-1]
    inside_border = around & ~grow(black_border(samples, ~around), 5)
    around = inside_border if inside_border.sum() > around.sum() / 4 else around
    usual = np.mean([lasting_edges(each[None])[around] > 3 for each in samples[:: len(samples) // 6 + 1]])
    return bool(np.mean(lasting_edges(samples)[around] > 3) < 0.5 * usual)


def opaque_part(samples: Floats, allowed: Mask) -> Mask:
    """The pixels that never change although the picture around the box does, and that edges enclose."""
    change = np.percentile(np.abs(samples - np.median(samples, axis=0)).max(axis=3), 75, axis=0)
    around = float(np.median(change[~allowed])) if not allowed.all() else float(np.percentile(change, 80))
    still = allowed & (change < 0.15 * around + 0.5) & (around > 8)
    return without_crumbs(enclosed(touching(still, grow(lasting_edges(samples) > 10, 1)), allowed))


def emblem_outline(samples: Floats, allowed: Mask) -> Mask:
    """On a scene that moves: all that a logo of many colours, or a panel with its lettering, covers."""
    opaque = opaque_part(samples, allowed)
    marked = closed(opaque | (lasting_edges(samples) > 4) & allowed, 3)
    # A lone edge is a horizon, or the like, along which the camera moves.
    broad = enclosed(grow(shrink(marked, 2), 3) & marked, allowed)
    return without_crumbs(broad & ~mostly(broad, rim_of(black_border(samples, allowed)), 0.5) | opaque)
