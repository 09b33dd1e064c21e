"""The `analyze` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import print_json, print_table, say
from quatinpaint.core.declaring import build
from quatinpaint.core.errors import check_range
from quatinpaint.planning.options import Reading

_HEADER = ("matrices", "size", "delta-rank", "of full rank", "incoherence: mu(U)", "mu(V)", "mu(UV*)")
_VERDICTS = {
    "good": "suits the method well: its patches repeat",
    "fair": "suits the method fairly well: grain or fine texture will be softened where it is repaired",
    "poor": "suits the method poorly: little in it repeats, so repairs will be smooth guesses",
}


@click.command(
    cls=shared.Sectioned,
    epilog="\b\nExample:\n  quatinpaint analyze in.mp4 --frames 100:120 --plot ranks.svg",
)
@click.argument("input", type=shared.INPUT)
@shared.section(
    "Options",
    shared.value(
        "--plot", shared.NAME, "PATH", "Where the SVG plot goes. [default: NAME.analysis.svg]", "-o"
    ),
    shared.value(
        "--delta", float, "X", "Singular values count if they add this to the RMS pixel. [default: 0.004]"
    ),
    *shared.declared("frames", "stream", "overwrite"),
    shared.as_json,
)
def analyze(input: Path, plot: str | None, delta: float | None, **options: Any) -> None:
    """Tell whether a video suits the method, from the centre of up to 20 frames."""
    check_range("delta", delta, 1e-6, 1)
    from quatinpaint.inspection.analysis import analyse_file
    from quatinpaint.inspection.facts import FORMAT_VERSION

    reading = build(Reading, options)
    found, written = analyse_file(input, reading, delta or 0.004, plot, options["overwrite"])
    if options["as_json"]:
        print_json(
            {
                "format_version": FORMAT_VERSION,
                **asdict(found),
                "verdict": found.verdict,
                "plot": str(written),
            }
        )
        return
    rows = [
        (
            s.name,
            "{}x{}".format(*s.shape),
            f"{s.delta_rank:.1f}",
            f"{s.rank_share:.0%}",
            *(f"{mu:.1f}" for mu in (s.mu_left, s.mu_right, s.mu_joint)),
        )
        for s in found.spectra
    ]
    print_table(_HEADER, rows)
    say(
        f"mutual incoherence {found.mu_mutual:.1f}; the lower a rank or a mu, the fewer pixels recovery needs"
    )
    say(
        f"from half the pixels: {found.trial_psnr:.1f} dB, against {found.smooth_psnr:.1f} dB "
        "by smooth interpolation"
    )
    say(f"{input} {_VERDICTS[found.verdict]}")
    say(f"wrote {written}")
