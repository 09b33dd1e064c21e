"""Run benchmarks, and write their tables into docs/benchmarks.md."""

import argparse
import json
import sys
from pathlib import Path

import quatinpaint
from benchmarks import (
    algebra,
    completion,
    damage,
    film,
    memory,
    paper,
    patterns,
    picture,
    preview,
    recipes,
    scaling,
    speed,
)
from benchmarks.harness import Bench, with_section
from quatinpaint.core.files import digest

ROOT = Path(__file__).parent.parent
SECTIONS = {
    section.__name__: section
    for section in (
        recipes.recipes,
        film.real_film,
        film.real_scratches,
        film.dirt,
        film.clean_footage,
        film.other_damage,
        film.grain,
        film.halos,
        film.noise,
        film.noise_weights,
        film.dirt_speed,
        picture.shake,
        picture.fading,
        patterns.fields,
        patterns.patterns,
        completion.quality,
        completion.other_footage,
        completion.seams,
        damage.unmarked,
        damage.clean_clips,
        damage.holes,
        paper.table_one,
        paper.video_experiments,
        paper.ablations,
        paper.phase_diagram,
        speed.peers,
        speed.pipeline,
        scaling.scaling,
        preview.preview,
        algebra.kernels,
        memory.peaks,
    )
}


def remembered(out, keep):
    """Earlier results, unless the code has changed since."""
    folders = Path(quatinpaint.__file__).parent, ROOT / "benchmarks"
    code = digest(sorted(file for folder in folders for file in folder.rglob("*.py")))
    results = json.loads((out / "results.json").read_text()) if (out / "results.json").exists() else {}
    return results if keep or results.get("code") == code else {"code": code}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test footage")
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument(
        "--quick", action="store_true", help="small crops, printed only: a check that all runs"
    )
    parser.add_argument("--keep", action="store_true", help="reuse results although the code has changed")
    parser.add_argument(
        "--peers-python", default=sys.executable, help="a Python with opencv-contrib and VapourSynth"
    )
    given = parser.parse_intermixed_args()
    if not (given.data / "clips").is_dir():
        parser.error(f"{given.data} has no clips folder: see docs/benchmarks.md for the footage")
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    out = ROOT / "benchmarks/out" / ("quick" if given.quick else "full")
    out.mkdir(parents=True, exist_ok=True)
    pictures, page = out if given.quick else ROOT / "docs", ROOT / "docs/benchmarks.md"
    bench = Bench(
        given.data.absolute(), out, pictures, given.quick, given.peers_python, remembered(out, given.keep)
    )
    for name in given.sections or SECTIONS:
        text = SECTIONS[name](bench)
        print(f"\n{name}\n\n{text}", flush=True)
        if not given.quick:
            page.write_text(with_section(page.read_text(), name, text))


if __name__ == "__main__":
    main()
