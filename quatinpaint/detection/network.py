"""The fitted judges: small networks that turn a suspect's traits into log odds.

`make fit` writes their weights, from clean footage with simulated damage.
"""

import functools
from importlib.resources import files
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Floats

Layers = list[tuple[Floats, Floats]]  # weights and biases


def weights_file(name: str) -> Any:
    return files("quatinpaint.detection").joinpath(f"{name}.npz")


@functools.cache
def fitted(name: str) -> tuple[Floats, Layers]:
    """The least and the most of each trait that the fit saw, and the layers."""
    with weights_file(name).open("rb") as file, np.load(file) as stored:
        count = len(stored.files) // 2
        return stored["limits"], [(stored[f"weights{n}"], stored[f"biases{n}"]) for n in range(count)]


def activations(layers: Layers, values: Floats) -> list[Floats]:
    """The input, and what each layer gives. All but the last are rectified."""
    found = [values]
    for weights, biases in layers[:-1]:
        found.append(np.maximum(found[-1] @ weights + biases, 0))
    return [*found, found[-1] @ layers[-1][0] + layers[-1][1]]


def logits(name: str, traits: Floats) -> Floats:
    """A row for each row of traits, and a column for each class."""
    limits, layers = fitted(name)
    return activations(layers, np.clip(traits.astype(np.float32), *limits))[-1]


def probability(odds: Floats) -> Floats:
    """From log odds."""
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))
