"""What two frames in a row say of their four fields: which of them show the same moment.

The fields are brought on to one grid, and all six pairs are compared block by block. A fitted perceptron
turns the statistics of those distances, and of the frames around, into a log likelihood for each answer.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.fitted.perceptron import logits

FEWEST_ROWS = 8
ANSWERS = 16
# Columns of `compare`: the log mean square change of each field, and of each one's worst block.
CHANGES = [0, 1, 10, 15]

_COLUMNS = 180  # of a field's thumbnail, at least
_BLOCK = 4  # samples of a thumbnail, each way
_AROUND = 4  # frames each way whose amount of change is known to the perceptron
# Among the earlier top and bottom and the later top and bottom.
_PAIRS = (0, 2), (1, 3), (2, 3), (0, 1), (2, 1), (0, 3)
_WHOLE_FRAMES = [0, 2]  # the answers in which no frame is split
_FILM = [1, 3, 4, 5, 6, 9, 11, 12, 13, 14]  # those in which a picture straddles two frames
_TWO_NEW = [7, 15]  # those in which every field is a new picture
_EXACT = np.log(0.5)  # of the worst block's mean square change
_FAINT = 3.0  # log odds for those that a codec's patchy updates of a still scene can give
_VISIBLE = 4, 25  # mean square levels in the worst block: a change that no eye sees, and one that any does
_RATIOS = np.array([0.04, 0.15, 0.5, 1.2], np.float32)


def answer(top_first: bool, within_earlier: bool, between: bool, within_later: bool) -> int:
    """The number of an answer. The last three say whether a new picture starts there."""
    has_order = within_earlier or within_later
    return 8 * (has_order and not top_first) + 4 * within_earlier + 2 * between + within_later


def field_thumbnails(luma: Array) -> Array:
    """`(2, rows, columns)`: both fields of a frame in levels of 255, narrowed, at the top field's rows."""
    height, width = luma.shape
    by = max(width // _COLUMNS, min(2, width))
    narrow = cv2.resize(
        luma[: height // 2 * 2, : width // by * by],
        (width // by, height // 2 * 2),
        interpolation=cv2.INTER_AREA,
    )
    # The halves of a binomial filter, so that the fields' difference is the frame's finest vertical detail.
    taps = np.array([1, 15, 15, 1, 0]) / 32, np.array([6, 20, 6, 0, 0]) / 32
    return np.array(
        [
            cv2.sepFilter2D(
                narrow[parity::2],
                cv2.CV_32F,
                np.array([1, 2, 1]) / 4,
                taps[1 - parity],
                anchor=(1, 1 + parity),
            )
            for parity in (0, 1)
        ]
    )[:, 1:-1]


def _projections(distances: Floats, moving: Mask) -> Floats:
    """How the difference between a frame's fields follows the change between the frames.

    Inner products, by the polarisation identity. Fine detail that stands still cancels out of each.
    """
    top, bottom, later, earlier, near, far = distances
    change = top + bottom
    shares = np.array([far - near, top - bottom, change + later + earlier - near - far]) / change
    shares, weights = np.clip(shares, -3, 3), np.array([change, np.sqrt(change) * moving, moving]) + 1e-6
    consistency = shares[0] @ weights[1] / np.sqrt(shares[0] ** 2 @ weights[1] ** 2 + 1e-9)
    return np.append(shares @ (weights / weights.sum(axis=1, keepdims=True)).T, np.arcsinh(consistency))


def compare(earlier: Floats, later: Floats) -> Floats:
    """The traits of two frames, from their `field_thumbnails`."""
    fields = [*earlier, *later]
    size = max(fields[0].shape[1] // _BLOCK, 1), max(len(fields[0]) // _BLOCK, 1)
    whole, offsets, blocks = np.s_[: size[1] * _BLOCK, : size[0] * _BLOCK], [], []
    for a, b in _PAIRS:
        change = cv2.subtract(fields[a][whole], fields[b][whole])
        offsets.append(float(np.median(change[::4, ::4])))
        blocks.append(
            cv2.resize(np.square(change - np.float32(offsets[-1])), size, interpolation=cv2.INTER_AREA)
        )
    distances = np.reshape(blocks, (len(_PAIRS), -1)) + np.float32(0.02)
    ranked = np.sort(distances, axis=1)[
        :, np.int64(np.array([0.2, 0.5, 0.9, 0.99, 1]) * (distances.shape[1] - 1))
    ]
    motion = distances[:2].max(axis=0)
    moving = motion > 5 * ranked[:2, 0].min() + 1
    ratios, count = distances[:, moving] / motion[moving], np.count_nonzero(moving)
    # Blocks in which no two fields agree: credits that roll over film, say.
    restless = ratios[2:].min(axis=0) * ratios[:2].min(axis=0)
    return np.concatenate(
        [
            np.log(distances.mean(axis=1)),
            np.log(ranked).ravel(),
            np.log(distances @ (motion / motion.sum())),
            np.log(distances / motion).mean(axis=1),
            np.log(np.abs(offsets) + 0.1),
            ((ratios[..., None] < _RATIOS).sum(axis=1) / (count + 2)).ravel(),
            _projections(distances, moving),
            np.log1p(np.append([count, len(motion)], (restless[:, None] > _RATIOS[:2]).sum(axis=0))),
        ],
        dtype=np.float32,
    )


def with_context(traits: Floats) -> Floats:
    """Each row of a run of `compare`, beside the rows next to it and the most change on each side."""
    count, rows = len(traits), np.arange(len(traits))
    changes = np.pad(traits[:, CHANGES], [(_AROUND, _AROUND), (0, 0)], constant_values=-5)
    sides = [
        np.max([changes[_AROUND + way * step :][:count] for step in range(1, _AROUND + 1)], axis=0)
        for way in (-1, 1)
    ]
    beside = traits[np.maximum(rows - 1, 0)], traits[np.minimum(rows + 1, count - 1)]
    return np.column_stack([traits, *beside, *sides, rows == 0, rows == count - 1]).astype(np.float32)


def log_likelihoods(traits: Floats) -> Floats:
    """`(pairs of frames, ANSWERS)`, with 0 for the likeliest."""
    found = logits("fields", with_context(traits))
    # Fields that hardly differ anywhere make no comb, and are weak evidence of two moments.
    whole, visible = (
        found[:, _WHOLE_FRAMES].max(axis=1, keepdims=True),
        traits[:, CHANGES[2:]].max(axis=1, keepdims=True),
    )
    found -= np.maximum(found - whole, 0) * np.interp(visible, np.log(_VISIBLE), (0.85, 0)).astype(np.float32)
    # Least of all are they evidence of two new pictures rather than one.
    excess = np.maximum(found[:, _TWO_NEW] - found[:, _WHOLE_FRAMES[1:]], 0)
    found[:, _TWO_NEW] -= excess * (visible < _EXACT)
    found[:, _FILM] -= _FAINT
    return np.asarray(found - found.max(axis=1, keepdims=True))
