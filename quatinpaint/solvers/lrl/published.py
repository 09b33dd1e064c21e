"""LRL-RQTC as published: Algorithms 2 and 3 of Jia and Zhu.

The video is cut into search windows. In each, the overlapping patches of all slices are classified
by 2DQPCA against non-overlapping exemplars, each class is completed once by the convex model, and
the patches are averaged back. The three directions of slicing are combined by the weights α.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.quaternion.algebra import from_rgb, matmul, to_rgb
from quatinpaint.quaternion.pca import pca_2d
from quatinpaint.solvers.admm import (
    MATRIX_ALPHA,
    default_lambda,
    observed_share_of,
    solve_convex,
    worst_residuals,
)
from quatinpaint.solvers.result import Solution
from quatinpaint.solvers.settings import Settings, normalised_alpha


@dataclass(frozen=True)
class _Sizes:
    """The sizes of a patch and of a search window, in pixels."""

    patch: int
    window_rows: int
    window_columns: int


# The paper's sizes, without and with noise.
_COMPLETION_SIZES = _Sizes(8, 36, 44)
_ROBUST_SIZES = _Sizes(11, 27, 32)
_ITERATIONS = 100
_TOLERANCE = 1e-3
_DIRECTIONS = 3  # kept by 2DQPCA
_STRIDE = 3  # pixels between patches
_LAMBDA_SCALE = 1.5  # The theorem's own λ takes fine detail for noise. Chosen by trial.
_SLICE_AXES = (1, 2, 0)  # Horizontal, lateral and frontal slices fix a row, a column and a frame.
_FRONTAL_ONLY = (0, 0, 1)  # α


def _patch_starts(length: int, size: int, step: int) -> list[int]:
    """Where patches of `size` start along an axis: every `step`, and once more to reach its end."""
    return sorted({*range(0, length - size + 1, step), length - size})


def classify(patches: Floats, exemplars: Floats) -> Array:
    """For each `(rows, columns, 4)` patch, the index of its nearest exemplar by 2DQPCA (Algorithm 2)."""
    mean, directions, _ = pca_2d(exemplars, min(_DIRECTIONS, exemplars.shape[2]))

    def features(stack: Floats) -> Floats:
        """A flat row of features for each patch of a stack."""
        rows = (stack - mean).reshape(-1, stack.shape[2], 4)
        return matmul(rows, directions).reshape(len(stack), -1)

    exemplar_features = features(exemplars)
    # Squared, and less the patch's own squared norm, which is the same for all exemplars.
    distances = (exemplar_features**2).sum(axis=1) - 2 * features(patches) @ exemplar_features.T
    return np.asarray(np.argmin(distances, axis=1))


def classes(window: Floats, patch: int) -> Iterator[Array]:
    """Yield the flat pixel indices of each class of a `(slices, rows, columns, 4)` window.

    Each is a matrix with a column for each patch. The exemplars tile the middle slice.
    """
    slices, rows, columns, _ = window.shape
    patch_height, patch_width = min(patch, rows), min(patch, columns)
    pixels = window.reshape(-1, 4)
    offsets = np.arange(patch_height)[:, None] * columns + np.arange(patch_width)

    def grid(chosen_slices: range, step_down: int, step_across: int) -> Array:
        """The flat pixel indices, `(patches, height, width)`, of a grid of patches in these slices."""
        tops = _patch_starts(rows, patch_height, step_down)
        lefts = _patch_starts(columns, patch_width, step_across)
        corners = [(t * rows + y) * columns + x for t, y, x in itertools.product(chosen_slices, tops, lefts)]
        return np.asarray(np.add.outer(corners, offsets))

    middle = slices // 2
    exemplars = grid(range(middle, middle + 1), patch_height, patch_width)
    members = grid(range(slices), min(_STRIDE, patch_height), min(_STRIDE, patch_width))
    labels = classify(pixels[members], pixels[exemplars])
    for label in np.unique(labels):
        yield members[labels == label].reshape(-1, patch_height * patch_width).T


def _tolerance(settings: Settings) -> float:
    """The residual below which a class is solved."""
    return _TOLERANCE if settings.tolerance is None else settings.tolerance


def _solve_class(matrix: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    """Split one class's quaternion matrix of patches into low-rank and sparse parts."""
    lam = None
    if noisy:
        theorem_lambda = default_lambda(matrix.shape[:-1], MATRIX_ALPHA, observed_share_of(missing))
        lam = (settings.lam or _LAMBDA_SCALE * theorem_lambda) / settings.sensitivity
    iterations = settings.iterations or _ITERATIONS
    return solve_convex(matrix, missing, MATRIX_ALPHA, lam, iterations, _tolerance(settings))


def _solve_window(
    data: Floats, missing: Mask, patch: int, settings: Settings, noisy: bool
) -> tuple[Floats, list[Floats]]:
    """A window's low-rank part, as the mean of its classes' completed patches, and each class's residuals."""
    pixels = data.reshape(-1, 4)
    is_missing = missing.reshape(len(pixels), *missing.shape[3:])
    total = np.zeros_like(pixels)
    count = np.zeros(len(pixels), np.float32)
    histories = []
    for indices in classes(data, patch):
        solved = _solve_class(pixels[indices], is_missing[indices], settings, noisy)
        np.add.at(total, indices, solved.low_rank)
        np.add.at(count, indices, 1)
        histories.append(solved.residuals)
    return (total / count[:, None]).reshape(data.shape), histories


def _chosen_sizes(settings: Settings, noisy: bool) -> _Sizes:
    """The user's sizes, or else the paper's with a window of at least two patches each way."""
    paper = _ROBUST_SIZES if noisy else _COMPLETION_SIZES
    patch = settings.patch or paper.patch
    if settings.window:
        return _Sizes(patch, settings.window, settings.window)
    return _Sizes(patch, max(paper.window_rows, 2 * patch), max(paper.window_columns, 2 * patch))


def _even_parts(length: int, size: int) -> list[slice]:
    """An axis cut into equal parts of about `size`."""
    count = max(round(length / size), 1)
    cuts = np.linspace(0, length, count + 1).astype(int)
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def _windows(shape: tuple[int, ...], sizes: _Sizes) -> Iterator[tuple[slice, slice, slice]]:
    """The search windows of a stack of slices, each through all of them."""
    for rows in _even_parts(shape[1], sizes.window_rows):
        for columns in _even_parts(shape[2], sizes.window_columns):
            yield slice(None), rows, columns


def solve_published(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    """Split a float32 RGB video into L + S by Algorithm 3, from the first guess at its missing pixels.

    It has no iteration over the whole video, so a watcher is shown each finished window.
    """
    sizes = _chosen_sizes(settings, noisy)
    alpha = normalised_alpha(settings.alpha or _FRONTAL_ONLY, 3)
    data = from_rgb(video)
    low_rank = data.copy()
    histories = []
    watcher = settings.watcher
    for axis, weight in zip(_SLICE_AXES, alpha, strict=True):
        sliced_data = np.moveaxis(data, axis, 0)
        sliced_low_rank = np.moveaxis(low_rank, axis, 0)
        sliced_missing = np.moveaxis(missing, axis, 0)
        for window in _windows(sliced_data.shape, sizes):
            if not weight or (watcher and watcher.has_stopped):
                break
            solved, own = _solve_window(
                sliced_data[window], sliced_missing[window], sizes.patch, settings, noisy
            )
            sliced_low_rank[window] += weight * (solved - sliced_data[window])
            histories += own
            if watcher:
                watcher(worst_residuals(own)[-1], to_rgb(low_rank))
    restored = to_rgb(low_rank)
    sparse = (video - restored) * ~missing.reshape(*video.shape[:3], -1)
    residuals = worst_residuals(histories)
    is_finished = not (watcher and watcher.has_stopped)
    return Solution(
        restored, sparse, residuals, is_finished and bool(residuals[-1].max() < _tolerance(settings))
    )
