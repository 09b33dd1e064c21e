"""Motion between frames: optical flow, warping along it, and the path of the camera."""

import functools

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_grey
from quatinpaint.core.jit import inlined

_SMALLEST = 48  # DIS needs a few levels of 8-pixel patches.
_SLOW, _CLEAR = 3.5, 0.4  # pixels a frame; height of the correlation peak


def dis_flow(here: Array, there: Array, finest: int, stride: int, descents: int, refinements: int) -> Floats:
    """For each pixel of `here`, the (x, y) step to its place in `there`. Both are 8-bit grey."""
    height, width = here.shape
    if min(height, width) < _SMALLEST or max(height, width) > 8 * min(height, width):
        side = max(_SMALLEST, max(height, width) // 4)
        padding = (0, max(side - height, 0)), (0, max(side - width, 0))
        here, there = np.pad(here, padding, "edge"), np.pad(there, padding, "edge")
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    finder.setFinestScale(finest)
    finder.setPatchStride(stride)
    finder.setVariationalRefinementIterations(refinements)
    finder.setGradientDescentIterations(descents)
    return np.ascontiguousarray(finder.calc(here, there, None)[:height, :width])  # type: ignore[call-overload]


def rough_flow(here: Array, there: Array) -> Floats:
    """Quick, and too smooth to notice a speck."""
    flow = dis_flow(here, there, finest=1, stride=8, descents=5, refinements=0)
    coarse = cv2.resize(flow, (max(here.shape[1] // 6, 1), max(here.shape[0] // 6, 1)))
    return np.asarray(cv2.resize(cv2.medianBlur(coarse, 5), here.shape[::-1]))


@functools.lru_cache(maxsize=4)
def pixel_grid(height: int, width: int) -> Floats:
    """Each pixel's own (x, y)."""
    return np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1).astype(np.float32)


def warp(image: Array, flow: Array) -> Array:
    """`image` sampled where the flow points."""
    places = pixel_grid(*flow.shape[:2]) + flow
    return cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def reversed_flow(flow: Floats) -> Floats:
    """The backward flow from the forward one, by two fixed-point iterations."""
    return -warp(flow, -warp(flow, -flow))


@inlined
def bilinear(image: Floats, y: float, x: float, channel: int) -> float:
    """The value between pixels, at a place inside the image."""
    top, left = int(y), int(x)
    bottom, right = min(top + 1, image.shape[0] - 1), min(left + 1, image.shape[1] - 1)
    upper = image[top, left, channel] + (x - left) * (image[top, right, channel] - image[top, left, channel])
    lower = image[bottom, left, channel] + (x - left) * (
        image[bottom, right, channel] - image[bottom, left, channel]
    )
    return float(upper + (y - top) * (lower - upper))


def camera_path(video: Floats) -> Array:
    """For each frame, the whole-pixel (y, x) distance that the picture has moved since the first.

    Only clear, fast moves count: a patch search follows slow ones by itself.
    """
    steps = np.zeros((len(video), 2), np.int64)
    if min(video.shape[1:3]) < _SMALLEST:
        return steps
    # Powers of two, which the FFT need not pad.
    height, width = (min(1 << (side // 2).bit_length() - 1, 128) for side in video.shape[1:3])
    small = [cv2.resize(to_grey(f), (width, height), interpolation=cv2.INTER_AREA) for f in video]
    window = cv2.createHanningWindow((width, height), cv2.CV_32F)
    for t in range(1, len(video)):
        (x, y), clarity = cv2.phaseCorrelate(
            *((grey - grey.mean()) * window for grey in small[t - 1 : t + 1])
        )
        step = np.array([y * video.shape[1] / height, x * video.shape[2] / width])
        if clarity > _CLEAR and np.abs(step).max() > _SLOW:
            steps[t] = np.rint(step)
    return np.cumsum(steps, axis=0)


def best_shift(here: Array, there: Array) -> tuple[int, int]:
    """The (x, y) step, of up to a third of their size, at which two high-passed pictures correlate best."""
    y, x = (side // 3 for side in here.shape)
    across, down = cv2.minMaxLoc(cv2.matchTemplate(np.pad(there, [(y, y), (x, x)]), here, cv2.TM_CCORR))[3]
    return across - x, down - y
