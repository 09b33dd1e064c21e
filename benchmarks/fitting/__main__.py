"""Fit the models again: python -m benchmarks.fitting FOLDER [MODEL...]

Only the clips in FOLDER/training are used, with simulated faults.
"""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks.clips import read_video
from quatinpaint.engines.machine import one_thread_each

MODELS = ("damage", "deinterlace", "denoise", "fields")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fitting", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test footage")
    parser.add_argument("models", nargs="*", default=MODELS, help=f"some of {', '.join(MODELS)}")
    given = parser.parse_args()
    clips = [read_video(path) for path in sorted((given.data / "training").glob("*.mp4"))]
    with one_thread_each():
        for model in given.models:
            import_module(f"benchmarks.fitting.{model}").fit(clips)
