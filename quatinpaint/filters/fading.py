"""Faded dyes. One that keeps a share of its density is a straight line in log values.

So a correction is a gamma and the logarithm of a gain for each channel: an array of shape (2, 3).
"""

import numpy as np
import scipy

from quatinpaint.core.arrays import FROM_RGB, Array, Floats

NO_FADING = np.array([[1.0, 1, 1], [0, 0, 0]])
_TOE = 0.02  # added before logarithms are taken, so that black has one
_MONOCHROME = 1.6 / 255  # of colour that brightness does not account for
_BINS = 24
# Memory colours: skin, leaves and sky. Their chroma at full brightness, and how likely each is beside grey.
_MEMORY = np.array([0.4, 0.55, 0.5]) * np.exp(1j * np.radians([55, 115, -120]))
_MEMORY_ODDS = np.array([0.7, 0.3, 0.3])
_WARMTH = 0.015 + 0.015j  # Most greys lean a little towards skin.
_DIMMEST = 0.3  # the median brightness below which a correction may hardly darken a picture


def corrected(rgb: Floats, fading: Floats) -> Floats:
    return np.asarray(np.maximum(rgb + _TOE, 1e-6) ** fading[0] * np.exp(fading[1]) - _TOE)


def _chroma(rgb: Floats) -> Array:
    """Red to cyan, and yellow to blue, as a complex number."""
    return np.asarray(rgb @ [1 + 0.5j, -1 + 0.5j, -1j])


def _is_monochrome(pixels: Floats) -> bool:
    """Black-and-white, tinted or toned."""
    curves = np.vander(pixels.mean(axis=1), 5)
    return bool(np.abs(pixels - curves @ np.linalg.lstsq(curves, pixels)[0]).max(axis=1).mean() < _MONOCHROME)


def _ends(pixels: Floats) -> Floats:
    """Each channel's darkest and lightest."""
    return np.asarray(np.percentile(pixels, [0.1, 99.5], axis=0))


def _palette(pixels: Floats) -> tuple[Floats, Floats]:
    """The distinct colours, weighted by the root of their counts, so that a lawn does not prevail."""
    cells = (np.clip(pixels, 0, 0.999) * _BINS).astype(np.int64) @ [_BINS**2, _BINS, 1]
    _, members, counts = np.unique(cells, return_inverse=True, return_counts=True)
    colours = np.column_stack([np.bincount(members, channel) for channel in pixels.T]) / counts[:, None]
    return colours, np.sqrt(counts) / np.sqrt(counts).sum()


def _ramp(value: float, none: float, whole: float) -> float:
    return float(np.clip((value - none) / (whole - none), 0, 1))


def _cast_share(pixels: Floats) -> float:
    """Under a scanner's cast, all colours lie on the blue or the magenta side of grey."""
    colours, weights = _palette(pixels)
    chroma = _chroma(colours) / (colours.mean(axis=1) + 0.15)
    lean = chroma @ weights
    beyond = weights @ ((chroma * np.conj(lean)).real < 0.1 * abs(lean) ** 2)
    is_cold = -120 < np.degrees(np.angle(lean)) < 0
    return min(_ramp(abs(lean), 0.15, 0.23), _ramp(beyond, 0.1, 0.06)) if is_cold else 0


def faded_share(pixels: Floats) -> float:
    """From 0 for sound colour to 1, by evidence that a scene's own colour cannot give.

    Cyan and yellow fade first. A print then cannot reach black in red or in blue, though it still can in
    green, which haze and the sea would not allow; and its whites stay white, as they do not under water or at
    sunset.
    """
    if len(pixels) < 100 or _is_monochrome(pixels):
        return 0.0
    # A deep red is not black, so the lightest channel counts most; and the next darkest things must agree.
    brightness, (blacks, whites) = 2 * pixels.max(axis=1) + pixels.mean(axis=1), _ends(pixels) + _TOE
    darks = [np.median(pixels[brightness <= level], axis=0) for level in np.percentile(brightness, [1, 5])]
    lift = 255 * min(max(red, blue) - green for red, green, blue in darks)
    densities = np.log(whites / blacks)
    faded = min(_ramp(lift, 20, 28), _ramp(densities[[0, 2]].min() / densities.max(), 0.78, 0.7))
    return min(
        max(faded, _cast_share(pixels)),
        _ramp(densities.max(), 0.9, 1.2),
        _ramp(whites.min() / whites.max(), 0.67, 0.75),
    )


def fit_fading(pixels: Floats, prior: Floats | None = None) -> Floats:
    """The correction that makes the ends agree and the colours fall about grey, skin, leaves and sky."""
    (colours, weights), ends = _palette(pixels), _ends(pixels)
    held = int(np.argmax(np.log((ends[1] + _TOE) / (ends[0] + _TOE))))
    free = [channel for channel in range(3) if channel != held]
    # Even the best dye may have lost its black.
    base = NO_FADING.copy()
    span, wanted = np.log(
        (ends[1, held] + _TOE) / (np.array([ends[0, held], min(ends[0, held], 0.04)]) + _TOE)
    )
    base[0, held] = np.clip(wanted / max(span, 0.1), 1, 1.25)
    base[1, held] = (1 - base[0, held]) * np.log(ends[1, held] + _TOE)

    def as_fading(values: Floats) -> Floats:
        fading = base.copy()
        fading[0, free], fading[1, free] = np.exp(values[:2]), values[2:]
        return fading

    def loss(values: Floats) -> float:
        fading = as_fading(values)
        chroma, (dark, light) = _chroma(ours := corrected(colours, fading)), corrected(ends, fading)
        apart = np.abs(chroma[:, None] - np.outer(ours.mean(axis=1), _MEMORY))
        off_grey = np.abs(chroma - _WARMTH * ours.mean(axis=1))
        likely = 1 / (1 + (off_grey / 0.04) ** 2) + (1 / (1 + (apart / 0.06) ** 2)) @ _MEMORY_ODDS
        disagreement = np.log1p(np.abs(_chroma(np.array([dark, light])) / [0.04, 0.07]) ** 2) @ [0.4, 0.6]
        # A dye that is pushed below black would turn a warm scene green.
        disagreement += 0.5 * max(np.ptp(np.log(dark + _TOE + 1e-9)) - 0.6, 0) ** 2
        pull = 0.1 * (values**2).sum() if prior is None else 30 * ((fading - prior) ** 2).sum()
        return float(disagreement - np.log(likely) @ weights + pull)

    logs = np.log(ends + _TOE)
    gammas = np.clip(
        base[0, held] * np.diff(logs[:, held]) / (np.diff(logs[:, free], axis=0)[0] + 1e-3), 0.4, 4
    )
    start = np.append(np.log(gammas), logs[1, held] - gammas * logs[1, free])
    fading = as_fading(scipy.optimize.minimize(loss, start, method="BFGS", options={"maxiter": 60}).x)
    # Under a cast, the channel with the most contrast is the darkest. One gamma for all gives the light back.
    before, after = (np.median(each @ FROM_RGB[0]) for each in (pixels, corrected(pixels, fading)))
    least = min(0.9 * before, _DIMMEST)
    return np.asarray(fading * np.log(least + _TOE) / np.log(np.clip(after, 0.01, max(least, 0.01)) + _TOE))


def belongs_to(pixels: Floats, fading: Floats) -> bool:
    """Whether a shot can have faded so. If its weak dye is as black as can be, it is of other stock."""
    return bool(corrected(_ends(pixels)[0], fading).min() > -0.9 * _TOE or faded_share(pixels) > 0)
