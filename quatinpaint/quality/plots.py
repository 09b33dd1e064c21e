"""Line plots as SVG, which needs no library to make and none to view. Lengths are in SVG pixels."""

import itertools
import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

_WIDTH, _HEIGHT = 760, 230  # of one plot
# The edges of the area inside the axes.
_LEFT = 56
_RIGHT = _WIDTH - 16
_TOP = 34
_BOTTOM = _HEIGHT - 40
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_BUCKETS = 350  # into which a long series is thinned: one for about every two pixels
_MOST_INTERVALS = 6  # that the values span between ticks
_MOST_DOTTED = 7  # points: a series this short gets a dot on each

Series = tuple[Sequence[float], Sequence[float]]  # the x values and the y values


class Plot(NamedTuple):
    """One plot's labels and its lines, by their names in the legend."""

    title: str
    x_label: str
    series: Mapping[str, Series]


def _ticks(low: float, high: float) -> list[float]:
    """Return evenly spaced round numbers that enclose a range. A range of one value is widened first."""
    if high - low < 1e-9:
        low -= abs(low) / 100
        high += abs(high) / 100 or 1
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(power * m for m in (1, 2, 5, 10) if (high - low) / (power * m) <= _MOST_INTERVALS)
    first = math.floor(low / step + 1e-9)
    last = math.ceil(high / step - 1e-9)
    return [step * n for n in range(first, last + 1)]


def _thinned(values: Sequence[float]) -> list[int]:
    """Return the indices of the values to draw: each bucket's extremes, so that one bad frame still shows."""
    array = np.asarray(values)
    kept = set()
    for bucket in np.array_split(np.arange(len(values)), min(len(values), _BUCKETS)):
        kept.add(int(bucket[array[bucket].argmin()]))
        kept.add(int(bucket[array[bucket].argmax()]))
    return sorted(kept)


def _text(x: float, y: float, words: str, style: str = 'text-anchor="middle"') -> str:
    """Return an SVG text element. `style` is its further attributes."""
    return f'<text x="{x}" y="{y}" {style}>{escape(words)}</text>'


def _line_plot(plot: Plot, position: int) -> str:
    """Return an SVG group that draws one plot with its legend, `position` plots down from the top."""
    lines = plot.series.values()
    x_ticks = _ticks(min(min(xs) for xs, _ in lines), max(max(xs) for xs, _ in lines))
    y_ticks = _ticks(min(min(ys) for _, ys in lines), max(max(ys) for _, ys in lines))

    def across(value: float) -> float:
        """Return the SVG x of a value on the horizontal axis."""
        share = (value - x_ticks[0]) / (x_ticks[-1] - x_ticks[0])
        return round(_LEFT + share * (_RIGHT - _LEFT), 1)

    def down(value: float) -> float:
        """Return the SVG y of a value on the vertical axis."""
        share = (value - y_ticks[0]) / (y_ticks[-1] - y_ticks[0])
        return round(_BOTTOM - share * (_BOTTOM - _TOP), 1)

    parts = [
        _text(_LEFT, 18, plot.title, 'font-weight="bold"'),
        _text((_LEFT + _RIGHT) / 2, _HEIGHT - 6, plot.x_label),
    ]
    for tick in y_ticks:
        parts.append(f'<path d="M{_LEFT} {down(tick)}H{_RIGHT}" stroke="#ddd"/>')
        parts.append(_text(_LEFT - 6, down(tick) + 4, f"{tick:.6g}", 'text-anchor="end"'))
    for tick in x_ticks:
        parts.append(_text(across(tick), _BOTTOM + 16, f"{tick:.6g}"))
    legend = []
    for (name, (xs, ys)), colour in zip(plot.series.items(), itertools.cycle(_COLOURS)):
        points = [(across(xs[i]), down(ys[i])) for i in _thinned(ys)]
        path = " ".join(f"{x},{y}" for x, y in points)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.6"/>')
        if len(points) <= _MOST_DOTTED:
            parts += [f'<circle cx="{x}" cy="{y}" r="3" fill="{colour}"/>' for x, y in points]
        legend.append(f'<tspan dx="12" fill="{colour}">{escape(name)}</tspan>')
    parts.append(f'<text x="{_RIGHT}" y="18" text-anchor="end">{"".join(legend)}</text>')
    return f'<g transform="translate(0 {position * _HEIGHT})">{"".join(parts)}</g>'


def figure(plots: Sequence[tuple[str, str, Mapping[str, Series]]]) -> str:
    """Return one SVG of several plots, one below another. Each is a `Plot`, or a tuple of its fields."""
    body = "".join(_line_plot(Plot(*plot), position) for position, plot in enumerate(plots))
    label = escape(", ".join(title for title, _, _ in plots))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT * len(plots)}" role="img" '
        f'aria-label="{label}" font-family="sans-serif" font-size="12" fill="#222">'
        f'<rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )
