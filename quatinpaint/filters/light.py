"""Estimating the colour of a shot's light, and the gains that take a cast out.

Three classic estimates vote: the brightest pixels, the grey edge and the grey world. A cast shows in all of
them, and a scene's own colour seldom does, so only what they share counts. A colour is placed on two axes of
log gamma-encoded RGB: warmth, from blue to orange, and tint, from magenta to green. The limits were chosen by
trial on 28 sound clips, with and without casts.
"""

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, Floats

# The log gains of red, green and blue for a unit of warmth and of tint, and the way back.
_AXES = np.array([[0.5, 0, -0.5], [-1 / 3, 2 / 3, -1 / 3]])
_TO_AXES = np.array([[1, 0, -1], [-0.5, 1, -0.5]])
_TOE = 0.01  # is added before a logarithm

# Warmth and tint. What each method usually finds in sound footage, which is a little warm:
_USUAL = np.array([[0.07, 0], [0.04, -0.04], [0.14, 0.01]])
# How far from that a light may lie and be left alone: towards orange and green, and the other way.
_SOUND_ABOVE, _SOUND_BELOW = np.array([0.11, 0.03]), np.array([0.04, 0.03])
_RAMP = np.array([0.1, 0.04])  # beyond that, over which the correction comes in
_TRUST = np.array([0.3, 0.12])  # how far a correction may go beyond what the most doubtful method finds
_TAKEN = np.array(
    [1, 0.75]
)  # Foliage passes for a green light, and too little green looks worse than too much.
_BEYOND_LAMPS = 0.7, 0.95  # lengths of a cast between which it passes for a sunset, water or a stage light
_LEAST_VARIETY = 0.012, 0.025  # of colours, between which a picture passes for a toned print
_NIGHT = 0.2, 0.35  # levels of the highlights, between which a shot passes for night
_BACKLIT = 1.25, 1.5  # ratios of a smooth sky's level to the ground's, between which warm light is a low sun
_SMOOTH_SKY = 0.035  # the usual step from one sample to the next, as a share of its level
_BRIGHTEST = 3  # per cent of the pixels
_HIGHLIGHTS = 99.5  # the percentile that may reach white
_CLIPPED = 0.97


def _rise(value: float, limits: tuple[float, float]) -> float:
    """0 up to the first limit, rising evenly to 1 at the second."""
    return float(np.interp(value, limits, (0, 1)))


def _estimates(images: Floats) -> Floats:
    """The light's warmth and tint by each of the three methods, as `(3, 2)`."""
    pixels = images.reshape(-1, 3)
    unclipped = pixels[pixels.max(axis=1) < _CLIPPED]
    pixels = unclipped if 4 * len(unclipped) > len(pixels) else pixels
    # By the darkest channel, so that a white thing counts for more than a coloured one.
    whiteness = (pixels / (pixels.mean(axis=0) + _TOE)).min(axis=1)
    brightest = np.median(pixels[whiteness >= np.percentile(whiteness, 100 - _BRIGHTEST)], axis=0)
    steps = np.vstack([np.diff(images, axis=axis).reshape(-1, 3) for axis in (1, 2)])
    edges = np.sqrt((steps**2).mean(axis=0))
    return np.asarray(np.log([brightest + _TOE, edges + _TOE / 10, pixels.mean(axis=0) + _TOE]) @ _TO_AXES.T)


def _variety(pixels: Floats) -> float:
    """How far the colours lie from being a function of the brightness, as a toned print's are."""
    curve = np.vander(pixels @ FROM_RGB[0], 5)
    return float(np.sqrt(np.mean((pixels - curve @ np.linalg.lstsq(curve, pixels)[0]) ** 2)))


def _backlight(images: Floats) -> float:
    """How many times brighter than the rest the picture's top is, if it is as smooth as a sky; else 1."""
    grey = images @ FROM_RGB[0]
    sky, ground = np.split(grey, [grey.shape[1] // 3], axis=1)
    is_smooth = np.median(np.abs(np.diff(sky, axis=2))) < _SMOOTH_SKY * sky.mean()
    return float(sky.mean() / (ground.mean() + _TOE)) if is_smooth else 1


def cast_of(images: Floats) -> Floats:
    """The warmth and tint to take out of a shot, from small `(samples, rows, columns, 3)` RGB in 0..1.

    They are zero for sound footage, and for night, a sunset, water and a toned print.
    """
    estimates = _estimates(images) - _USUAL
    light = np.median(estimates, axis=0)
    least = (estimates * np.sign(light)).min(axis=0)  # negative where a method finds the opposite cast
    evidence = (least + np.abs(light)) / 2
    size = np.clip(least + _TRUST, 0, np.abs(light))
    cast = (
        np.sign(light)
        * size
        * np.clip((evidence - np.where(light > 0, _SOUND_ABOVE, _SOUND_BELOW)) / _RAMP, 0, 1)
    )
    pixels = images.reshape(-1, 3)
    share = 1 - _rise(float(np.linalg.norm(light)), _BEYOND_LAMPS)
    share *= _rise(_variety(pixels), _LEAST_VARIETY)
    share *= _rise(float(np.percentile(pixels.max(axis=1), 100 - _BRIGHTEST)), _NIGHT)
    if light[0] > 0:
        share *= 1 - _rise(_backlight(images), _BACKLIT)
    return np.asarray(share * cast * _TAKEN)


def gains_against(cast: Floats) -> tuple[float, ...]:
    """The gains of red, green and blue that take this warmth and tint out. Grey keeps its brightness."""
    if not cast.any():
        return 1, 1, 1
    gains = np.exp(-cast @ _AXES)
    return tuple((gains * (FROM_RGB[0] @ (1 / gains))).tolist())


def cast_name(gains: tuple[float, ...]) -> str:
    """The cast that these gains take out, as in "an orange"."""
    warmth, tint = -np.log(gains) @ _TO_AXES.T
    if abs(warmth) > abs(tint):
        return "an orange" if warmth > 0 else "a blue"
    return "a green" if tint > 0 else "a magenta"


def balancing_gains(images: Floats) -> Floats:
    """The gains that take out the cast of a shot's samples, which are as for `cast_of`.

    A coloured light lacks something, so the weak channels are raised as far as the highlights allow. The
    strongest is lowered only for the rest.
    """
    gains = np.array(gains_against(cast_of(images)), float)
    highlights = np.percentile((images * gains).max(axis=3), _HIGHLIGHTS)
    return np.asarray(gains / np.clip(highlights, gains.min(), 1))
