"""The fitted formulas: logistic regressions on traits and their squares.

`python -m benchmarks.fit` writes their numbers to formulas.json, from simulated damage.
"""

import functools
import json
from importlib.resources import files

import numpy as np

from quatinpaint.core.arrays import Floats

# For each trait: the least and the most that the fit saw, and the weights of it and of its square.
Formula = dict[str, list[float]]
CONSTANT = "constant"


@functools.cache
def fitted() -> dict[str, Formula]:
    return dict(json.loads(files("quatinpaint.detection").joinpath("formulas.json").read_text()))


def log_odds(formula: Formula, traits: dict[str, Floats]) -> Floats:
    total = np.full(len(next(iter(traits.values()))), formula[CONSTANT][0], np.float32)
    for name, numbers in formula.items():
        if name != CONSTANT:
            least, most, linear, square = numbers
            value = np.clip(traits[name], least, most)
            total += value * (linear + square * value)
    return total


def probability(odds: Floats) -> Floats:
    """From log odds."""
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))
