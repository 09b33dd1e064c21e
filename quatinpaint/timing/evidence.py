"""Classification of field cadence: which of the four fields of two consecutive frames show the same moment.

The fields are brought on to one grid, and all six pairs are compared block by block. A fitted perceptron
turns the statistics of those distances, and of the frames around, into a log likelihood for each answer.
An answer gives the field order and says at which fields a new picture starts: see `answer`.

Distances are mean squared differences, in levels of 255. The perceptron was fitted on exactly these
features, so a change to their order or their constants needs a new fit by `benchmarks/fitting/fields.py`.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.fitted.perceptron import logits

FEWEST_ROWS = 8  # in a frame whose fields can be compared
ANSWERS = 16
# Columns of `compare` that hold the log distance from one frame to the next, of the top and bottom fields.
_MEAN_CHANGES = [0, 1]
_WORST_BLOCK_CHANGES = [10, 15]
CHANGES = _MEAN_CHANGES + _WORST_BLOCK_CHANGES

_EARLIER_TOP, _EARLIER_BOTTOM, _LATER_TOP, _LATER_BOTTOM = range(4)
_FIELD_PAIRS = (
    (_EARLIER_TOP, _LATER_TOP),
    (_EARLIER_BOTTOM, _LATER_BOTTOM),
    (_LATER_TOP, _LATER_BOTTOM),
    (_EARLIER_TOP, _EARLIER_BOTTOM),
    (_LATER_TOP, _EARLIER_BOTTOM),
    (_EARLIER_TOP, _LATER_BOTTOM),
)
_SAME_PARITY = slice(0, 2)  # of those pairs
_OPPOSITE_PARITY = slice(2, 6)

# The features.
_THUMBNAIL_COLUMNS = 180  # a wide frame is narrowed to between this and twice this
_BLOCK = 4  # samples of a thumbnail, each way
_DISTANCE_FLOOR = 0.02  # added to every distance, so that it has a logarithm
_QUANTILES = np.array([0.2, 0.5, 0.9, 0.99, 1])  # of the blocks' distances
_MOVING_RATIO = 5  # times the distance of quiet blocks, above which a block moves
_RATIO_THRESHOLDS = np.array([0.04, 0.15, 0.5, 1.2], np.float32)  # of a block's distance to its motion
_CONTEXT_FRAMES = 4  # each way, whose amount of change is known to the perceptron
_NO_CHANGE = -5  # the log distance that is assumed beyond the ends of the video

# Groups of answers.
_NEW_FRAME = 2  # the later frame is one new picture
_WHOLE_FRAMES = [0, _NEW_FRAME]  # no frame is split
_PULLDOWN = [1, 3, 4, 5, 6, 9, 11, 12, 13, 14]  # some frame is split, but some fields share a picture
_INTERLACED = [7, 15]  # every field is a new picture

# Corrections to the perceptron, chosen by trial.
_EXACT_REPEAT = np.log(0.5)  # the worst block's log distance, below which a frame is a repeat
_VISIBLE_CHANGE = 4, 25  # the worst block's distance: for a change that no eye sees, and one that any does
_INVISIBLE_DISCOUNT = 0.85  # the share of the evidence for split frames that an invisible change loses
_PULLDOWN_PENALTY = 3.0  # log odds that a codec's patchy updates of a still scene can give


def answer(top_first: bool, within_earlier: bool, between: bool, within_later: bool) -> int:
    """Return the number, below `ANSWERS`, that stands for a field order and a pattern of new pictures.

    The last three say whether a new picture starts at the earlier frame's second field, at the later frame's
    first field, and at its second. Where neither frame is split, the field order does not count.
    """
    has_order = within_earlier or within_later
    is_bottom_first = has_order and not top_first
    return 8 * is_bottom_first + 4 * within_earlier + 2 * between + within_later


def field_thumbnails(luma: Array) -> Array:
    """Return a frame's top and bottom fields, narrowed and filtered on to the same rows.

    `luma` is in levels of 255, and so is the float32 result, which is `(2, rows, columns)`.
    """
    height, width = luma.shape
    factor = max(width // _THUMBNAIL_COLUMNS, min(2, width))
    rows, columns = height // 2 * 2, width // factor
    narrow = cv2.resize(luma[:rows, : columns * factor], (columns, rows), interpolation=cv2.INTER_AREA)
    across = np.array([1, 2, 1]) / 4
    # The halves of a binomial filter, so that the fields' difference is the frame's finest vertical detail.
    top_taps = np.array([6, 20, 6, 0, 0]) / 32
    bottom_taps = np.array([1, 15, 15, 1, 0]) / 32
    top = cv2.sepFilter2D(narrow[0::2], cv2.CV_32F, across, top_taps, anchor=(1, 1))
    bottom = cv2.sepFilter2D(narrow[1::2], cv2.CV_32F, across, bottom_taps, anchor=(1, 2))
    return np.array([top, bottom])[:, 1:-1]


def _projections(distances: Floats, moving: Mask) -> Floats:
    """Return ten features of how the difference between a frame's fields follows the change between frames.

    `distances` is `(field pairs, blocks)`. Three inner products are found for each block by the polarisation
    identity, and fine detail that stands still cancels out of each. They are averaged with three weightings.
    The last feature is how consistently the first product has one sign.
    """
    top, bottom, later, earlier, near, far = distances
    change = top + bottom
    products = np.array([far - near, top - bottom, change + later + earlier - near - far])
    shares = np.clip(products / change, -3, 3)
    weights = np.array([change, np.sqrt(change) * moving, moving]) + 1e-6
    means = shares @ (weights / weights.sum(axis=1, keepdims=True)).T
    consistency = shares[0] @ weights[1] / np.sqrt(shares[0] ** 2 @ weights[1] ** 2 + 1e-9)
    return np.append(means, np.arcsinh(consistency))


def _block_distances(fields: list[Floats]) -> tuple[Floats, list[float]]:
    """Return the `(field pairs, blocks)` distances between four fields, and each pair's offset in brightness.

    The offset is taken out first, so that flicker does not count as a distance.
    """
    height, width = fields[0].shape
    rows, columns = max(height // _BLOCK, 1), max(width // _BLOCK, 1)
    whole_blocks = np.s_[: rows * _BLOCK, : columns * _BLOCK]
    offsets = []
    blocks = []
    for first, second in _FIELD_PAIRS:
        difference = cv2.subtract(fields[first][whole_blocks], fields[second][whole_blocks])
        offset = float(np.median(difference[::4, ::4]))
        squares = np.square(difference - np.float32(offset))
        offsets.append(offset)
        blocks.append(cv2.resize(squares, (columns, rows), interpolation=cv2.INTER_AREA))
    return np.reshape(blocks, (len(_FIELD_PAIRS), -1)) + np.float32(_DISTANCE_FLOOR), offsets


def compare(earlier: Floats, later: Floats) -> Floats:
    """Return the feature vector of two consecutive frames, from their `field_thumbnails`."""
    distances, offsets = _block_distances([*earlier, *later])
    ranks = np.int64(_QUANTILES * (distances.shape[1] - 1))
    quantiles = np.sort(distances, axis=1)[:, ranks]
    motion = distances[_SAME_PARITY].max(axis=0)
    quiet_distance = quantiles[_SAME_PARITY, 0].min()
    moving = motion > _MOVING_RATIO * quiet_distance + 1
    moving_count = np.count_nonzero(moving)
    ratios = distances[:, moving] / motion[moving]
    shares_below = (ratios[..., None] < _RATIO_THRESHOLDS).sum(axis=1) / (moving_count + 2)
    # Blocks in which no two fields agree: credits that roll over film, say.
    disagreement = ratios[_OPPOSITE_PARITY].min(axis=0) * ratios[_SAME_PARITY].min(axis=0)
    disagreeing_counts = (disagreement[:, None] > _RATIO_THRESHOLDS[:2]).sum(axis=0)
    return np.concatenate(
        [
            np.log(distances.mean(axis=1)),
            np.log(quantiles).ravel(),
            np.log(distances @ (motion / motion.sum())),
            np.log(distances / motion).mean(axis=1),
            np.log(np.abs(offsets) + 0.1),
            shares_below.ravel(),
            _projections(distances, moving),
            np.log1p(np.append([moving_count, len(motion)], disagreeing_counts)),
        ],
        dtype=np.float32,
    )


def with_context(features: Floats) -> Floats:
    """Return the perceptron's inputs for consecutive rows of `compare`.

    Each row is followed by the rows before and after it, the largest changes in a few rows on each side,
    and whether it is the first or the last.
    """
    count = len(features)
    rows = np.arange(count)
    previous = features[np.maximum(rows - 1, 0)]
    following = features[np.minimum(rows + 1, count - 1)]
    padding = [(_CONTEXT_FRAMES, _CONTEXT_FRAMES), (0, 0)]
    changes = np.pad(features[:, CHANGES], padding, constant_values=_NO_CHANGE)
    steps = range(1, _CONTEXT_FRAMES + 1)
    most_before = np.max([changes[_CONTEXT_FRAMES - step :][:count] for step in steps], axis=0)
    most_after = np.max([changes[_CONTEXT_FRAMES + step :][:count] for step in steps], axis=0)
    columns = [features, previous, following, most_before, most_after, rows == 0, rows == count - 1]
    return np.column_stack(columns).astype(np.float32)


def odds_of_fields(likelihoods: Floats) -> Floats:
    """Return, for each row of `log_likelihoods`, the log odds that a frame holds two pictures."""
    split = np.delete(likelihoods, _WHOLE_FRAMES, axis=1).max(axis=1)
    return np.asarray(split - likelihoods[:, _WHOLE_FRAMES].max(axis=1), np.float32)


def log_likelihoods(features: Floats) -> Floats:
    """Return each answer's log likelihood for consecutive rows of `compare`, with 0 for the likeliest.

    The result is `(pairs of frames, ANSWERS)`.
    """
    scores = logits("fields", with_context(features))
    # Fields that hardly differ anywhere make no comb, and are weak evidence of two moments.
    whole_frame_score = scores[:, _WHOLE_FRAMES].max(axis=1, keepdims=True)
    worst_change = features[:, _WORST_BLOCK_CHANGES].max(axis=1, keepdims=True)
    discount = np.interp(worst_change, np.log(_VISIBLE_CHANGE), (_INVISIBLE_DISCOUNT, 0))
    scores -= np.maximum(scores - whole_frame_score, 0) * discount.astype(np.float32)
    # Least of all are they evidence of two new pictures rather than one.
    excess = np.maximum(scores[:, _INTERLACED] - scores[:, [_NEW_FRAME]], 0)
    scores[:, _INTERLACED] -= excess * (worst_change < _EXACT_REPEAT)
    scores[:, _PULLDOWN] -= _PULLDOWN_PENALTY
    return np.asarray(scores - scores.max(axis=1, keepdims=True))
