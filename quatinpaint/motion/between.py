"""Rebuilding a picture that lies between two others, along the motion."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, grey_bytes
from quatinpaint.motion.flow import dis_flow, pixel_grid, reversed_flow, warp


def _sampled(image: Floats, flow: Array) -> Floats:
    places = pixel_grid(*flow.shape[:2]) + flow
    return np.asarray(cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))


def motions(before: Floats, after: Floats) -> list[Floats]:
    """Several estimates of the flow between two unit-range RGB pictures. Their errors differ."""
    a, b = grey_bytes(before), grey_bytes(after)
    finest = int(np.log2(max(len(a) / 400, 1)))
    found = []
    for scale, refinements in ((finest, 5), (finest + 1, 10)):
        forwards, backwards = (
            dis_flow(*pair, scale, stride=3, descents=25, refinements=refinements)
            for pair in ((a, b), (b, a))
        )
        found += [forwards, reversed_flow(backwards)]
    return found


def swerve(pictures: list[Floats], lost: int) -> Floats:
    """The change of speed, in pixels a frame each frame, from two pictures on each side of `lost` ones."""
    a, b, c, d = map(grey_bytes, pictures)
    finest = int(np.log2(max(len(a) / 400, 1))) + 1
    coming, across, going = (
        dis_flow(*pair, finest, stride=3, descents=25, refinements=10) for pair in ((b, a), (b, c), (c, d))
    )
    change = cv2.GaussianBlur((warp(going, across) + coming) / (lost + 2), (0, 0), 2.0 * 2**finest)
    # A large one is more likely a mistake of the flow.
    return np.asarray(change / (1 + (change**2).sum(axis=2, keepdims=True) / (16 * 4**finest)))


def along_curve(picture: Floats, swerving: Floats, number: int, lost: int) -> Floats:
    """Lost picture `number`, moved from the straight path on to the curved one."""
    return _sampled(picture, swerving * np.float32(0.45 * number * (lost + 1 - number)))


def between(before: Floats, after: Floats, flows: list[Floats], share: float) -> Floats:
    """The picture `share` of the way along. Each flow counts by how well the two then agree."""
    total, weights = np.zeros_like(before), np.zeros((*before.shape[:2], 1), np.float32)
    inside = np.ones(before.shape[:2], np.float32)
    inside[[0, -1]] = inside[:, [0, -1]] = 1e-3
    for flow in flows:
        flow = warp(flow, -share * warp(flow, -share * flow))
        steps = -share * flow, (1 - share) * flow
        a, b = _sampled(before, steps[0]), _sampled(after, steps[1])
        early, late = (
            part * warp(inside, step)[..., None] for part, step in zip((1 - share, share), steps, strict=True)
        )
        weight = 1 / (cv2.GaussianBlur(((a - b) ** 2).sum(axis=2), (0, 0), 3)[..., None] + 5e-3)
        total += weight * (early * a + late * b) / (early + late)
        weights += weight
    return np.asarray(np.clip(total / weights, -1, 2))
