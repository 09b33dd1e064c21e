"""A sweep's runs as a table in CSV, Markdown or LaTeX, and as a plot of quality against the rate."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from quatinpaint.arrays.sweep import Run
from quatinpaint.quality.formats import spreadsheet_text
from quatinpaint.quality.plots import Plot, Series, figure

# Each measure's heading, and the digits that are shown of it.
_MEASURES = {
    "psnr": ("PSNR (dB)", 2),
    "ssim": ("SSIM", 4),
    "relative_error": ("Relative error", 4),
    "seconds": ("Seconds", 2),
}
_HEADINGS = ("Clip", "Missing", "Noise", "Method", "Runs", *(heading for heading, _ in _MEASURES.values()))
_LATEX_WORDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
}


class Row(NamedTuple):
    """One method on one clip at one rate, over the seeds."""

    clip: str
    missing: float
    noise: float
    method: str
    runs: list[Run]

    def spread(self, measure: str) -> tuple[float | None, float | None]:
        """The mean and the sample deviation of a measure. None where there are too few values."""
        values = [value for value in (getattr(run, measure) for run in self.runs) if value is not None]
        return fmean(values) if values else None, stdev(values) if len(values) > 1 else None


def rows_of(runs: Sequence[Run]) -> list[Row]:
    """The runs, grouped in their own order."""
    groups = defaultdict(list)
    for run in runs:
        groups[run.clip, run.missing, run.noise, run.method].append(run)
    return [Row(*key, group) for key, group in groups.items()]


def cells_of(rows: list[Row]) -> list[list[str]]:
    """The headings and each row as plain text."""
    cells = [list(_HEADINGS)]
    for row in rows:
        cells.append(
            [row.clip, f"{100 * row.missing:g}%", f"{100 * row.noise:g}%", row.method, str(len(row.runs))]
        )
        for measure, (_, digits) in _MEASURES.items():
            cells[-1].append(
                " ± ".join(f"{each:.{digits}f}" for each in row.spread(measure) if each is not None)
            )
    return cells


def _csv(rows: list[Row]) -> str:
    """Unrounded numbers, with a column for each mean and each deviation."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    measures = [f"{measure}{part}" for measure in _MEASURES for part in ("", "_deviation")]
    writer.writerow(["clip", "missing", "noise", "method", "runs", *measures])
    for row in rows:
        names = spreadsheet_text(row.clip), row.missing, row.noise, spreadsheet_text(row.method)
        writer.writerow(
            [*names, len(row.runs), *(each for measure in _MEASURES for each in row.spread(measure))]
        )
    return text.getvalue()


def _markdown(rows: list[Row]) -> str:
    """A pipe table."""
    lines = [
        [re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(cell.split())) for cell in line]
        for line in cells_of(rows)
    ]
    lines.insert(1, ["---"] * len(_HEADINGS))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _latex_text(text: str) -> str:
    """Text that LaTeX prints as it is."""

    def escaped(found: re.Match[str]) -> str:
        return f"\\{_LATEX_WORDS[found[0]]}{{}}" if found[0] in _LATEX_WORDS else f"\\{found[0]}"

    return re.sub(r"[\\~^<>|&%$#_{}]", escaped, " ".join(text.split())).replace("±", r"$\pm$")


def _latex(rows: list[Row]) -> str:
    """A tabular that needs no package."""
    # The braces keep a name that starts with [ or * from joining the line break before it.
    head, *body = ("{}" + " & ".join(map(_latex_text, line)) + r" \\" for line in cells_of(rows))
    return "\n".join(
        [r"\begin{tabular}{lrrlrrrrr}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )


def _svg(rows: list[Row]) -> str:
    """PSNR against the missing share: a plot for each clip and noise, with a line for each method."""
    points: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        title = f"{row.clip}, {100 * row.noise:g}% noise: PSNR (dB)"
        points[title][row.method].append((100 * row.missing, fmean(run.psnr for run in row.runs)))

    def series(own: list[tuple[float, float]]) -> Series:
        return [rate for rate, _ in sorted(own)], [psnr for _, psnr in sorted(own)]

    return figure(
        [
            Plot(title, "missing (%)", {name: series(own) for name, own in lines.items()})
            for title, lines in points.items()
        ]
    )


WRITERS = {".csv": _csv, ".md": _markdown, ".tex": _latex, ".svg": _svg}
