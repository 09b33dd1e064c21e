"""LRL-RQTC as published: Algorithms 2 and 3 of Jia and Zhu.

The video is cut into search windows. In each, the overlapping patches of all slices are classified
by 2DQPCA against non-overlapping exemplars, each class is completed once by the convex model, and
the patches are averaged back. The three directions of slicing are combined by the weights α.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.quaternion.algebra import from_rgb, matmul, to_rgb
from quatinpaint.quaternion.pca import pca_2d
from quatinpaint.solvers.admm import default_lambda, solve_convex, worst_residuals
from quatinpaint.solvers.result import Solution
from quatinpaint.solvers.settings import Settings, normalised_alpha

# The paper's settings for completion, and for robust recovery: patch side, then window size.
_SIZES = {False: (8, (36, 44)), True: (11, (27, 32))}
_ITERATIONS, _TOLERANCE = 100, 1e-3
_DIRECTIONS = 3
_STRIDE = 3  # between patches
_LAMBDA_SCALE = 1.5  # The theorem's own λ takes fine detail for noise.


def _starts(length: int, size: int, step: int) -> list[int]:
    return sorted({*range(0, length - size + 1, step), length - size})


def classify(patches: Floats, exemplars: Floats) -> Array:
    """Algorithm 2: for each `(rows, columns, 4)` patch, its nearest exemplar by 2DQPCA features."""
    mean, directions, _ = pca_2d(exemplars, min(_DIRECTIONS, exemplars.shape[2]))

    def features(stack: Floats) -> Floats:
        return matmul((stack - mean).reshape(-1, stack.shape[2], 4), directions).reshape(len(stack), -1)

    known = features(exemplars)
    return np.asarray(np.argmin((known**2).sum(axis=1) - 2 * features(patches) @ known.T, axis=1))


def classes(window: Floats, patch: int) -> Iterator[Array]:
    """For each class of a `(slices, rows, columns, 4)` window, its matrix of flat pixel indices."""
    slices, rows, columns, _ = window.shape
    down, across = min(patch, rows), min(patch, columns)
    pixels = window.reshape(-1, 4)
    shape = np.arange(down)[:, None] * columns + np.arange(across)

    def grid(which: range, step_down: int, step_across: int) -> Array:
        corners = itertools.product(
            which, _starts(rows, down, step_down), _starts(columns, across, step_across)
        )
        return np.asarray(np.add.outer([(t * rows + y) * columns + x for t, y, x in corners], shape))

    exemplars = grid(range(slices // 2, slices // 2 + 1), down, across)
    members = grid(range(slices), min(_STRIDE, down), min(_STRIDE, across))
    labels = classify(pixels[members], pixels[exemplars])
    for label in np.unique(labels):
        yield members[labels == label].reshape(-1, down * across).T


def _solve_window(
    data: Floats, missing: Mask, patch: int, settings: Settings, noisy: bool
) -> tuple[Floats, list[Floats]]:
    pixels, flags = data.reshape(-1, 4), missing.ravel()
    total, count, histories = np.zeros_like(pixels), np.zeros(len(pixels), np.float32), []
    for indices in classes(data, patch):
        gaps = flags[indices]
        lam = settings.lam or _LAMBDA_SCALE * default_lambda(
            gaps.shape, (0.5, 0.5), max(1 - gaps.mean(), 0.01)
        )
        tolerance = _TOLERANCE if settings.tolerance is None else settings.tolerance
        solved = solve_convex(
            pixels[indices],
            gaps,
            (0.5, 0.5),
            lam / settings.sensitivity if noisy else None,
            settings.iterations or _ITERATIONS,
            tolerance,
        )
        np.add.at(total, indices, solved.low_rank)
        np.add.at(count, indices, 1)
        histories.append(solved.residuals)
    return (total / count[:, None]).reshape(data.shape), histories


def solve_published(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    """Algorithm 3 on a float32 RGB video, from the first guess held at its missing pixels."""
    patch, window = _SIZES[noisy]
    patch = settings.patch or patch
    window = (
        (settings.window,) * 2 if settings.window else (max(window[0], 2 * patch), max(window[1], 2 * patch))
    )
    data = from_rgb(video)
    low_rank, histories = np.zeros_like(data), []
    # Horizontal, lateral and frontal slices fix a row, a column and a frame.
    for axis, weight in zip((1, 2, 0), normalised_alpha(settings.alpha or (0, 0, 1), 3), strict=True):
        if not weight:
            continue
        values, sums = np.moveaxis(data, axis, 0), np.moveaxis(low_rank, axis, 0)
        gaps = np.moveaxis(missing, axis, 0)
        cuts = [
            np.linspace(0, n, max(round(n / w), 1) + 1).astype(int)
            for n, w in zip(gaps.shape[1:], window, strict=True)
        ]
        for (top, bottom), (left, right) in itertools.product(*map(itertools.pairwise, cuts)):
            part = np.s_[:, top:bottom, left:right]
            solved, more = _solve_window(values[part], gaps[part], patch, settings, noisy)
            sums[part] += weight * solved
            histories += more
    return Solution(
        to_rgb(low_rank), (video - to_rgb(low_rank)) * ~missing[..., None], worst_residuals(histories)
    )
