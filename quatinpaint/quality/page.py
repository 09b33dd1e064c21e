"""The HTML report: one file that loads nothing."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from quatinpaint.quality.plots import Series, figure
from quatinpaint.quality.report import FORMAT_VERSION, Closeup, Report, Rerun, Snapshot, counted, noise_range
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
.command { position: sticky; bottom: 0; display: flex; gap: 6px } #protect { flex: 1; font: 14px monospace }
"""
_SCRIPT = """
for (const slider of document.querySelectorAll("input[type=range]"))
  slider.addEventListener("input", () =>
    slider.closest("figure").style.setProperty("--at", slider.value + "%"));
const field = document.getElementById("protect"), copy = document.getElementById("copy");
addEventListener("change", () => {
  const ticked = [...document.querySelectorAll("[name=keep]:checked")];
  if (field) field.value = [field.dataset.command, ...ticked.map(box => box.value)].join(" ");
});
copy?.addEventListener("click", () => {
  field.select();
  document.execCommand("copy");  // The newer way needs a secure address, which a file may not count as.
  copy.textContent = "Copied";
  setTimeout(() => (copy.textContent = "Copy"), 1500);
});
"""
_STAGES = {"restored": "", "damaged": "damaged_", "as encoded": "encoded_"}


def _table(rows: list[list[object]]) -> str:
    cells = (
        f"<th>{escape(str(head))}</th>" + "".join(f"<td>{escape(str(c))}</td>" for c in rest)
        for head, *rest in rows
    )
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _summary(report: Report) -> str:
    summary = report.summary
    facts: list[list[object]] = [
        ["Input", report.input],
        ["Output", report.output],
        ["Frames", summary["frames"]],
        ["Repaired", f"{summary['repaired_share']:.3%} of the pixels"],
        ["Time", f"{report.seconds:.1f} s"],
    ]
    if report.repairs:
        facts.insert(-1, ["Marks repaired", counted(report.repairs)])
    facts[-1:-1] = [["Decided", f"{each['text']} ({each['option']})"] for each in report.decisions]
    if report.noise:
        facts.insert(-1, ["Noise", noise_range(report.noise)])
    for stage, key in _STAGES.items():
        if summary[f"{key}psnr"] is not None:
            facts.append(
                [stage.capitalize(), f"PSNR {summary[f'{key}psnr']:.2f} dB, SSIM {summary[f'{key}ssim']:.4f}"]
            )
    if summary["psnr"] is None:
        facts.append(["Scores", "none: there was no clean video to compare with"])
    elif report.settings["seed"] is not None:
        facts.append(["Damage", "simulated on a clean input"])
    return _table(facts) + "".join(
        f'<p class="warning">Warning: {escape(text)}</p>' for text in report.warnings
    )


def _plots(report: Report) -> str:
    rows, axis = report.frames, "time (s)"
    times = [row.time for row in rows]
    plots: list[tuple[str, str, dict[str, Series]]] = []
    for title, score in (("PSNR (dB)", "psnr"), ("SSIM", "ssim")):
        columns = {stage: [getattr(row, key + score) for row in rows] for stage, key in _STAGES.items()}
        if series := {stage: (times, values) for stage, values in columns.items() if None not in values}:
            plots.append((title, axis, dict(series)))
    plots.append(
        ("Repaired share (%)", axis, {"repaired": (times, [100 * row.repaired_share for row in rows])})
    )
    if path := report.picture.get("camera_path"):
        lines = {
            name.replace("_", " "): (path["frame"], values)
            for name, values in path.items()
            if name != "frame"
        }
        plots.append(("The camera's path (pixels)", "frame", dict(lines)))
    if curves := report.picture.get("color_curves"):
        # In the order of the plot's own colours.
        lines = {name: (list(range(0, 256, 15)), curves[name]) for name in ("blue", "red", "green")}
        plots.append(("Colour curves", "level in the input", dict(lines)))
    return figure(plots)


def _slider(shot: Snapshot) -> str:
    score = "" if shot.psnr is None else f", {shot.psnr:.2f} dB"
    return f"""<figure><figcaption>Frame {shot.index}: {shot.repaired_share:.3%} repaired{score}</figcaption>
<div class="stack"><img src="{shot.after}" alt="after"><img class="before" src="{shot.before}" alt="before">
<img class="mask" src="{shot.mask}" alt="mask"></div><div class="controls">before
<input type="range" aria-label="boundary between before and after"> after
<label><input type="checkbox"> show mask</label></div></figure>"""


def _closeup(closeup: Closeup, protecting: Callable[[str], str]) -> str:
    strip = {
        "picture before": closeup.earlier,
        "as it was": closeup.before,
        "repaired": closeup.after,
        "picture after": closeup.later,
    }
    place = "left: {:.1%}; top: {:.1%}; width: {:.1%}; height: {:.1%}".format(*closeup.mark)
    cells = "".join(
        f'<div><span><img src="{url}" alt=""><b style="{place}"></b></span>{name}</div>'
        if url
        else "<div></div>"
        for name, url in strip.items()
    )
    return f"""<figure><label>
<input type="checkbox" name="keep" value="{escape(protecting(closeup.protect))}">
Frame {closeup.frame}, taken for {closeup.kind} ({min(closeup.probability, 0.99):.0%} sure)</label>
<div class="strip">{cells}</div></figure>"""


def _gallery(closeups: list[Closeup], rerun: Rerun) -> str:
    figures = "".join(_closeup(closeup, rerun.protecting) for closeup in closeups)
    return f"""<section><h2>Repairs worth checking</h2>
<p>These are the largest and most doubtful. Tick any that removed a real part of the picture, then
run the command below, which replaces the output.</p>{figures}
<div class="command"><textarea id="protect" rows="3" readonly aria-label="the command to run"
data-command="{escape(rerun.command)}">{escape(rerun.command)}</textarea><button id="copy">Copy</button></div>
</section>"""


def render_page(report: Report, snapshots: list[Snapshot], closeups: list[Closeup], rerun: Rerun) -> str:
    galleries = {
        "Most damaged frames": most_damaged(snapshots),
        "Worst-scoring frames": worst_scoring(snapshots),
    }
    sections = "".join(
        f"<h2>{title}</h2>" + "".join(map(_slider, shots)) for title, shots in galleries.items() if shots
    )
    title = escape(Path(report.input).name)
    return f"""<!doctype html>
<html lang="en" data-format-version="{FORMAT_VERSION}"><head><meta charset="utf-8">{GENERATOR}
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>{title}: restoration report</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>{_summary(report)}<h2>Over time</h2>{_plots(report)}
{_gallery(closeups, rerun) if closeups else ""}{sections}
<h2>Settings</h2><p><code>{"<br>".join(map(escape, rerun.options)) or "The defaults."}</code></p>
<p>Made by quatinpaint {VERSION}.</p>
<script>{_SCRIPT}</script></body></html>
"""
