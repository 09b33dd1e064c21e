"""Fit the detector's formulas again: python -m benchmarks.fit FOLDER

Only clean footage and simulated damage are used. Each clip is also judged by a fit that left it out.
"""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.footage import CLIPS, LOOKS, as_bytes, dirty_footage, scratched_footage
from quatinpaint.core.arrays import to_levels, to_wide
from quatinpaint.detection import formula
from quatinpaint.detection.dirt.evidence import Reel
from quatinpaint.detection.dirt.traits import COLOUR_TRAITS, describe
from quatinpaint.detection.dirt.verdict import VISIBLE, visibility
from quatinpaint.detection.scratches.lines import BAND, Lines
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.motion.pairs import Motion

FILE = Path(formula.__file__).with_name("formulas.json")
_RIDGE = 20


def dirt_samples(data, case):
    """Columns of traits, with whether each suspect is dirt and how much it matters."""
    (video, damage), rows = dirty_footage(data, *case), []
    motion = Motion(lambda t: as_bytes(to_levels(video[t])[..., 0]), len(video))
    reel = Reel(lambda t: to_wide(video[t]), motion, lambda _: None, 1)
    with one_thread_each():
        for t in range(len(video)):
            if (own := reel.evidence(t)) and len(suspects := own.suspects):
                traits = describe(reel, t, own, *reel.colours(t, own))
                share = suspects.inside(damage[t].take(suspects.pixels) * own.sharp) / suspects.inside(
                    own.sharp**2
                )
                visible = suspects.inside(np.float32(np.abs(own.sharp) > VISIBLE)) * suspects.sizes[:, 0]
                contrast = np.exp(traits["contrast"])
                weight = visibility(contrast) * np.sqrt(1 + visible / 4) * np.maximum(contrast / 50, 1)
                rows.append(
                    traits | {"true": share > 0.5, "weight": weight * ((share > 0.6) | (share < 0.3))}
                )
    if not rows:
        return None
    samples = stacked(rows)
    # Most suspects are faint mistakes: keep a few of those, and let them count for the rest.
    chance = np.where(samples["true"], 1, 0.4 * np.clip(samples["weight"] / 2, 0.05, 1))
    samples["weight"] /= chance
    kept = np.random.default_rng(0).random(len(chance)) < chance
    return {name: column[kept] for name, column in samples.items()}


def line_samples(data, case):
    """The same for lines. A false scratch is long, so it counts for more."""
    video, damage = scratched_footage(data, *case)
    greys, rows = [as_bytes(to_levels(frame)[..., 0]) for frame in video], []
    with one_thread_each():
        lines = Lines(video, Motion(greys.__getitem__, len(video)), 1)
        for t, added in enumerate(damage):
            if found := lines.find(t):
                added = added[: len(added) // BAND * BAND].reshape(-1, BAND, added.shape[1]).mean(axis=1)
                share = np.array(
                    [np.mean(added[line.bands, line.columns] * line.sign > 1.5) for line in found]
                )
                traits = lines.describe(t, found)
                weight = 2 * traits["length"] * np.where(share > 0.6, 1, 2 * (share < 0.2))
                rows.append(traits | {"true": share > 0.6, "weight": weight})
    return stacked(rows) if rows else None


def stacked(tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def regression(samples, without=(), ridge=_RIDGE):
    """A weighted logistic regression on the traits and their squares, by Newton's method."""
    names = [name for name in samples if name not in ("true", "weight", *without)]
    values, true, weight = (
        np.column_stack([samples[name] for name in names]),
        samples["true"],
        samples["weight"],
    )
    least, most = np.percentile(values, [0.3, 99.7], axis=0)
    values = np.clip(values, least, most)
    mean, spread = values.mean(axis=0), values.std(axis=0) + 1e-6
    scaled = (values - mean) / spread
    design = np.column_stack([scaled, scaled**2, np.ones(len(scaled))])
    numbers = np.zeros(design.shape[1])
    for _ in range(10):
        chance = formula.probability(design @ numbers)
        curvature = (design.T * (weight * chance * (1 - chance))) @ design + ridge * np.eye(len(numbers))
        numbers += np.linalg.solve(curvature, design.T @ (weight * (true - chance)) - ridge * numbers)
    linear, square = numbers[: len(names)] / spread, numbers[len(names) : -1] / spread**2
    table = np.column_stack([least, most, linear - 2 * square * mean, square]).round(4).tolist()
    constant = numbers[-1] - linear @ mean + square @ mean**2
    return dict(zip(names, table, strict=True)) | {formula.CONSTANT: [round(float(constant), 4)]}


def dirt_formulas(samples):
    """Grey film has a formula of its own, which colour footage helps to fit."""
    colour = [table for (_, look), table in samples.items() if "grey" not in look]
    halved = [
        t | {"weight": t["weight"] * (1 if "grey" in look else 0.5)} for (_, look), t in samples.items()
    ]
    return {"colour": regression(stacked(colour)), "grey": regression(stacked(halved), COLOUR_TRAITS)}


def judged(samples, formulas):
    """The weighted shares of the damage that is missed, and of the accepted suspects that are mistakes."""
    chosen = (
        formulas.get("lines") or formulas["grey" if "grey" in look else "colour"] for _, look in samples
    )
    accepted = np.concatenate(
        [formula.log_odds(*pair) > 0 for pair in zip(chosen, samples.values(), strict=True)]
    )
    table = stacked(list(samples.values()))
    true, weight = table["true"], table["weight"]
    missed, false = (
        np.average(~accepted[true], weights=weight[true]),
        np.average(~true, weights=weight * accepted),
    )
    return f"{missed:6.1%} {false:6.1%}"


def write(path, formulas):
    formulas = (json.loads(path.read_text()) if path.exists() else {}) | formulas
    lines = (
        f' "{name}": {{\n' + ",\n".join(f'  "{trait}": {numbers}' for trait, numbers in each.items()) + "\n }"
        for name, each in formulas.items()
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def line_formulas(samples):
    return {"lines": regression(stacked(list(samples.values())), ridge=3)}


MODELS = {"dirt": (dirt_samples, dirt_formulas), "lines": (line_samples, line_formulas)}


def fit(model, data, left_out):
    sample, formulas = MODELS[model]
    cases = [(name, look) for name in CLIPS for look in LOOKS]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        tables = pool.map(partial(sample, data), cases)
        samples = {case: table for case, table in zip(cases, tables, strict=True) if table}
    write(FILE, formulas(samples))
    print(f"{model:10} missed  false, by a fit that left the clip out")
    for name in CLIPS:
        others = formulas({case: table for case, table in samples.items() if case[0] != name})
        print(
            f"{name:10}",
            judged({case: t for case, t in samples.items() if case[0] == name}, others),
            flush=True,
        )
        if left_out:
            write(left_out / f"{name}.json", others)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test footage")
    parser.add_argument("--only", choices=MODELS)
    parser.add_argument("--left-out", type=Path, help="a folder for the formulas that leave each clip out")
    given = parser.parse_args()
    for model in [given.only] if given.only else MODELS:
        fit(model, given.data, given.left_out)


if __name__ == "__main__":
    main()
