"""Trimming a picture's area to the last lines that are picture throughout.

A capture's outermost lines often are not: they hold half lines, ragged blanking, a soft dark column, or rows
that the head switch has torn aside. Each side is judged against the lines just inside it, so the scene's own
brightness and detail do not count. Samples are 8-bit brightness.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from quatinpaint.core.arrays import Area, Array, Floats, Mask

_DEEPEST = 0.035  # of the picture: the most that is trimmed from one side
_FEWEST_LINES = 6  # that are examined on a side, however small the picture
_SMALLEST = 64  # pixels each way, of a picture that is examined
_TOE = 12  # levels that are added before a ratio is taken, so that noise in the dark does not count
_SAMPLE_PERCENTILE = 80  # A fault that comes and goes counts if a fifth of the samples have it.

_DIMMED = 0.07  # the log ratio to the line two further in, from which a line is a soft edge or a halo
_BLANKED = 0.6  # of the brightness just inside, below which a pixel is blanking
_BLANKED_SHARE = 0.04  # of a line, beyond what the scene's own dark things give
_PLAINLY_BLANKED = 0.15  # the same, that at least one line must reach
_FURTHEST_TEAR = 0.1  # of the width
_MATCH_ASIDE = 0.5  # of the usual correlation, that a torn row has with the next once it is moved back
_GAIN_ASIDE = 0.5  # and by which that exceeds their correlation in place
_LINED_UP = 0.7  # of the usual correlation
_TORN = 0.4  # of the usual correlation between the rows of a field
_LEAST_CORRELATION = 0.12  # between them, below which the scene is too plain to show a tear
_LEAST_ENERGY = 3  # square levels of detail, likewise
_DETAIL = 15  # pixels: the width of what is correlated, at most
_STRONGEST_DETAIL = 20  # levels, so that one upright edge does not decide
_OVER_SCENE = 2.5  # times what the lines further in show of the same measure


def _usual_worst(by_sample: Floats) -> Floats:
    """Reduce `(samples, lines)` measures to one for each line."""
    return np.asarray(np.percentile(by_sample, _SAMPLE_PERCENTILE, axis=0))


def _from_the_edge(is_off: Mask, lines: Floats) -> Mask:
    """Those of the outer lines that are off, and have only black or other such lines beyond them.

    A scene may have a level edge or a dark thing of its own, further in.
    """
    depth = len(is_off)
    is_black = np.percentile(lines[:, :depth], 90, axis=(0, 2)) < _BLANKED * np.median(lines[:, depth:])
    return np.asarray(is_off & np.logical_and.accumulate(is_off | is_black))


def _dimmed_lines(lines: Floats, depth: int) -> Mask:
    """Which of the outer `depth` lines are darker or lighter than the picture, all along their length."""
    ratios = np.abs(np.median(np.log(lines[:, :-2] / lines[:, 2:]), axis=2))
    measures = _usual_worst(ratios)
    is_off = measures[:depth] > max(_DIMMED, _OVER_SCENE * float(np.median(measures[depth:])))
    return _from_the_edge(is_off, lines)


def _blanked_shares(lines: Floats, depth: int) -> Floats:
    """For each of the outer `depth` lines, the share that is dark out to the edge, beside a lit scene."""
    lightest_outside = np.maximum.accumulate(lines[:, :depth], axis=1)
    inside = np.minimum.reduce([lines[:, step : depth + step] for step in (2, 4, 6)])
    return _usual_worst((lightest_outside < _BLANKED * inside).mean(axis=2))


def _blanked_lines(lines: Floats, depth: int) -> Mask:
    """Which of the outer `depth` lines hold a half line or ragged blanking."""
    by_scene = _blanked_shares(lines[:, depth:], depth)
    excess = _blanked_shares(lines, depth) - _OVER_SCENE * by_scene
    is_off = _from_the_edge(excess > _BLANKED_SHARE, lines)
    return np.asarray(is_off & (excess[is_off] > _PLAINLY_BLANKED).any())


def _torn_rows(lines: Floats, depth: int) -> Mask:
    """Which of the outer `depth` rows is the last that does not line up with the next row of its field."""
    detail = lines - scipy.ndimage.uniform_filter1d(lines, _DETAIL, axis=2)
    detail = np.clip(detail, -_STRONGEST_DETAIL, _STRONGEST_DETAIL)
    energies = (detail**2).mean(axis=2)
    products = (detail[:, :-2] * detail[:, 2:]).mean(axis=2)
    correlations = (products / np.sqrt(energies[:, :-2] * energies[:, 2:] + 1e-3)).mean(axis=0)
    usual = np.percentile(correlations[depth:], 25)
    if usual < _LEAST_CORRELATION or np.median(energies) < _LEAST_ENERGY:
        return np.zeros(depth, np.bool_)
    # A level edge in the scene parts two rows as well, but no shift brings those together again.
    outer, inner = detail[:, :depth], detail[:, 2 : depth + 2]
    length = detail.shape[2]
    reach = round(_FURTHEST_TEAR * length)
    spectra = np.fft.rfft(outer, length + reach) * np.fft.rfft(inner, length + reach).conj()
    by_shift = np.fft.irfft(spectra, length + reach)[..., np.arange(-reach, reach + 1)]
    best = by_shift.max(axis=2) / length / np.sqrt(energies[:, :depth] * energies[:, 2 : depth + 2] + 1e-3)
    # A tear ends abruptly: the very next row lines up as usual.
    is_abrupt = correlations[1 : depth + 1] > _LINED_UP * usual
    is_torn = is_abrupt & (correlations[:depth] < _TORN * usual) & (best.mean(axis=0) > _MATCH_ASIDE * usual)
    return np.asarray(is_torn & (best.mean(axis=0) > correlations[:depth] + _GAIN_ASIDE * usual))


def _lines_to_trim(views: list[Array], is_bottom: bool) -> int:
    """How many lines go from one side. `views` are the samples, turned so that this side comes first."""
    depth = max(round(_DEEPEST * len(views[0])), _FEWEST_LINES)
    lines = np.array([view[: 2 * depth + 8] for view in views], np.float32) + _TOE
    faulty = _dimmed_lines(lines, depth) | _blanked_lines(lines, depth)
    if is_bottom:  # The heads of a tape switch just before the end of each field.
        faulty |= _torn_rows(lines, depth)
    return int(np.flatnonzero(faulty)[-1]) + 1 if faulty.any() else 0


def clean_area(greys: Sequence[Array], area: Area) -> Area:
    """The part of `area` whose outermost lines are picture in all these samples of a reel."""
    rows, columns = area
    if min(rows.stop - rows.start, columns.stop - columns.start) < _SMALLEST:
        return area
    top = _lines_to_trim([grey[rows, columns] for grey in greys], is_bottom=False)
    bottom = _lines_to_trim([grey[rows, columns][::-1] for grey in greys], is_bottom=True)
    rows = slice(rows.start + top, rows.stop - bottom)
    left = _lines_to_trim([grey[rows, columns].T for grey in greys], is_bottom=False)
    right = _lines_to_trim([grey[rows, columns].T[::-1] for grey in greys], is_bottom=False)
    return rows, slice(columns.start + left, columns.stop - right)
