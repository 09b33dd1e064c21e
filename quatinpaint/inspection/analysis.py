"""Analysing a file, and plotting its singular values."""

import os
from pathlib import Path

import numpy as np

from quatinpaint.core.arrays import to_unit
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.files import check_writable, write_whole
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.options import Reading
from quatinpaint.quality.plots import Series, figure
from quatinpaint.solvers.analysis import Analysis, analyse

# Bounds the time, whatever the video.
_FRAMES, _SIDE = 20, 288
_SMALLEST = 24


def _plot(found: Analysis) -> str:
    """An SVG of the singular values: of the unfoldings, and of the groups of patches."""
    curves: dict[str, Series] = {}
    for spectrum in found.spectra:
        values = np.log10(np.maximum(spectrum.singular_values, 1e-5)).tolist()
        curves[spectrum.name] = np.linspace(0, 100, len(values)).tolist(), values
    threshold: dict[str, Series] = {"delta": ([0, 100], [float(np.log10(found.delta))] * 2)}
    halves = [
        {name: curve for name, curve in curves.items() if ("groups" in name) == grouped}
        for grouped in (False, True)
    ]
    return figure([("log10 singular value", "index, as % of full rank", half | threshold) for half in halves])


def _plot_path(source: Source, name: str | None, overwrite: bool) -> Path:
    """Where the plot goes: under the given name, or else beside the input."""
    beside = Path("stdin") if source.path == PIPE else source.path
    if source.files:
        beside = Path(os.path.abspath(source.files[0].parent))
    path = Path(name) if name else beside.with_name(f"{beside.stem}.analysis.svg")
    if path.suffix.lower() != ".svg":
        raise OptionError(f"the plot is an SVG picture: end {path} in .svg")
    if name and path.exists() and not overwrite:
        raise InputError(f"{path} already exists: add --overwrite to replace it, or choose another name")
    check_writable(path.parent)
    return path


def analyse_file(
    path: Path, reading: Reading, delta: float, plot: str | None, overwrite: bool
) -> tuple[Analysis, Path]:
    """Analyse the centre of the first frames. Returns the findings, and where their plot is."""
    source = probe(path, reading.stream, reading.fps)
    if min(source.height, source.width) < _SMALLEST:
        raise InputError(
            f"{source.name} is {source.width}x{source.height}: analysis needs {_SMALLEST} pixels each way"
        )
    destination = _plot_path(source, plot, overwrite)
    stop = min(reading.start + _FRAMES, reading.stop or reading.start + _FRAMES)
    rows, columns = (
        slice(max(n - _SIDE, 0) // 2, min((n + _SIDE) // 2, n)) for n in (source.height, source.width)
    )
    frames = [
        to_unit(picture.rgb((rows, columns))) for picture in Reader(source).pictures(reading.start, stop)
    ]
    if not frames:
        raise InputError(f"{source.name} has no frame {reading.start}: check --frames")
    found = analyse(np.stack(frames), delta)
    write_whole(destination, _plot(found).encode())
    return found, destination
