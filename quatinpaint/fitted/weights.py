"""Loading the fitted models, each of which is a `.npz` file beside this module."""

import functools
from importlib.resources import files
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Floats

Layers = list[tuple[Floats, Floats]]  # weights and biases


def weights_file(name: str) -> Any:
    """Return the path of a model's file, as a package resource."""
    return files("quatinpaint.fitted").joinpath(f"{name}.npz")


@functools.cache
def stored(name: str) -> dict[str, Floats]:
    """Return all the arrays of a model by name. They are read once and shared, so leave them unchanged."""
    with weights_file(name).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def layers_of(name: str) -> Layers:
    """Return a network's weights and biases, from its first layer to its last."""
    arrays = stored(name)
    count = sum(key.startswith("weights") for key in arrays)
    return [(arrays[f"weights{n}"], arrays[f"biases{n}"]) for n in range(count)]
