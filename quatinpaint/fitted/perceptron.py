"""Multi-layer perceptrons, which turn a row of measured traits into log odds."""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.fitted.weights import Layers, layers_of, stored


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
    limits, layers = stored(name)["limits"], layers_of(name)  # The limits are the range that the fit saw.
    # In pieces that stay in the processor's cache.
    pieces = np.array_split(traits.astype(np.float32, copy=False), len(traits) // 1024 + 1)
    least, most = limits
    return np.vstack([activations(layers, np.minimum(np.maximum(each, least), most))[-1] for each in pieces])


def probability(odds: Floats) -> Floats:
    """From log odds."""
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))
