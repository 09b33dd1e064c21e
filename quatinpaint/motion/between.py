"""Motion-compensated frame interpolation, which rebuilds lost pictures from those on each side.

Both sides are warped to the wanted moment along several estimates of the flow, and the results are blended
by how well the two sides agree. Pictures are `(height, width, 3)` float32 RGB in the unit range. A flow is
`(height, width, 2)`: an (x, y) step in pixels. The constants were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, grey_bytes
from quatinpaint.motion.flow import dis_flow, pixel_grid, reversed_flow, warp

_FLOW_ROWS = 400  # a picture is halved for the flow for as long as it keeps this many rows
_DOUBTFUL_ACCELERATION = 4  # pixels of the flow's finest level: an acceleration this large is halved
_CURVE_GAIN = 0.45  # a little less than the 1/2 of uniform acceleration
_EDGE_WEIGHT = 1e-3  # of a sample that comes from the picture's edge or beyond
_AGREEMENT_SIGMA = 3  # pixels over which the two sides are compared
_ERROR_FLOOR = 5e-3  # added to their squared difference, so that no flow's weight is unbounded


def _warp_cubic(image: Floats, flow: Array) -> Floats:
    """Return `image` sampled where the flow points, by bicubic interpolation."""
    places = pixel_grid(*flow.shape[:2]) + flow
    return np.asarray(cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))


def _finest_level(height: int) -> int:
    """Return how many times a picture of this height is halved before its flow is found."""
    return int(np.log2(max(height / _FLOW_ROWS, 1)))


def _careful_flow(here: Array, there: Array, level: int, refinements: int) -> Floats:
    """Return the flow between two 8-bit grey pictures, with slow and accurate settings."""
    return dis_flow(here, there, level, stride=3, descents=25, refinements=refinements)


def motions(before: Floats, after: Floats) -> list[Floats]:
    """Return four estimates of the flow from one picture to another.

    They are found at two scales and in both directions, so that their errors differ.
    """
    grey_before = grey_bytes(before)
    grey_after = grey_bytes(after)
    finest = _finest_level(len(grey_before))
    flows = []
    for level, refinements in ((finest, 5), (finest + 1, 10)):
        forwards = _careful_flow(grey_before, grey_after, level, refinements)
        backwards = _careful_flow(grey_after, grey_before, level, refinements)
        flows += [forwards, reversed_flow(backwards)]
    return flows


def swerve(pictures: list[Floats], lost: int) -> Floats:
    """Return each pixel's (x, y) acceleration across a gap, in pixels per frame squared.

    `pictures` are the two before the gap and the two after it. `lost` is the number of pictures in the gap.
    """
    earliest, before, after, latest = map(grey_bytes, pictures)
    level = _finest_level(len(earliest)) + 1
    backwards = _careful_flow(before, earliest, level, refinements=10)
    across_gap = _careful_flow(before, after, level, refinements=10)
    onwards = _careful_flow(after, latest, level, refinements=10)
    # `backwards` is minus the velocity before the gap, so this sum is the change of velocity.
    acceleration = (warp(onwards, across_gap) + backwards) / (lost + 2)
    smooth = cv2.GaussianBlur(acceleration, (0, 0), 2.0 * 2**level)
    # A large acceleration is more likely a mistake of the flow.
    squared_size = (smooth**2).sum(axis=2, keepdims=True)
    return np.asarray(smooth / (1 + squared_size / (_DOUBTFUL_ACCELERATION * 2**level) ** 2))


def along_curve(picture: Floats, swerving: Floats, number: int, lost: int) -> Floats:
    """Return an interpolated picture, moved from the straight path of motion on to the accelerated one.

    `swerving` is the acceleration from `swerve`. The picture is `number`, from 1, of `lost` in the gap.
    """
    return _warp_cubic(picture, swerving * np.float32(_CURVE_GAIN * number * (lost + 1 - number)))


def between(before: Floats, after: Floats, flows: list[Floats], share: float) -> Floats:
    """Return the picture that lies `share` of the way, 0 to 1, from `before` to `after`.

    `flows` lead from `before` to `after`. At each pixel, a flow counts by how well it makes the two agree.
    """
    total = np.zeros_like(before)
    weights = np.zeros((*before.shape[:2], 1), np.float32)
    inside = np.ones(before.shape[:2], np.float32)
    inside[[0, -1]] = _EDGE_WEIGHT
    inside[:, [0, -1]] = _EDGE_WEIGHT
    for flow in flows:
        # Two fixed-point iterations carry the flow from the pixels of `before` to the new picture's.
        flow = warp(flow, -share * warp(flow, -share * flow))
        to_before = -share * flow
        to_after = (1 - share) * flow
        early = _warp_cubic(before, to_before)
        late = _warp_cubic(after, to_after)
        early_weight = (1 - share) * warp(inside, to_before)[..., None]
        late_weight = share * warp(inside, to_after)[..., None]
        error = cv2.GaussianBlur(((early - late) ** 2).sum(axis=2), (0, 0), _AGREEMENT_SIGMA)
        weight = 1 / (error[..., None] + _ERROR_FLOOR)
        total += weight * (early_weight * early + late_weight * late) / (early_weight + late_weight)
        weights += weight
    return np.asarray(np.clip(total / weights, -1, 2))
