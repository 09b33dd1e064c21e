"""One page that shows each real clip before and after its recipe: python -m benchmarks.gallery FOLDER

For each clip it holds the two as a loop at normal size, their edges enlarged, their brightness against time,
and what the job decided.
"""

import argparse
import json
import subprocess
from contextlib import suppress
from html import escape
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.clips import COMMAND, ffmpeg
from quatinpaint.media.reading.folders import videos_in
from quatinpaint.quality.plots import Plot, figure
from quatinpaint.quality.snapshots import data_url

# Where the test footage keeps its real clips. Any other folder is taken as it is.
_REAL_FOLDERS = ("captures", "damaged", "scans", "tapes")
# Tapes that were deinterlaced before they reached us, so that nothing in the file says what they are.
_TAPES = ("drive.mp4", "game.mp4", "workshop.ts")
_EDGE, _ZOOM = 20, 3  # pixels of each edge that are shown, and how much larger
_STYLE = """body { font: 15px/1.5 system-ui, sans-serif; margin: 2em }
video { display: block; max-width: 100% }
img { image-rendering: pixelated; background: #f0f; padding: 3px; max-width: 100% }
svg { max-width: 760px }"""


def real_clips(folder):
    """The videos to show."""
    subfolders = [folder / name for name in _REAL_FOLDERS if (folder / name).is_dir()]
    return [clip for each in subfolders or [folder] for clip in videos_in(each)]


def recipe_for(clip):
    """The recipe that a user would pick: --tape for whatever has fields or is known for a tape."""
    facts = json.loads(subprocess.check_output([*COMMAND, "info", clip, "--json"]))
    has_fields = facts["cadence"] and facts["cadence"]["field_order"]
    return "--tape" if has_fields or clip.name in _TAPES else "--film"


def look_at(path):
    """The times and mean brightness of a video's frames, and its middle frame as BGR."""
    times, means, frames = [], [], []
    # Real captures have broken packets, and broken ends.
    with av.open(f"file:{path}") as container, suppress(av.FFmpegError):
        for packet in container.demux(video=0):
            with suppress(av.FFmpegError):
                frames += packet.decode()
    for frame in frames:
        times.append(frame.time - frames[0].time)
        means.append(float(frame.to_ndarray(format="gray").mean()))
    return (times, means), frames[len(frames) // 2].to_ndarray(format="bgr24")


def edges_of(frame):
    """The top, bottom, left and right edges of a frame, enlarged and laid one below another."""
    width = 300
    strips = [
        frame[:_EDGE],
        frame[-_EDGE:],
        frame[:, :_EDGE].swapaxes(0, 1),
        frame[:, -_EDGE:].swapaxes(0, 1),
    ]
    gap = np.full((2, width, 3), (255, 0, 255), np.uint8)
    stacked = np.vstack([part for strip in strips for part in (cv2.resize(strip, (width, _EDGE)), gap)])
    return cv2.resize(stacked, None, fx=2, fy=_ZOOM, interpolation=cv2.INTER_NEAREST)


def write_loop(before, after, height, path):
    """Write the two videos side by side, each at the shape that a player shows and this height."""
    shown = f"setpts=PTS-STARTPTS,scale='2*round({height}*dar/2)':{height},setsar=1,format=yuv420p"
    graph = f"[0:v]{shown}[before];[1:v]{shown}[after];[before][after]hstack=shortest=1"
    inputs = "-i", f"file:{before}", "-i", f"file:{after}"
    ffmpeg(*inputs, "-filter_complex", graph, "-an", "-crf", 14, "-preset", "veryfast", f"file:{path}")


def section_for(clip, out, number):
    """Restore one clip into the folder `out`, and return its part of the page."""
    recipe, restored = recipe_for(clip), out / f"{number}-{clip.stem}.mkv"
    command = [*COMMAND, "restore", clip, recipe, "-o", restored, "--overwrite", "--json"]
    report = json.loads(subprocess.check_output(command))
    (before_curve, before), (after_curve, after) = look_at(clip), look_at(restored)
    write_loop(clip, restored, len(before) // 2 * 2, out / f"{number}.mp4")
    edges = "".join(f'<img src="{data_url(edges_of(each), "png")}" alt="edges">' for each in (before, after))
    plot = figure([Plot("Mean brightness", "time (s)", {"before": before_curve, "after": after_curve})])
    said = [decision["text"] for decision in report["decisions"]] + report["warnings"]
    return f"""<section><h2>{escape(clip.name)} {recipe}</h2>
<video src="{number}.mp4" autoplay loop muted controls></video>
<p>The top, bottom, left and right edges, before and after:</p>{edges}{plot}
<ul>{"".join(f"<li>{escape(text)}</li>" for text in said)}</ul></section>"""


def write_gallery(folder, out):
    """Write `index.html` and its videos into `out`, and return the page's path."""
    out.mkdir(parents=True, exist_ok=True)
    sections = [section_for(clip, out, number) for number, clip in enumerate(real_clips(folder))]
    head = f'<!doctype html><meta charset="utf-8"><title>Before and after</title><style>{_STYLE}</style>'
    page = out / "index.html"
    page.write_text(f"{head}<h1>Before, on the left, and after</h1>{''.join(sections)}", "utf-8")
    return page


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gallery", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of real clips, or that of the test footage")
    parser.add_argument(
        "--out", type=Path, default=Path("benchmarks/out/gallery"), help="where the page goes"
    )
    given = parser.parse_args()
    print(f"Open {write_gallery(given.data, given.out)} in a browser.")
