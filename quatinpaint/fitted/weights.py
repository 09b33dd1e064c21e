"""Where fitted numbers are kept."""

import functools
from importlib.resources import files
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Floats

Layers = list[tuple[Floats, Floats]]  # weights and biases


def weights_file(name: str) -> Any:
    return files("quatinpaint.fitted").joinpath(f"{name}.npz")


@functools.cache
def stored(name: str) -> dict[str, Floats]:
    with weights_file(name).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def layers_of(name: str) -> Layers:
    arrays = stored(name)
    return [(arrays[f"weights{n}"], arrays[f"biases{n}"]) for n in range(len(arrays) // 2)]
