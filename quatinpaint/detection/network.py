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
        values = values @ weights
        values += biases
        found.append(np.maximum(values, 0, out=values))
    return [*found, found[-1] @ layers[-1][0] + layers[-1][1]]


def logits(name: str, traits: Floats) -> Floats:
    """A row for each row of traits, and a column for each class."""
    limits, layers = fitted(name)
    # In pieces that stay in the processor's cache.
    pieces = np.array_split(traits.astype(np.float32, copy=False), len(traits) // 1024 + 1)
    least, most = limits
    return np.vstack([activations(layers, np.minimum(np.maximum(each, least), most))[-1] for each in pieces])


def probability(odds: Floats) -> Floats:
    """From log odds."""
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))
