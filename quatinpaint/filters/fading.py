"""Correction of dye fading in colour film, by a gamma and a gain for each channel.

A dye that keeps a share of its density is a straight line in log values. So a correction, here called a
fading, is a `(2, 3)` array: a row of gammas for red, green and blue, and a row of the logarithms of gains.
`pixels` are `(count, 3)` samples of a shot, in gamma-encoded RGB of the unit range.
The constants were chosen by trial.
"""

import numpy as np
import scipy

from quatinpaint.core.arrays import FROM_RGB, Array, Floats

NO_FADING = np.array([[1.0, 1, 1], [0, 0, 0]])
_GAMMA, _LOG_GAIN = range(2)  # the rows of a fading
_RED, _GREEN, _BLUE = range(3)
_TOE = 0.02  # added before logarithms are taken, so that black has one
_END_PERCENTILES = [0.1, 99.5]  # that stand for a channel's black and white
_PALETTE_BINS = 24  # for each channel

# Telling faded film from sound film. A pair is where the evidence starts, and where it is complete.
_FEWEST_PIXELS = 100
_MONOCHROME_RESIDUAL = 1.6 / 255  # the mean colour that brightness does not account for, at most
_SHADOW_PERCENTILES = [1, 5]  # of brightness
_SHADOW_LIFT = 20, 28  # levels of 255 by which red or blue exceeds green in the shadows
_WEAK_DYE_RATIO = 0.78, 0.7  # the density range of red or blue, over the best channel's
_BEST_DYE_RANGE = 0.9, 1.2  # the best channel's density range, as a natural logarithm
_WHITE_NEUTRALITY = 0.67, 0.75  # the darkest channel's white, over the lightest's
_CAST_STRENGTH = 0.15, 0.23  # the mean saturation
_SHARE_OUTSIDE_CAST = 0.1, 0.06  # of the colours
_CAST_MARGIN = 0.1  # of the cast: a colour that leans its way by less lies outside it
_COLD_HUES = -120, 0  # degrees of `_chroma`, from blue through magenta
_SATURATION_TOE = 0.15  # added to brightness, so that shadows do not seem saturated
_LOWEST_BLACK = -0.9 * _TOE  # after correction, in a shot of the stock that was fitted

# The fit. Spreads are distances in `_chroma`.
# Memory colours: skin, leaves and sky. Their chroma at full brightness, and how likely each is beside grey.
_MEMORY_CHROMA = np.array([0.4, 0.55, 0.5]) * np.exp(1j * np.radians([55, 115, -120]))
_MEMORY_ODDS = np.array([0.7, 0.3, 0.3])
_MEMORY_SPREAD = 0.06
_GREY_CHROMA = 0.015 + 0.015j  # Most greys lean a little towards skin.
_GREY_SPREAD = 0.04
_END_SPREADS = [0.04, 0.07]  # of black and of white, about neutral
_END_WEIGHTS = [0.4, 0.6]
_BLACK_LOG_RANGE = 0.6  # between the channels' blacks, beyond which a penalty starts
_BLACK_RANGE_WEIGHT = 0.5
_RIDGE_WEIGHT = 0.1  # of the pull towards no correction
_PRIOR_WEIGHT = 30  # of the pull towards a given one
_GOOD_BLACK = 0.04  # towards which the best dye's black is lowered
_BEST_DYE_MOST_GAMMA = 1.25
_STARTING_GAMMAS = 0.4, 4  # the least and the most
_DIMMEST = 0.3  # the median brightness below which a correction may hardly darken a picture
_BRIGHTNESS_KEPT = 0.9  # the share of its brightness that such a picture keeps


def corrected(rgb: Floats, fading: Floats) -> Floats:
    """Return colours of any shape `(..., 3)` with a correction applied. They are not clipped."""
    return np.asarray(np.maximum(rgb + _TOE, 1e-6) ** fading[_GAMMA] * np.exp(fading[_LOG_GAIN]) - _TOE)


def _chroma(rgb: Floats) -> Array:
    """Return each colour's chroma as a complex number: red less green, and i times yellow less blue."""
    return np.asarray(rgb @ [1 + 0.5j, -1 + 0.5j, -1j])


def _is_monochrome(pixels: Floats) -> bool:
    """Return whether colour depends on brightness alone, as in black-and-white, tinted or toned film."""
    powers = np.vander(pixels.mean(axis=1), 5)
    predicted = powers @ np.linalg.lstsq(powers, pixels)[0]
    return bool(np.abs(pixels - predicted).max(axis=1).mean() < _MONOCHROME_RESIDUAL)


def _black_and_white(pixels: Floats) -> Floats:
    """Return `(2, 3)`: each channel's darkest value, and then its lightest, but for outliers."""
    return np.asarray(np.percentile(pixels, _END_PERCENTILES, axis=0))


def _palette(pixels: Floats) -> tuple[Floats, Floats]:
    """Return the distinct colours, as `(count, 3)`, and weights for them that sum to 1.

    A weight goes by the root of the colour's count, so that a lawn does not prevail.
    """
    bins = (np.clip(pixels, 0, 0.999) * _PALETTE_BINS).astype(np.int64)
    cells = bins @ [_PALETTE_BINS**2, _PALETTE_BINS, 1]
    _, members, counts = np.unique(cells, return_inverse=True, return_counts=True)
    colours = np.column_stack([np.bincount(members, channel) for channel in pixels.T]) / counts[:, None]
    return colours, np.sqrt(counts) / np.sqrt(counts).sum()


def _ramp(value: float, none: float, whole: float) -> float:
    """Return 0 for a value at `none` and 1 at `whole`, linear between them and constant beyond."""
    return float(np.clip((value - none) / (whole - none), 0, 1))


def _cast_evidence(pixels: Floats) -> float:
    """Return the evidence, 0 to 1, of a scanner's cast: all colours on the blue or magenta side of grey."""
    colours, weights = _palette(pixels)
    saturations = _chroma(colours) / (colours.mean(axis=1) + _SATURATION_TOE)
    cast = saturations @ weights
    if not _COLD_HUES[0] < np.degrees(np.angle(cast)) < _COLD_HUES[1]:
        return 0
    is_outside = (saturations * np.conj(cast)).real < _CAST_MARGIN * abs(cast) ** 2
    return min(_ramp(abs(cast), *_CAST_STRENGTH), _ramp(weights @ is_outside, *_SHARE_OUTSIDE_CAST))


def faded_share(pixels: Floats) -> float:
    """Return how surely the film has faded, from 0 to 1, by evidence that a scene's own colour cannot give.

    Cyan and yellow fade first. A print then cannot reach black in red or in blue, though it still can in
    green, which haze and the sea would not allow; and its whites stay white, as they do not under water or at
    sunset.
    """
    if len(pixels) < _FEWEST_PIXELS or _is_monochrome(pixels):
        return 0.0
    # A deep red is not black, so the lightest channel counts most; and the next darkest things must agree.
    brightness = 2 * pixels.max(axis=1) + pixels.mean(axis=1)
    limits = np.percentile(brightness, _SHADOW_PERCENTILES)
    shadows = [np.median(pixels[brightness <= limit], axis=0) for limit in limits]
    lift = 255 * min(max(red, blue) - green for red, green, blue in shadows)
    blacks, whites = _black_and_white(pixels) + _TOE
    density_ranges = np.log(whites / blacks)
    weak_dye_ratio = density_ranges[[_RED, _BLUE]].min() / density_ranges.max()
    dye_evidence = min(_ramp(lift, *_SHADOW_LIFT), _ramp(weak_dye_ratio, *_WEAK_DYE_RATIO))
    return min(
        max(dye_evidence, _cast_evidence(pixels)),
        _ramp(density_ranges.max(), *_BEST_DYE_RANGE),
        _ramp(whites.min() / whites.max(), *_WHITE_NEUTRALITY),
    )


def _best_dye_correction(ends: Floats, channel: int) -> Floats:
    """Return a fading that deepens one channel's black a little, keeps its white, and leaves the others.

    `ends` is from `_black_and_white`. Even the best dye may have lost its black.
    """
    black, white = ends[:, channel]
    log_range, wanted_range = np.log((white + _TOE) / (np.array([black, min(black, _GOOD_BLACK)]) + _TOE))
    fading = NO_FADING.copy()
    fading[_GAMMA, channel] = np.clip(wanted_range / max(log_range, 0.1), 1, _BEST_DYE_MOST_GAMMA)
    fading[_LOG_GAIN, channel] = (1 - fading[_GAMMA, channel]) * np.log(white + _TOE)
    return fading


def _colour_likelihoods(colours: Floats) -> Floats:
    """Return how likely each of `(count, 3)` colours is in sound film, by its nearness to the usual ones."""
    chroma = _chroma(colours)
    brightness = colours.mean(axis=1)
    from_grey = np.abs(chroma - _GREY_CHROMA * brightness)
    from_memory = np.abs(chroma[:, None] - np.outer(brightness, _MEMORY_CHROMA))
    as_grey = 1 / (1 + (from_grey / _GREY_SPREAD) ** 2)
    as_memory = (1 / (1 + (from_memory / _MEMORY_SPREAD) ** 2)) @ _MEMORY_ODDS
    return np.asarray(as_grey + as_memory)


def _tinted_ends_penalty(ends: Floats) -> float:
    """Return the penalty for a corrected black and white, `(2, 3)`, that are not neutral."""
    penalty = np.log1p(np.abs(_chroma(np.ascontiguousarray(ends)) / _END_SPREADS) ** 2) @ _END_WEIGHTS
    # A dye that is pushed below black would turn a warm scene green.
    black_range = np.ptp(np.log(ends[0] + _TOE + 1e-9))
    return float(penalty + _BLACK_RANGE_WEIGHT * max(black_range - _BLACK_LOG_RANGE, 0) ** 2)


def _with_brightness_kept(fading: Floats, pixels: Floats) -> Floats:
    """Return a fading with one more gamma on all channels, if it would leave the pixels too dark.

    Under a cast, the channel with the most contrast is the darkest, and the others are brought down to it.
    """
    before = np.median(pixels @ FROM_RGB[0])
    after = np.median(corrected(pixels, fading) @ FROM_RGB[0])
    least = min(_BRIGHTNESS_KEPT * before, _DIMMEST)
    reached = np.clip(after, 0.01, max(least, 0.01))
    return np.asarray(fading * np.log(least + _TOE) / np.log(reached + _TOE))


def fit_fading(pixels: Floats, prior: Floats | None = None) -> Floats:
    """Return the correction that makes black and white neutral, and colours near grey, skin, leaves and sky.

    The channel with the widest range is held, and the other two are fitted to it by BFGS. `prior` is a
    correction to stay close to.
    """
    colours, weights = _palette(pixels)
    ends = _black_and_white(pixels)
    blacks, whites = ends
    held = int(np.argmax(np.log((whites + _TOE) / (blacks + _TOE))))
    free = [channel for channel in range(3) if channel != held]
    base = _best_dye_correction(ends, held)

    def as_fading(values: Floats) -> Floats:
        """Return the fading for the free channels' two log gammas and two log gains."""
        fading = base.copy()
        fading[_GAMMA, free] = np.exp(values[:2])
        fading[_LOG_GAIN, free] = values[2:]
        return fading

    def loss(values: Floats) -> float:
        """Return the negative log posterior of those four values."""
        fading = as_fading(values)
        log_likelihood = np.log(_colour_likelihoods(corrected(colours, fading))) @ weights
        if prior is None:
            pull = _RIDGE_WEIGHT * (values**2).sum()
        else:
            pull = _PRIOR_WEIGHT * ((fading - prior) ** 2).sum()
        return float(_tinted_ends_penalty(corrected(ends, fading)) - log_likelihood + pull)

    # The search starts where all channels' blacks and whites agree.
    log_blacks, log_whites = np.log(ends + _TOE)
    log_ranges = log_whites - log_blacks
    gammas = np.clip(base[_GAMMA, held] * log_ranges[[held]] / (log_ranges[free] + 1e-3), *_STARTING_GAMMAS)
    start = np.append(np.log(gammas), log_whites[held] - gammas * log_whites[free])
    best = scipy.optimize.minimize(loss, start, method="BFGS", options={"maxiter": 60})
    return _with_brightness_kept(as_fading(best.x), pixels)


def matches_fading(pixels: Floats, fading: Floats) -> bool:
    """Return whether a shot can have faded in the way that `fading` corrects.

    If the correction would crush its blacks, and it shows no fading by itself, it is of other stock.
    """
    blacks, _ = _black_and_white(pixels)
    return bool(corrected(blacks, fading).min() > _LOWEST_BLACK or faded_share(pixels) > 0)
