"""Line plots as SVG, which needs no library to make and none to view."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

_WIDTH, _HEIGHT = 760, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 16, 34, 40
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_BUCKETS = 350

Series = tuple[Sequence[float], Sequence[float]]


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that enclose the range."""
    if high - low < 1e-9:
        low, high = low - abs(low) / 100, high + (abs(high) / 100 or 1)
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(power * m for m in (1, 2, 5, 10) if (high - low) / (power * m) <= 6)
    return [step * n for n in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


def _thinned(values: Sequence[float]) -> list[int]:
    """The indices to draw. Each bucket keeps its extremes, so that one bad frame still shows."""
    buckets = np.array_split(np.arange(len(values)), min(len(values), _BUCKETS))
    array = np.asarray(values)
    return sorted({int(b[pick(array[b])]) for b in buckets for pick in (np.argmin, np.argmax)})


def _line_plot(title: str, x_label: str, series: Mapping[str, Series], top: int = 0) -> str:
    """One plot with a legend, placed `top` plots down in a surrounding SVG."""
    xs, ys = (
        _ticks(min(min(s[i]) for s in series.values()), max(max(s[i]) for s in series.values()))
        for i in (0, 1)
    )
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM

    def place(x: float, y: float) -> tuple[float, float]:
        across, up = (x - xs[0]) / (xs[-1] - xs[0]), (y - ys[0]) / (ys[-1] - ys[0])
        return round(_LEFT + across * (right - _LEFT), 1), round(bottom - up * (bottom - _TOP), 1)

    def text(x: float, y: float, words: str, style: str = 'text-anchor="middle"') -> str:
        return f'<text x="{x}" y="{y}" {style}>{escape(words)}</text>'

    parts = [text(_LEFT, 18, title, 'font-weight="bold"'), text((_LEFT + right) / 2, _HEIGHT - 6, x_label)]
    for value in ys:
        y = place(0, value)[1]
        parts += [
            f'<path d="M{_LEFT} {y}H{right}" stroke="#ddd"/>',
            text(_LEFT - 6, y + 4, f"{value:.6g}", 'text-anchor="end"'),
        ]
    parts += [text(place(value, 0)[0], bottom + 16, f"{value:.6g}") for value in xs]
    legend = []
    for (name, (x_values, y_values)), colour in zip(series.items(), _COLOURS, strict=False):
        points = [place(x_values[i], y_values[i]) for i in _thinned(y_values)]
        path = " ".join(f"{x},{y}" for x, y in points)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.6"/>')
        parts += [f'<circle cx="{x}" cy="{y}" r="3" fill="{colour}"/>' for x, y in points if len(points) < 8]
        legend.append(f'<tspan dx="12" fill="{colour}">{escape(name)}</tspan>')
    parts.append(f'<text x="{right}" y="18" text-anchor="end">{"".join(legend)}</text>')
    return f'<g transform="translate(0 {top * _HEIGHT})">{"".join(parts)}</g>'


def figure(plots: Sequence[tuple[str, str, Mapping[str, Series]]]) -> str:
    """Plots, each given as (title, x label, series), one below the other."""
    body = "".join(_line_plot(*plot, top=number) for number, plot in enumerate(plots))
    label = escape(", ".join(plot[0] for plot in plots))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT * len(plots)}" role="img" '
        f'aria-label="{label}" font-family="sans-serif" font-size="12" fill="#222">'
        f'<rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )
