"""Deflickering by robust regression between pictures, and local linear smoothing over time.

The change of exposure from one picture to the next is fitted on motion-compensated thumbnails. The changes
add up to a path, whose trend is the scene's own light. What departs from the trend is flicker.

An exposure is the natural logarithm of a gain, given as a vector of coefficients: a polynomial surface over
the picture, horizontal bands, a gamma, and a surface of its own for each of red, green and blue.
Samples are in levels of 255. The constants were chosen by trial.
"""

import functools

import cv2
import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Array, Floats, Mask, middle_of, shrunk, to_bytes
from quatinpaint.motion.flow import dis_flow, warp

REACH = 36  # pictures each way that a picture's flicker depends on

_TERMS_DOWN, _TERMS_ACROSS = 4, 5  # Legendre polynomials in a surface
_SURFACE_TERMS = _TERMS_DOWN * _TERMS_ACROSS
_DEGREES = np.add.outer(np.arange(_TERMS_DOWN), np.arange(_TERMS_ACROSS)).ravel()  # of each term
_BAND_TERMS = 14  # finer waves down the picture, as a projector's shutter leaves them

# The parts of an exposure's coefficients.
_SURFACE = slice(0, _SURFACE_TERMS)
_OVERALL = slice(0, 1)  # the surface's constant
_SHADING = slice(1, _SURFACE_TERMS)  # and its other terms
_BANDS = slice(_SURFACE.stop, _SURFACE.stop + _BAND_TERMS)
_GAMMA = slice(_BANDS.stop, _BANDS.stop + 1)
_TINTS = slice(_GAMMA.stop, _GAMMA.stop + 3 * _SURFACE_TERMS)
# A change also lists the surface as it is without bands and gamma, which would only add noise to most films.
_PLAIN_SURFACE = slice(_TINTS.stop, _TINTS.stop + _SURFACE_TERMS)
COEFFICIENTS = _PLAIN_SURFACE.stop

_GAMMA_TOE = 4  # levels that are added so that black has a logarithm
_GAMMA_PIVOT = 110  # the level, with the toe, that a change of gamma leaves alone
_GAIN_ROWS, _GAIN_COLUMNS = 96, 64  # at most, of the grid on which gains are worked out

# Measuring a change.
_THUMBNAIL_PIXELS = 16_000
_VALID = 3  # the channel of a thumbnail that follows red, green and blue
_BRIGHTEST_UNCLIPPED = 250  # levels
_MOST_CLIPPED = 13  # of 255: the share of clipped pixels behind a valid pixel of a thumbnail
_LEAST_KNOWN = 0.1  # and the share of known ones
_FLOW_TOE = 12  # levels that are added before the logarithm, so that noise in the dark does not prevail
_FLOW_CONTRAST = 110  # levels for each unit of that logarithm
_CUT_MISMATCH = 0.4  # of two pictures' summed detail, left unexplained by the flow
_RELIABLE_SPAN = 60  # levels over which a ratio's weight rises from 0 to 1
_RELIABLE_START = 0.15  # of that span: the level at which it starts to
_PIXELS_PER_USABLE = 20  # at least one pixel in so many must be usable
_FEWEST_USABLE = 12  # pixels
_SURFACE_RIDGE = 1e-5  # times a term's squared degree
_BAND_RIDGE = 3e-3
_GAMMA_RIDGE = 2e-3
_TINT_RIDGE = 0.02  # times a term's degree
_MEDIAN_TO_SIGMA = 1.5  # about the deviation of a normal variable whose median size is 1
_OUTLIER_SIGMAS = 1.5  # the error at which a pixel keeps a quarter of its weight
_LARGEST_MISFIT = 0.2  # a log gain. If a tenth of the pixels miss the fit by more, the flow has failed

# Telling flicker from the trend. Amounts of light are natural logarithms.
_NORMAL_MEDIAN_SIZE = 0.6745  # of a standard normal variable
_TREND_SIGMAS = (2.5, 6.0, 14.0)  # pictures
_VOTING_SIGMA = 14  # pictures around, on which the trends are compared
_FADE_REACH_WEIGHT = 0.3  # the least weight, in that window, of the pictures that may show a fade
_FADE = 0.8  # a change of light beyond any flicker
_JUMP_SIGMAS = 4.5  # times the flicker: a lasting change of light is at least this large
_CLEAR_JUMP_SIGMAS = 10  # and this large too,
_CLEAR_JUMP = 0.35  # unless it exceeds this
_SMALLEST_JUMP = 0.01
_JUMP_STEP_RATIO = 1.3  # a lasting change counts for at most this many times the one step that starts it
_STEADY_FLICKER = 0.003  # steady footage seems to flicker by this much, and is left alone
_LARGEST_CORRECTION = 5  # times the usual size of the flicker
_LEAST_HUNTING = 0.006  # the root mean square swing in colour, from which it is taken out
_HUNTING_DETOUR = 1.8  # a colour that swings back travels this many times as far as it ends up

# Slow pumping.
_PUMPING_SIGMA = 28  # pictures, of the trend at a strength of 1
_WEAKEST_PUMPING = 0.3  # the strength below which the correction fades out, as its trend is too narrow
_JUDGED_SIGMA = 40  # pictures around, over which the size of the swings is judged
_QUICK_SIGMA = 1.5  # pictures: what is quicker is flicker, and does not count as a swing
_FEWEST_FOR_PUMPING = 16  # pictures
_PUMPING_DETOUR = 1.9, 2.5  # times its range that a path travels, between which it passes for pumping
_LEAST_PUMPING = 0.005, 0.012  # root mean square swings, between which they start to be taken out


@functools.lru_cache(maxsize=8)
def _legendre_basis(length: int, terms: int) -> Floats:
    """Return the first Legendre polynomials at the centres of a line of pixels, as `(length, terms)`."""
    centres = (2 * np.arange(length) + 1) / length - 1
    return np.polynomial.legendre.legvander(centres, terms - 1).astype(np.float32)


@functools.lru_cache(maxsize=2)
def _surface_basis(rows: int, columns: int) -> Floats:
    """Return each term of the surface at each pixel, as `(rows * columns, terms)`."""
    down = _legendre_basis(rows, _TERMS_DOWN)
    across = _legendre_basis(columns, _TERMS_ACROSS)
    return np.asarray(np.einsum("yi,xj->yxij", down, across).reshape(rows * columns, -1))


def _band_basis(rows: int) -> Floats:
    """Return cosines down the picture that are finer than the surface's terms, as `(rows, bands)`."""
    centres = (np.arange(rows) + 0.5) / rows
    half_periods = _TERMS_DOWN + np.arange(_BAND_TERMS)
    return np.asarray(np.cos(np.pi * np.outer(centres, half_periods)), np.float32)


def _gamma_basis(levels: Array) -> Array:
    """Return the log gain that a unit change of gamma gives to each of these levels."""
    return np.asarray(np.log((np.maximum(levels, 0) + _GAMMA_TOE) / np.float32(_GAMMA_PIVOT)))


def gains_of(coefficients: Floats, rgb: Array) -> Floats:
    """Return the gain that an exposure's coefficients give to each sample of an RGB picture."""
    height, width, _ = rgb.shape
    rows, columns = min(height, _GAIN_ROWS), min(width, _GAIN_COLUMNS)
    channel_terms = coefficients[_SURFACE] + coefficients[_TINTS].reshape(3, -1)
    channel_terms = channel_terms.reshape(3, _TERMS_DOWN, _TERMS_ACROSS)
    surfaces = _legendre_basis(rows, _TERMS_DOWN) @ channel_terms @ _legendre_basis(columns, _TERMS_ACROSS).T
    bands = _band_basis(rows) @ coefficients[_BANDS]
    coarse_gains = np.exp(surfaces + bands[:, None]).transpose(1, 2, 0).astype(np.float32)
    gains: Array = cv2.resize(coarse_gains, (width, height))
    gamma = coefficients[_GAMMA]
    if gamma.any():
        gains *= cv2.LUT(to_bytes(rgb), np.exp(gamma * _gamma_basis(np.arange(256))).astype(np.float32))
    return np.asarray(gains)


def exposure_thumbnail(rgb: Array, unknown: Mask | None) -> Floats:
    """Return the `(rows, columns, 4)` thumbnail of an 8-bit RGB picture on which exposure is measured.

    Its fourth channel is 1 where the pixel is valid, and 0 where it is clipped or `unknown`.
    """
    height, width, _ = rgb.shape
    shrink = max((height * width / _THUMBNAIL_PIXELS) ** 0.5, 1)
    size = max(round(width / shrink), 1), max(round(height / shrink), 1)
    clipped = cv2.bitwise_not(cv2.inRange(rgb, (0, 0, 0), (_BRIGHTEST_UNCLIPPED,) * 3))
    known_share = np.ones(size[::-1], np.float32)
    if unknown is not None:
        known = (~unknown).view(np.uint8)
        rgb = cv2.copyTo(rgb, known)
        clipped = clipped * known
        known_share = shrunk(known.astype(np.float32), size)
    colours = shrunk(rgb.astype(np.float32), size) / np.maximum(known_share, 0.01)[..., None]
    is_valid = (shrunk(clipped, size) < _MOST_CLIPPED) & (known_share > _LEAST_KNOWN)
    return np.dstack([colours, is_valid])


def _without_exposure(thumbnail: Floats) -> Array:
    """Return a thumbnail's high-passed log brightness, which flicker leaves alone, in 8 bits."""
    grey = np.log(thumbnail[..., :_VALID].mean(axis=2) + _FLOW_TOE)
    local_mean = cv2.blur(grey, (31, 31))
    return np.asarray(
        cv2.addWeighted(grey, _FLOW_CONTRAST, local_mean, -_FLOW_CONTRAST, 128, dtype=cv2.CV_8U)
    )


def _flow_within_shot(now: Floats, before: Floats) -> Floats | None:
    """Return the flow from one thumbnail to the one before, or None if they show different scenes."""
    here = _without_exposure(now)
    there = _without_exposure(before)
    flow = dis_flow(here, there, finest=0, stride=5, descents=8, refinements=1)
    a, b = (cv2.GaussianBlur(each.astype(np.float32), (0, 0), 1) - 128 for each in (here, warp(there, flow)))
    if np.abs(a - b).mean() > _CUT_MISMATCH * (np.abs(a).mean() + np.abs(b).mean()) + 1:
        return None
    return flow


def _ridge_fit(design: Floats, targets: Floats, weights: Floats, ridge: Floats) -> Floats:
    """Return the coefficients of weighted least squares, with a `ridge` penalty on the square of each."""
    weighted = design.T * (weights / weights.sum())
    return np.asarray(np.linalg.solve(weighted @ design + np.diag(ridge), weighted @ targets), np.float32)


def _robust_fit(
    design: Floats, targets: Floats, weights: Floats, ridge: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Return the coefficients of a ridge fit that ignores outliers, and the weight left to each pixel.

    This is iteratively reweighted least squares, with Geman-McClure weights.
    """
    sampled = np.flatnonzero(weights)[::3]
    errors = targets - middle_of(targets[sampled])
    for _ in range(iterations):
        sigma = _MEDIAN_TO_SIGMA * middle_of(np.abs(errors[sampled])) + 1e-3
        robust_weights = weights / (1 + (errors / (_OUTLIER_SIGMAS * sigma)) ** 2) ** 2
        fit = _ridge_fit(design, targets, robust_weights, ridge)
        errors = targets - design @ fit
    return fit, robust_weights


def _log_ratio(now: Array, before: Array) -> Floats:
    """Return the logarithm of the ratio of two arrays of levels. Half a level is added, for black's sake."""
    return np.asarray(np.log((now + 0.5) / (before + 0.5)))


def _reliability(levels: Floats) -> Floats:
    """Return a weight from 0 to 1 for ratios at these levels. Rounding and edges spoil them in the dark."""
    return np.asarray(np.clip(levels / _RELIABLE_SPAN - _RELIABLE_START, 0, 1) ** 2)


def exposure_change(before: Floats, now: Floats) -> Floats | None:
    """Return the `COEFFICIENTS` of the change of exposure between two thumbnails from `exposure_thumbnail`.

    The result is None across a cut, where too little of the picture is lit, and where the motion is too
    fast to follow.
    """
    flow = _flow_within_shot(now, before)
    if flow is None:
        return None
    interior = np.zeros(now.shape[:2], np.float32)
    interior[1:-1, 1:-1] = 1
    stays_inside = (warp(interior, flow) * interior > 0.99)[::2, ::2]
    rows, columns = stays_inside.shape
    current, earlier = (cv2.blur(each, (3, 3))[::2, ::2].reshape(-1, 4) for each in (now, warp(before, flow)))
    current_grey = current[:, :_VALID].mean(axis=1)
    earlier_grey = earlier[:, :_VALID].mean(axis=1)
    darker_grey = np.minimum(current_grey, earlier_grey)
    is_valid = np.minimum(current[:, _VALID], earlier[:, _VALID]) > 0.99
    weights = is_valid * stays_inside.ravel() * _reliability(darker_grey)
    if np.count_nonzero(weights) < max(len(weights) / _PIXELS_PER_USABLE, _FEWEST_USABLE):
        return None

    grey_change = _log_ratio(current_grey, earlier_grey)
    surface = _surface_basis(rows, columns)
    bands = np.repeat(_band_basis(len(now))[::2], columns, axis=0)
    bands_and_gamma = np.column_stack([bands, _gamma_basis((current_grey + earlier_grey) / 2)])
    surface_ridge = _SURFACE_RIDGE * _DEGREES**2 + 1e-9
    ridge = np.concatenate([surface_ridge, np.full(_BAND_TERMS, _BAND_RIDGE), [_GAMMA_RIDGE]])
    design = np.hstack([surface, bands_and_gamma])
    grey_fit, robust_weights = _robust_fit(design, grey_change, weights, ridge, iterations=4)
    # In a whip pan the flow fails, and the passing scene would be taken for a change of light.
    misfits = np.abs(grey_change - design @ grey_fit)[weights > 0]
    if np.percentile(misfits, 90) > _LARGEST_MISFIT:
        return None

    # Colour flickers more evenly, so a tint is only a plane.
    is_planar = _DEGREES < 2
    tint_ridge = _TINT_RIDGE * _DEGREES[is_planar] + 1e-9
    tints = np.zeros((3, _SURFACE_TERMS))
    for channel in range(3):
        darker = np.minimum(current[:, channel], earlier[:, channel])
        tint = _log_ratio(current[:, channel], earlier[:, channel]) - grey_change
        tint -= grey_fit[_GAMMA.start] * (_gamma_basis(darker) - _gamma_basis(darker_grey))
        tint_weights = robust_weights * _reliability(darker)
        if tint_weights.any():
            plane, _ = _robust_fit(surface[:, is_planar], tint, tint_weights, tint_ridge, iterations=2)
            tints[channel, is_planar] += plane
    plain_surface = _ridge_fit(surface, grey_change, robust_weights, surface_ridge)
    return np.concatenate([grey_fit, tints.ravel(), plain_surface], dtype=np.float32)


def _flicker_sigmas(changes: Floats) -> Floats:
    """Return the standard deviation of each coefficient's flicker, from `(count, coefficients)` changes.

    It is judged by the median second difference of the path, which neither a fade nor one jump raises.
    White noise has six times its own variance there.
    """
    return np.asarray(np.median(np.abs(np.diff(changes, axis=0)), axis=0) / _NORMAL_MEDIAN_SIZE / 6**0.5)


def _between_jumps(changes: Floats, at: int, sigma: float) -> tuple[Floats, int]:
    """Return the changes between the lasting jumps of light nearest to picture `at`, and its new index.

    `sigma` is the standard deviation of the overall flicker.
    """
    overall = changes[:, _OVERALL.start]
    path = np.append(0, np.cumsum(overall - np.median(overall)))
    medians = np.sort(sliding_window_view(np.pad(path, 4, "reflect"), 5), axis=1)[:, 2]
    # The median of the five pictures after each change, less that of the five before.
    lasting = medians[5:] - medians[: len(changes)]
    sizes = np.minimum(np.abs(lasting), _JUMP_STEP_RATIO * np.abs(np.diff(path)))
    # Where the light swings, its steps are large too, and a jump must stand out from them.
    usual_step = np.median(np.abs(np.diff(path))) / _NORMAL_MEDIAN_SIZE
    sigma = max(sigma, usual_step / 2**0.5)
    threshold = max(_JUMP_SIGMAS * sigma, min(_CLEAR_JUMP_SIGMAS * sigma, _CLEAR_JUMP)) + _SMALLEST_JUMP
    jumps = np.flatnonzero(sizes > threshold)
    first = max(jumps[jumps < at] + 1, default=0)
    stop = min(jumps[jumps >= at], default=len(changes))
    return changes[first:stop], at - first


@functools.lru_cache(maxsize=4)
def _smoothers(count: int) -> Floats:
    """Return `(trends, count, count)` matrices that smooth a path of `count` pictures, narrowest first.

    Each fits a line around every picture, with Gaussian weights. The last may not slope, and takes a mean.
    """
    offsets = np.subtract.outer(np.arange(count), np.arange(count)).astype(np.float64)
    lines = [(sigma, 0.01) for sigma in _TREND_SIGMAS]
    matrices = []
    for sigma, slope_penalty in [*lines, (REACH, 1e9)]:
        window = np.exp(-0.5 * (offsets / sigma) ** 2)
        first_moment = (window * offsets).sum(axis=1, keepdims=True)
        second_moment = (window * offsets**2).sum(axis=1, keepdims=True)
        weights = window * (second_moment + slope_penalty - offsets * first_moment)
        matrices.append(weights / weights.sum(axis=1, keepdims=True))
    return np.array(matrices)


def _departure_from_trend(changes: Floats, at: int, mean_squares: Floats) -> Floats:
    """Return how far each coefficient of picture `at` lies from its trend.

    The trends of `_smoothers` are blended by leave-one-out cross-validation on the pictures around.
    `mean_squares` weighs the coefficients' errors.
    """
    path = np.vstack([np.zeros(changes.shape[1], changes.dtype), np.cumsum(changes, axis=0)])
    smoothers = _smoothers(len(path))
    departures = path - smoothers @ path
    left_out = departures / (1 - np.diagonal(smoothers, axis1=1, axis2=2))[..., None]
    window = np.exp(-0.5 * ((np.arange(len(path)) - at) / _VOTING_SIGMA) ** 2)
    errors = np.einsum("wtc,t,c->w", left_out**2, window / window.sum(), mean_squares) + 1e-12
    # Flicker that pumps slowly is also best predicted from close by, so only a fade may have the narrowest.
    narrowest_trend = path - departures[0]
    if np.ptp(narrowest_trend[window > _FADE_REACH_WEIGHT, 0]) < _FADE:
        errors[0] = np.inf
    # Each trend's likelihood, times a prior that doubles from one to the next wider.
    votes = (errors.min() / errors) ** (window.sum() / 2) * 2.0 ** np.arange(len(errors))
    return np.asarray(np.tensordot(votes / votes.sum(), departures[:, at], 1))


def _mean_squares() -> Floats:
    """Return the mean square log gain over a picture that one unit of each coefficient gives."""
    down = 1 / (2 * np.arange(_TERMS_DOWN) + 1)
    across = 1 / (2 * np.arange(_TERMS_ACROSS) + 1)
    surface = np.outer(down, across).ravel()
    bands = np.full(_BAND_TERMS, 0.5)
    gamma = [0.25]  # a rough figure, since it depends on the picture
    return np.concatenate([surface, bands, gamma, np.tile(surface, 3)])


def flicker_at(changes: Floats, at: int) -> Floats:
    """Return the coefficients of picture `at`'s flicker, which are 0 for steady footage.

    `changes` are the `exposure_change` from each picture of a shot to the next: `(count, COEFFICIENTS)`.
    """
    flicker = np.zeros(_TINTS.stop)
    if len(changes) < 4:
        return flicker
    sigmas = _flicker_sigmas(changes)
    changes, at = _between_jumps(changes, at, float(sigmas[_OVERALL.start]))
    if len(changes) < 2:
        return flicker
    mean_squares = _mean_squares()

    def usual_size(part: slice) -> float:
        """Return the root mean square log gain of one part of the flicker."""
        return float(np.sqrt(sigmas[part] ** 2 @ mean_squares[part]))

    def share_to_remove(part: slice) -> float:
        """Return 0 for a part that is steady, rising to 1 for one that flickers twice as much."""
        return float(np.clip(usual_size(part) / _STEADY_FLICKER - 1, 0, 1))

    # Bands and gamma cannot be taken out without their part in the surface.
    least_surface_share = max(share_to_remove(_BANDS), share_to_remove(_GAMMA))
    if not least_surface_share:
        changes = np.hstack([changes[:, _PLAIN_SURFACE], changes[:, _SURFACE.stop :]])
    for part in (_OVERALL, _SHADING, _BANDS, _GAMMA, _TINTS):
        share = share_to_remove(part)
        if part in (_OVERALL, _SHADING):
            share = max(share, least_surface_share)
        if share:
            departure = _departure_from_trend(changes[:, part], at, mean_squares[part])
            size = float(np.sqrt(departure**2 @ mean_squares[part]))
            flicker[part] = departure * share * min(1, _LARGEST_CORRECTION * usual_size(part) / (size + 1e-9))
    return flicker


def _hunting_at(changes: Floats, at: int, flicker: Floats) -> Floats:
    """Put the slow swing of a camera's white balance into picture `at`'s `flicker`, in place, and return it.

    The swing replaces the overall tint. It must come back again: a change of light that lasts is the scene's
    own, and is left alone. `changes` are as for `flicker_at`.
    """
    overall_tints = _TINTS.start + _SURFACE_TERMS * np.arange(3)
    path = np.vstack([np.zeros(3), np.cumsum(changes[:, overall_tints], axis=0)])
    if len(path) < REACH // 2:
        return flicker
    # The trend is one straight line, for which the far pictures count a little less.
    offsets = np.arange(len(path)) - at
    root_weights = np.exp(-((offsets / len(path) * 1.5) ** 2))[:, None]
    design = np.vander(offsets, 2)
    swings = path - design @ np.linalg.lstsq(design * root_weights, path * root_weights)[0]
    steps = np.diff(path[::3], axis=0)
    comes_back = np.abs(steps).sum() > _HUNTING_DETOUR * np.abs(steps.sum(axis=0)).sum()
    if comes_back:
        share = np.clip(np.sqrt(np.mean(swings**2)) / _LEAST_HUNTING - 1, 0, 1)
        flicker[overall_tints] += share * (swings[at] - flicker[overall_tints])
    return flicker


def _slow_swing(path: Floats, at: int, sigma: float) -> tuple[Floats, float]:
    """Return how far a `(pictures, channels)` path lies from its wide trend at `at`, and the share to remove.

    Pumping goes to and fro. Light that changes once, or dips once, is the scene's own.
    """
    offsets = np.arange(len(path)) - at
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    design = np.vander(offsets, 2)
    root_weights = np.sqrt(weights)[:, None]
    swings = path - design @ np.linalg.lstsq(design * root_weights, path * root_weights)[0]
    smooth = scipy.ndimage.gaussian_filter1d(path, _QUICK_SIGMA, axis=0, mode="nearest")
    nearness = np.exp(-0.5 * (offsets / _JUDGED_SIGMA) ** 2)
    travelled = np.abs(np.diff(smooth, axis=0)).sum()
    detour = travelled / (np.ptp(smooth, axis=0).sum() + 1e-9)
    size = np.sqrt(np.average((swings**2).mean(axis=1), weights=nearness * weights))
    share = np.interp(detour, _PUMPING_DETOUR, (0, 1)) * np.interp(size, _LEAST_PUMPING, (0, 1))
    return swings[at], float(share)


def unevenness_at(changes: Floats, at: int, strength: float) -> Floats:
    """Return the coefficients of all that is uneven in picture `at`: flicker, pumping and a hunting tint.

    `changes` are as for `flicker_at`. `strength` scales the length of the swings that count as pumping.
    """
    flicker = _hunting_at(changes, at, flicker_at(changes[max(at - REACH, 0) : at + REACH], min(at, REACH)))
    if not strength or len(changes) < _FEWEST_FOR_PUMPING:
        return flicker
    changes, at = _between_jumps(changes, at, float(_flicker_sigmas(changes[:, _OVERALL])[0]))
    if len(changes) < _FEWEST_FOR_PUMPING:
        return flicker
    overall_tints = _TINTS.start + _SURFACE_TERMS * np.arange(3)
    # Without gamma, the plain surface's constant is the whole change of brightness.
    overall = _OVERALL.start if flicker[_GAMMA].any() else _PLAIN_SURFACE.start
    for measured, corrected in (([overall], [_OVERALL.start]), (overall_tints, overall_tints)):
        path = np.cumsum(np.pad(changes[:, measured], [(1, 0), (0, 0)]), axis=0)
        swing, share = _slow_swing(path, at, strength * _PUMPING_SIGMA)
        share *= np.interp(np.ptp(path), (_FADE, 1.5 * _FADE), (1, 0)) * min(strength / _WEAKEST_PUMPING, 1)
        flicker[corrected] += share * (swing - flicker[corrected])
    return flicker
