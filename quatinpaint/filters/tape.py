"""Measurement and correction of analogue tape's faults: field imbalance, chroma delay and shifted lines.

Field imbalance is a difference in brightness between the two fields. Chroma delay puts the colour to the
right of the luma or below it, and is found by correlating their edges. All planes have the frame's full size,
and are in levels of 255. The thresholds were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.planes import Planes
from quatinpaint.motion.flow import pixel_grid

_MID_GREY = 128
_DARKEST_UNCLIPPED = 12
_LIGHTEST_UNCLIPPED = 243
_FEWEST_SAMPLES = 100
_SLOPE_DAMPING = 20  # levels between a picture's dark and light halves, at which the slope is halved

_DELAYS_ACROSS = np.arange(-6, 13)  # that are tried, in pixels
_DELAYS_DOWN = np.arange(-2, 4)  # in rows of a field
_BLOCK_WIDTH, _BLOCK_HEIGHT = 16, 8  # within which edges are correlated
_EDGE_SIGMA = 1.2  # pixels of blur along the rows, before edges are found
_LUMA_EDGE_NOISE = 4  # mean square levels, added so that flat blocks score nothing
_CHROMA_EDGE_NOISE = 1
_SITING_OFFSET = 1.1  # pixels. Chroma that is sited between two pixels seems to lie up to one aside
_CLEAR_SCORE_RATIO = 1.08  # a delay must score this many times as well as no delay,
_CLEAR_SCORE_MARGIN = 2  # and this much more
_DELAY_STEP = 0.5  # pixels. No delay is measured more finely
_PEAK_FOOT = 0.25  # of the way from the score of no delay to the best score: where a peak begins


def field_imbalance(luma: Floats) -> Floats:
    """Return how much lighter the top field is than the bottom one, as a straight line over brightness.

    The two values are the difference at mid grey, and its growth with each level above that.
    """
    rows = len(luma) // 2 * 2
    top, bottom = (cv2.blur(luma[parity:rows:2], (9, 1))[:, ::4] for parity in (0, 1))
    # Both at the same height, so that a slope down the picture cancels.
    top_levels = (top[:-1] + 3 * top[1:]).ravel() / 4
    bottom_levels = (3 * bottom[:-1] + bottom[1:]).ravel() / 4
    differences = top_levels - bottom_levels
    # Sorted by one field's level, whatever moves would seem to differ between them.
    levels = (top_levels + bottom_levels) / 2
    unclipped = (levels > _DARKEST_UNCLIPPED) & (levels < _LIGHTEST_UNCLIPPED)
    if np.count_nonzero(unclipped) < _FEWEST_SAMPLES:
        return np.zeros(2)
    differences = differences[unclipped]
    levels = levels[unclipped]
    halves = np.array_split(np.argpartition(levels, len(levels) // 2), 2)
    dark, light = (np.median(levels[half]) for half in halves)
    at_dark, at_light = (np.median(differences[half]) for half in halves)
    slope = (at_light - at_dark) * (light - dark) / ((light - dark) ** 2 + _SLOPE_DAMPING**2)
    at_mid_grey = (at_dark + at_light) / 2 + slope * (_MID_GREY - (dark + light) / 2)
    return np.array([at_mid_grey, slope])


def with_fields_balanced(luma: Floats, imbalance: Floats) -> Floats:
    """Return luma without the imbalance that `field_imbalance` measured. Each field goes half the way."""
    at_mid_grey, slope = imbalance
    difference = np.float32(at_mid_grey) + np.float32(slope) * (luma - _MID_GREY)
    row_shares = np.resize(np.array([-0.5, 0.5], np.float32), len(luma))[:, None]
    return np.asarray(luma + row_shares * difference)


def _delay_scores(luma: Array, chroma: list[Array], axis: int, delays: Array) -> Floats:
    """Return a score for each delay along an axis: the squared correlation of luma's and chroma's edges.

    It is summed over blocks, and over both chroma planes.
    """
    columns = max(luma.shape[1] // _BLOCK_WIDTH, 1)
    rows = max(len(luma) // _BLOCK_HEIGHT, 1)
    luma_edges, *chroma_edges = (
        cv2.Sobel(plane, cv2.CV_32F, dx=axis, dy=1 - axis, ksize=1) for plane in (luma, *chroma)
    )

    def block_means(image: Array) -> Array:
        """Return each block's mean, but for the outer columns, which hold the blanking."""
        whole_blocks = image[: _BLOCK_HEIGHT * rows, : _BLOCK_WIDTH * columns]
        return np.asarray(cv2.resize(whole_blocks, (columns, rows), interpolation=cv2.INTER_AREA))[:, 1:-1]

    luma_energy = block_means(luma_edges * luma_edges) + _LUMA_EDGE_NOISE
    scores = np.zeros(len(delays))
    for edges in chroma_edges:
        for n, delay in enumerate(delays):
            moved = np.roll(edges, -delay, axis)
            chroma_energy = block_means(moved * moved) + _CHROMA_EDGE_NOISE
            scores[n] += (block_means(luma_edges * moved) ** 2 / luma_energy / chroma_energy).sum()
    return scores


def chroma_delay_evidence(planes: Planes, parity: int) -> Floats:
    """Return one field's scores for each horizontal chroma delay, followed by those for each vertical one.

    `parity` is the field's first row. Many fields' scores may be summed for `chroma_delay_of`.
    """
    luma, *chroma = (cv2.GaussianBlur(plane[parity::2], (0, 1), _EDGE_SIGMA) for plane in planes)
    across = _delay_scores(luma, chroma, 1, _DELAYS_ACROSS)
    aligned = [np.roll(plane, -_DELAYS_ACROSS[across.argmax()], 1) for plane in chroma]
    down = _delay_scores(luma, aligned, 0, _DELAYS_DOWN)
    return np.concatenate([across, down])


def _best_delay(scores: Floats, delays: Array) -> float:
    """Return the delay at which the scores peak, to half a pixel, or 0 if it is not clearly better than 0."""
    best = int(scores.argmax())
    if best in (0, len(delays) - 1):  # That is no peak, but a slope that the scene has given.
        return 0.0
    # The vertex of a parabola through three log scores.
    before, peak, after = np.log(scores[best - 1 : best + 2] + 1e-6)
    fraction = np.clip((after - before) / (2 * (2 * peak - before - after) + 1e-9), -0.5, 0.5)
    delay = delays[best] + (delays[1] - delays[0]) * fraction
    undelayed_score = scores[delays == 0][0]
    is_clear = scores[best] > _CLEAR_SCORE_RATIO * undelayed_score + _CLEAR_SCORE_MARGIN
    if abs(delay) <= _SITING_OFFSET or not is_clear:
        return 0.0
    # Where smaller delays score nearly as well, the peak's centroid is the safer guess.
    foot = undelayed_score + _PEAK_FOOT * (scores[best] - undelayed_score)
    centroid = np.average(delays, weights=np.maximum(scores - foot, 0))
    if abs(centroid - delay) > _DELAY_STEP:
        delay = np.clip(centroid, min(delay, 0), max(delay, 0))
    return float(np.round(delay / _DELAY_STEP) * _DELAY_STEP)


def chroma_delay_of(evidence: Floats) -> tuple[float, float]:
    """Return the delay that `chroma_delay_evidence` shows: pixels to the right, and frame rows down."""
    across, down = np.split(evidence, [len(_DELAYS_ACROSS)])
    # A delay line holds whole lines of a field.
    return _best_delay(across, _DELAYS_ACROSS), 2.0 * round(_best_delay(down, 2 * _DELAYS_DOWN) / 2)


def without_chroma_delay(chroma: Floats, across: float, down: float) -> Floats:
    """Return a chroma plane moved back by its delay, in pixels and frame rows. Each field moves by itself."""
    moved = np.empty_like(chroma)
    move = np.array([[1, 0, -across], [0, 1, -down / 2]])
    for parity in (0, 1):
        field = chroma[parity::2]
        moved[parity::2] = cv2.warpAffine(field, move, field.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    return moved


def shifted_lines(plane: Floats, shifts: Floats) -> Floats:
    """Return a plane with each row y moved `shifts[y]` pixels to the left, by Lanczos interpolation."""
    grid = pixel_grid(*plane.shape)
    xs = grid[..., 0] + shifts[:, None].astype(np.float32)
    ys = np.ascontiguousarray(grid[..., 1])
    return np.asarray(cv2.remap(plane, xs, ys, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE))
