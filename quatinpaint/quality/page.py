"""Rendering of the HTML report: one file with its styles, script, plots and pictures inside."""

from collections.abc import Callable
from dataclasses import replace
from html import escape
from pathlib import Path

from quatinpaint.quality.plots import Plot, Series, figure
from quatinpaint.quality.report import (
    FORMAT_VERSION,
    Closeup,
    Report,
    Rerun,
    Snapshot,
    counted,
    mark_name,
    noise_range,
)
from quatinpaint.quality.snapshots import most_damaged, worst_scoring
from quatinpaint.version import VERSION

GENERATOR = '<meta name="generator" content="quatinpaint">'
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 760px; margin: 2em auto; padding: 0 1em;
  color: #222; background: #fff; overflow-wrap: anywhere }
table { border-collapse: collapse } th, td { padding: .2em 1.5em .2em 0; text-align: left }
tr + tr { border-top: 1px solid #ddd } figure { margin: 1.5em 0 } .warning { color: #9a3c00 }
.stack { position: relative; line-height: 0 } .stack img { width: 100%; image-rendering: pixelated }
.before, .mask { position: absolute; inset: 0 } .mask { display: none }
.before { clip-path: inset(0 calc(100% - var(--at, 50%)) 0 0) }
.stack::after { content: ""; position: absolute; top: 0; bottom: 0; left: var(--at, 50%);
  border-left: 1px solid #fff }
figure:has(:checked) .mask { display: block }
.controls { display: flex; gap: 1em; white-space: nowrap } .controls > input { flex: 1 }
.strip { display: grid; grid-template-columns: repeat(4, 1fr); gap: 6px; font-size: 13px; color: #555 }
.strip img { display: block; width: 100%; image-rendering: pixelated }
.strip span { display: block; position: relative } .strip b { position: absolute; outline: 1px solid #ff5fd2 }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 6px } .pair img { display: block; width: 100% }
html { scroll-padding-bottom: 6em }
.command { position: sticky; bottom: 0; display: flex; gap: 6px } #protect { flex: 1; font: 14px monospace }
"""
_SCRIPT = """
for (const slider of document.querySelectorAll("input[type=range]"))
  slider.addEventListener("input", () =>
    slider.closest("figure").style.setProperty("--at", slider.value + "%"));
const field = document.getElementById("protect"), copy = document.getElementById("copy");
function showCommand() {
  const ticked = [...document.querySelectorAll("[name=keep]:checked")];
  if (field) field.value = [field.dataset.command, ...ticked.map(box => box.value)].join(" ");
}
addEventListener("change", showCommand);
// After Back, a browser restores the ticks without a change, and may do so just after it shows the page.
addEventListener("pageshow", () => setTimeout(showCommand));
copy?.addEventListener("click", () => {
  field.select();
  document.execCommand("copy");  // The newer way needs a secure address, which a file may not count as.
  copy.textContent = "Copied";
  setTimeout(() => (copy.textContent = "Copy"), 1500);
});
"""
# The versions of the video that are scored, and the prefix of their fields in `FrameScores`.
_SCORE_PREFIXES = {"restored": "", "damaged": "damaged_", "as encoded": "encoded_"}
_CURVE_LEVELS = range(0, 256, 15)  # at which a report lists the colour curves
_SUREST = 0.99  # the highest probability that is shown, so that none is rounded to 100%


def _table(facts: list[tuple[str, object]]) -> str:
    """Return an HTML table with a row for each heading and its value."""
    rows = (f"<tr><th>{escape(heading)}</th><td>{escape(str(value))}</td></tr>" for heading, value in facts)
    return f"<table>{''.join(rows)}</table>"


def _summary(report: Report) -> str:
    """Return the HTML of the job's main facts and mean scores, followed by its warnings."""
    summary = report.summary
    facts: list[tuple[str, object]] = [
        ("Input", report.input),
        ("Output", report.output),
        ("Frames", summary["frames"]),
        ("Repaired", f"{summary['repaired_share']:.3%} of the pixels"),
    ]
    if report.repairs:
        facts.append(("Marks repaired", counted(report.repairs, report.settings)))
    for decision in report.decisions:
        facts.append(("Decided", f"{decision['text']} ({decision['option']})"))
    if report.noise:
        facts.append(("Noise", noise_range(report.noise)))
    facts.append(("Time", f"{report.seconds:.1f} s"))
    for version, prefix in _SCORE_PREFIXES.items():
        psnr, ssim = summary[f"{prefix}psnr"], summary[f"{prefix}ssim"]
        if psnr is not None:
            facts.append((version.capitalize(), f"PSNR {psnr:.2f} dB, SSIM {ssim:.4f}"))
    if summary["psnr"] is None:
        facts.append(("Scores", "none: there was no clean video to compare with"))
    elif report.settings["seed"] is not None:
        facts.append(("Damage", "simulated on a clean input"))
    warnings = "".join(f'<p class="warning">Warning: {escape(text)}</p>' for text in report.warnings)
    return _table(facts) + warnings


def _plots(report: Report) -> str:
    """Return an SVG of the scores, repaired share, camera's path and colour curves that the report has."""
    times = [row.time for row in report.frames]
    plots = []
    lines: dict[str, Series]
    for title, score in (("PSNR (dB)", "psnr"), ("SSIM", "ssim")):
        lines = {}
        for version, prefix in _SCORE_PREFIXES.items():
            values = [getattr(row, prefix + score) for row in report.frames]
            if None not in values:
                lines[version] = times, values
        if lines:
            plots.append(Plot(title, "time (s)", lines))
    curve = report.solver.get("psnr_by_iteration")
    if curve:
        plots.append(
            Plot("PSNR (dB) by iteration", "iteration", {"estimate": (range(1, len(curve) + 1), curve)})
        )
    percentages = [100 * row.repaired_share for row in report.frames]
    if any(percentages):
        plots.append(Plot("Repaired share (%)", "time (s)", {"repaired": (times, percentages)}))
    path = report.picture.get("camera_path")
    if path:
        lines = {name.replace("_", " "): (path["frame"], path[name]) for name in path if name != "frame"}
        plots.append(Plot("The camera's path (pixels)", "frame", lines))
    curves = report.picture.get("color_curves")
    if curves:
        # In the order of the plot's own colours.
        lines = {name: (_CURVE_LEVELS, curves[name]) for name in ("blue", "red", "green")}
        plots.append(Plot("Colour curves", "level in the input", lines))
    return f"<h2>Over time</h2>{figure(plots)}" if plots else ""


def _slider(snapshot: Snapshot) -> str:
    """Return the HTML of one frame, with a slider that wipes between before and after."""
    score = "" if snapshot.psnr is None else f", {snapshot.psnr:.2f} dB"
    repaired = f": {snapshot.repaired_share:.3%} repaired" if snapshot.repaired_share else ""
    caption = f"Frame {snapshot.index}{repaired}{score}"
    before, after = snapshot.before, snapshot.after
    return f"""<figure><figcaption>{caption}</figcaption>
<div class="stack"><img src="{after}" alt="after"><img class="before" src="{before}" alt="before">
<img class="mask" src="{snapshot.mask}" alt="mask"></div><div class="controls">before
<input type="range" aria-label="boundary between before and after"> after
<label><input type="checkbox"> show mask</label></div></figure>"""


def _pair(snapshot: Snapshot) -> str:
    """Return the HTML of one frame as it was and as it is, side by side."""
    cells = "".join(
        f'<div><img src="{url}" alt="{name}">{name}</div>'
        for name, url in (("Before", snapshot.before), ("After", snapshot.after))
    )
    return f'<figure class="pair">{cells}</figure>'


def _closeup(closeup: Closeup, protecting: Callable[[str], str]) -> str:
    """Return the HTML of one repair: a box to tick, and four small pictures with the repair outlined.

    `protecting` turns the close-up's box into the words that ticking adds to the command.
    """
    strip = {
        "picture before": closeup.earlier,
        "as it was": closeup.before,
        "repaired": closeup.after,
        "picture after": closeup.later,
    }
    place = "left: {:.1%}; top: {:.1%}; width: {:.1%}; height: {:.1%}".format(*closeup.mark)
    cells = ""
    for name, url in strip.items():
        if url:
            cells += f'<div><span><img src="{url}" alt=""><b style="{place}"></b></span>{name}</div>'
        else:
            cells += "<div></div>"
    return f"""<figure><label>
<input type="checkbox" name="keep" value="{escape(protecting(closeup.protect))}">
Frame {closeup.frame}, taken for {closeup.kind} ({min(closeup.probability, _SUREST):.0%} sure)</label>
<div class="strip">{cells}</div></figure>"""


def _gallery(closeups: list[Closeup], rerun: Rerun) -> str:
    """Return the HTML section of repairs to check, with the command that runs the job without some."""
    figures = "".join(_closeup(closeup, rerun.protecting) for closeup in closeups)
    return f"""<section><h2>Repairs worth checking</h2>
<p>These are the largest and most doubtful. Tick any that removed a real part of the picture, then
run the command below, which replaces the output.</p>{figures}
<div class="command"><textarea id="protect" rows="3" readonly aria-label="the command to run"
data-command="{escape(rerun.command)}">{escape(rerun.command)}</textarea><button id="copy">Copy</button></div>
</section>"""


def render_page(report: Report, snapshots: list[Snapshot], closeups: list[Closeup], rerun: Rerun) -> str:
    """Return the whole HTML report."""
    groups = {
        "Most damaged frames": [each for each in most_damaged(snapshots) if each.repaired_share],
        "Worst-scoring frames": worst_scoring(snapshots),
    }
    sections = ""
    for heading, group in groups.items():
        if group:
            sections += f"<h2>{heading}</h2>" + "".join(map(_slider, group))
    opening = "".join(map(_pair, most_damaged(snapshots)))
    closeups = [replace(each, kind=mark_name(each.kind, report.settings)) for each in closeups]
    gallery = _gallery(closeups, rerun) if closeups else ""
    options = "<br>".join(map(escape, rerun.options)) or "The defaults."
    title = escape(Path(report.input).name)
    return f"""<!doctype html>
<html lang="en" data-format-version="{FORMAT_VERSION}"><head><meta charset="utf-8">{GENERATOR}
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>{title}: restoration report</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>{opening}{_summary(report)}{_plots(report)}
{gallery}{sections}
<h2>Settings</h2><p><code>{options}</code></p>
<p>Made by quatinpaint {VERSION}.</p>
<script>{_SCRIPT}</script></body></html>
"""
