"""How much damage, shake or cast is left, and how much else was harmed."""

import itertools

import cv2
import numpy as np
import scipy
from skimage.color import rgb2lab

from benchmarks.footage import as_bytes, brightness

VISIBLE = 10  # levels of 255


def marks_left(before, after, lowest=3, where=None):
    """The per cent of the visible marks in the error `before` that keep over a third in the error `after`."""
    verdicts = []
    for t, (was, now) in enumerate(zip(before, after, strict=True)):
        labels = cv2.connectedComponents((np.abs(was) > lowest).view(np.uint8))[1].ravel()
        visible, outside = np.abs(was) >= VISIBLE, np.zeros_like(was) if where is None else ~where[t]
        peaks, strays, kept, whole = (
            np.bincount(labels, v.ravel())[1:] for v in (visible, outside, was * now, was**2)
        )
        verdicts += list((np.abs(kept) > whole / 3)[(peaks > 0) & (strays == 0)])
    return 100 * float(np.mean(verdicts)) if verdicts else 0.0


def left_and_harm(clean, damaged, restored, damage=None):
    """Harm is the per cent of the pixels away from any damage whose brightness changed visibly.

    `damage` is the brightness that it added, where noise came afterwards.
    """
    clean, damaged, restored = map(brightness, (clean, damaged, restored))
    damage = damaged - clean if damage is None else damage
    near = np.stack([cv2.dilate((layer != 0).view(np.uint8), np.ones((5, 5))) for layer in damage]) > 0
    return marks_left(damage, restored - clean), 100 * float(
        np.mean(np.abs(restored - damaged)[~near] > VISIBLE)
    )


def _soft(image, sigma):
    return cv2.GaussianBlur(image, (0, 0), sigma)


def _registered(frame, other):
    """`other` moved and lit as `frame` is."""
    stop = cv2.TERM_CRITERIA_COUNT, 8, 0
    move = cv2.findTransformECC(frame, other, np.eye(2, 3, dtype=np.float32), cv2.MOTION_AFFINE, stop)[1]
    moved = cv2.warpAffine(other, move, frame.shape[::-1], flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    return moved + _soft(np.clip(frame - moved, -12, 12), 12)


def left_on_still_film(film, *results):
    """Where camera and scene stand still, the median of distant frames stands in for the truth."""
    frames, times = [_soft(frame, 0.8) for frame in brightness(film)], range(8, len(film) - 8, 2)
    truths, calm = [], []
    for t in times:
        others = [
            _registered(frames[t], frames[t + sign * step]) for step in (3, 4, 5, 6, 8) for sign in (-1, 1)
        ]
        truths.append(truth := np.median(others, axis=0))
        steady = _soft(np.percentile(np.abs(others - truth), 70, axis=0), 1.5) <= 3
        steady &= cv2.morphologyEx(truth, cv2.MORPH_GRADIENT, np.ones((3, 3))) <= 20
        calm.append(cv2.erode(np.pad(steady[12:-12, 12:-12], 12).view(np.uint8), np.ones((5, 5))) > 0)

    def errors(video):
        return [_soft(brightness(video[t]), 0.8) - truth for t, truth in zip(times, truths, strict=True)]

    return [marks_left(errors(film), errors(result), 6, calm) for result in results]


def placing(frame, other, start=(0, 0)):
    """The similarity from a frame's pixels to another's, which may be larger. `start` is a rough shift."""
    here, there = (as_bytes(brightness(each)) for each in (frame, other))
    here = np.pad(here, [(0, more) for more in np.subtract(there.shape, here.shape)], "edge")
    corners = cv2.goodFeaturesToTrack(here[: len(frame) - 4, : frame.shape[1] - 4], 500, 0.005, 6)
    guess = corners + np.float32(start)
    moved, seen, _ = cv2.calcOpticalFlowPyrLK(here, there, corners, guess, flags=cv2.OPTFLOW_USE_INITIAL_FLOW)
    return cv2.estimateAffinePartial2D(corners[seen == 1], moved[seen == 1], ransacReprojThreshold=0.6)[0]


def steps_of(video):
    """How the picture's centre moves from each frame to the next, as (x, y)."""
    centre = np.array(video.shape[2:0:-1]) / 2
    return np.array([placing(*pair) @ [*centre, 1] - centre for pair in itertools.pairwise(video)])


def jolt(video):
    """The root mean square of the change in that step, in pixels."""
    return float(np.sqrt(2 * np.mean(np.diff(steps_of(video), axis=0) ** 2)))


def _placings(video, scene):
    start = np.subtract(scene.shape[2:0:-1], video.shape[2:0:-1]) / 2
    return [placing(frame, wide, start) for frame, wide in zip(video, scene, strict=True)]


def kept_share(video, scene):
    """The per cent of the picture that a stabiliser's zoom has left."""
    return 100 * float(np.mean([np.linalg.det(move[:, :2]) for move in _placings(video, scene)]))


def rim_psnr(video, scene):
    """Of the outer ten pixels, against the wider scene."""
    rim, errors = np.pad(np.zeros(np.subtract(video.shape[1:3], 20), bool), 10, constant_values=True), []
    for frame, wide, move in zip(video, scene, _placings(video, scene), strict=True):
        options = {"flags": cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, "borderValue": np.nan}
        errors.append(
            (cv2.warpAffine(brightness(wide), move, rim.shape[::-1], **options) - brightness(frame))[rim]
        )
    return float(10 * np.log10(255**2 / np.nanmean(np.square(errors))))


def colour_error(video, truth):
    """The mean distance in CIELAB, without the lightness."""
    return float(np.hypot(*(rgb2lab(video) - rgb2lab(truth)).T[1:]).mean())


def scratch_depth(video):
    """For each frame and column: the median, down it, of how far it lies from the columns beside it.

    What stays there in most frames is taken off, since it may be the scene's, and so are the frame's edges.
    """
    grey = brightness(video)
    depth = np.median(grey - scipy.ndimage.median_filter(grey, (1, 1, 9)), axis=1)[:, 8:-8]
    return depth - np.median(depth, axis=0)
