"""Optical flow by dense inverse search (DIS), warping along it, and whole-picture shifts by correlation.

A flow is a float32 `(height, width, 2)` array: for each pixel, the (x, y) step in pixels to its place in
another picture.
"""

import functools

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_grey
from quatinpaint.core.jit import inlined

_SMALLEST_SIDE = 48  # pixels. DIS needs a few levels of 8-pixel patches.
_LONGEST_ASPECT = 8  # a thinner picture is padded, to half this ratio, before DIS sees it
_ROUGH_CELL = 6  # pixels each way that share one vector of a rough flow
_LARGEST_FFT = 128  # pixels each way
# Chosen by trial.
_FAST_MOVE = 3.5  # pixels a frame
_CLEAR_PEAK = 0.4  # the height of the phase correlation's peak, of at most 1


def dis_flow(here: Array, there: Array, finest: int, stride: int, descents: int, refinements: int) -> Floats:
    """Return the flow from `here` to `there`, which are 8-bit grey pictures of any one size.

    `finest` is the last level of the pyramid, where 0 is full size. `stride` is the spacing of patches in
    pixels. `descents` and `refinements` count the iterations of gradient descent and variational refinement.
    """
    height, width = here.shape
    if min(height, width) < _SMALLEST_SIDE or max(height, width) > _LONGEST_ASPECT * min(height, width):
        side = max(_SMALLEST_SIDE, max(height, width) // (_LONGEST_ASPECT // 2))
        padding = (0, max(side - height, 0)), (0, max(side - width, 0))
        here = np.pad(here, padding, "edge")
        there = np.pad(there, padding, "edge")
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    finder.setFinestScale(finest)
    finder.setPatchStride(stride)
    finder.setVariationalRefinementIterations(refinements)
    finder.setGradientDescentIterations(descents)
    return np.ascontiguousarray(finder.calc(here, there, None)[:height, :width])  # type: ignore[call-overload]


def rough_flow(here: Array, there: Array) -> Floats:
    """Return a quick flow between two 8-bit grey pictures, too smooth to bend around a speck of dirt."""
    height, width = here.shape
    flow = dis_flow(here, there, finest=1, stride=8, descents=5, refinements=0)
    coarse = cv2.resize(flow, (max(width // _ROUGH_CELL, 1), max(height // _ROUGH_CELL, 1)))
    return np.asarray(cv2.resize(cv2.medianBlur(coarse, 5), (width, height)))


@functools.lru_cache(maxsize=4)
def pixel_grid(height: int, width: int) -> Floats:
    """Return each pixel's own (x, y), as `(height, width, 2)`. The array is shared: do not change it."""
    return np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1).astype(np.float32)


def warp(image: Array, flow: Array) -> Array:
    """Return `image` sampled where the flow points, bilinearly and with its edges repeated."""
    places = pixel_grid(*flow.shape[:2]) + flow
    return cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def reversed_flow(flow: Floats) -> Floats:
    """Return the backward flow from the forward one, by two fixed-point iterations."""
    return -warp(flow, -warp(flow, -flow))


@inlined
def bilinear(image: Floats, y: float, x: float, channel: int) -> float:
    """Return one channel's value between pixels, at a place that must lie inside the image."""
    top, left = int(y), int(x)
    bottom = min(top + 1, image.shape[0] - 1)
    right = min(left + 1, image.shape[1] - 1)
    upper = image[top, left, channel] + (x - left) * (image[top, right, channel] - image[top, left, channel])
    lower = image[bottom, left, channel] + (x - left) * (
        image[bottom, right, channel] - image[bottom, left, channel]
    )
    return float(upper + (y - top) * (lower - upper))


def _fft_side(side: int) -> int:
    """Return the length to which a side shrinks for phase correlation: a power of two, at most half of it."""
    exponent = (side // 2).bit_length() - 1
    return min(1 << exponent, _LARGEST_FFT)


def camera_path(video: Floats) -> Array:
    """Return, for each RGB frame, the whole-pixel (y, x) distance that the picture has moved since the first.

    Moves are found by phase correlation. Only clear, fast ones count: a patch search follows slow ones by
    itself.
    """
    steps = np.zeros((len(video), 2), np.int64)
    full_height, full_width = video.shape[1:3]
    if min(full_height, full_width) < _SMALLEST_SIDE:
        return steps
    height, width = _fft_side(full_height), _fft_side(full_width)
    small = [cv2.resize(to_grey(frame), (width, height), interpolation=cv2.INTER_AREA) for frame in video]
    window = cv2.createHanningWindow((width, height), cv2.CV_32F)
    for t in range(1, len(video)):
        before, now = ((grey - grey.mean()) * window for grey in small[t - 1 : t + 1])
        (x, y), peak = cv2.phaseCorrelate(before, now)
        step = np.array([y * full_height / height, x * full_width / width])
        if peak > _CLEAR_PEAK and np.abs(step).max() > _FAST_MOVE:
            steps[t] = np.rint(step)
    return np.cumsum(steps, axis=0)


def best_shift(here: Array, there: Array) -> tuple[int, int]:
    """Return the (x, y) step, up to a third of their size, at which two high-passed pictures match best."""
    reach_y, reach_x = (side // 3 for side in here.shape)
    padded = np.pad(there, [(reach_y, reach_y), (reach_x, reach_x)])
    _, _, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(padded, here, cv2.TM_CCORR))
    return x - reach_x, y - reach_y
