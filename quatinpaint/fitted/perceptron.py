"""Multi-layer perceptrons, which turn a row of measured features into log odds."""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.fitted.weights import Layers, layers_of, stored

_BATCH = 1024  # rows, few enough to stay in the processor's cache


def activations(layers: Layers, values: Floats) -> list[Floats]:
    """Return the input and then each layer's output. All layers but the last end in a ReLU."""
    outputs = [values]
    for weights, biases in layers[:-1]:
        values = values @ weights
        values += biases
        outputs.append(np.maximum(values, 0, out=values))
    weights, biases = layers[-1]
    outputs.append(values @ weights + biases)
    return outputs


def logits(name: str, features: Floats) -> Floats:
    """Run the named network on rows of features, and return a row of outputs for each.

    Each feature is first clipped to the range that the fit saw.
    """
    layers = layers_of(name)
    least, most = stored(name)["limits"]
    batches = np.array_split(features.astype(np.float32, copy=False), len(features) // _BATCH + 1)
    outputs = []
    for batch in batches:
        clipped = np.minimum(np.maximum(batch, least), most)
        outputs.append(activations(layers, clipped)[-1])
    return np.vstack(outputs)


def probability(odds: Floats) -> Floats:
    """Return the probabilities for these log odds: the logistic function, in a form that cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))
