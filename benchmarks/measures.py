"""How much visible damage is left, and how much else was harmed."""

import cv2
import numpy as np

from benchmarks.footage import brightness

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
