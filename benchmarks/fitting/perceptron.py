"""Fitting a multi-layer perceptron with NumPy alone."""

import itertools

import numpy as np
import scipy

from quatinpaint.fitted.perceptron import activations
from quatinpaint.fitted.weights import weights_file


def _slope(output, answers):
    """Of the cross-entropy for classes. For bands and their target, of the Huber loss of the bands' sum."""
    if answers.ndim == 1:
        return scipy.special.softmax(output, axis=1) - np.eye(output.shape[1], dtype=np.float32)[answers]
    return np.clip((output * answers[:, :-1]).sum(axis=1) - answers[:, -1], -8, 8)[:, None] * answers[:, :-1]


def train(traits, answers, weights, widths, passes, jitter=0):
    """By Adam, with decoupled weight decay. Returns the limits and the layers."""
    rng, limits = np.random.default_rng(0), np.float32(np.percentile(traits, [0.05, 99.95], axis=0))
    values = np.clip(traits, *limits)
    mean, spread, weights = (
        values.mean(axis=0),
        values.std(axis=0) + 1e-3,
        np.float32(weights / weights.mean()),
    )
    values, shapes = (values - mean) / spread, list(itertools.pairwise([traits.shape[1], *widths]))
    layers = [(np.float32(rng.normal(0, (2 / a) ** 0.5, (a, b))), np.zeros(b, np.float32)) for a, b in shapes]
    numbers = [each for layer in layers for each in layer]
    first, second = ([np.zeros_like(each) for each in numbers] for _ in range(2))
    batches = [
        b for _ in range(passes) for b in np.array_split(rng.permutation(len(values)), len(values) // 512)
    ]
    for step, batch in enumerate(batches, 1):
        blur = rng.standard_normal((len(batch), len(mean)), np.float32) * np.float32(jitter)
        *inputs, output = activations(layers, values[batch] + blur)
        error, slopes = _slope(output, answers[batch]) * weights[batch, None] / len(batch), []
        for (matrix, _), below in zip(layers[::-1], inputs[::-1], strict=True):
            slopes[:0] = below.T @ error, error.sum(axis=0)
            error = error @ matrix.T * (below > 0)
        pace = np.float32(4e-3 * min(step / 200, 1 - step / len(batches)))
        for each, slope, m, v in zip(numbers, slopes, first, second, strict=True):
            m += 0.1 * (slope - m)
            v += 0.01 * (slope**2 - v)
            each -= pace * (m / (np.sqrt(v) + 1e-8) + 0.05 * each)
    matrix, biases = layers[0]
    return limits, [(matrix / spread[:, None], biases - mean / spread @ matrix), *layers[1:]]


def averaged(members):
    """One network that holds these side by side, and gives the mean of their outputs."""
    first, *middle, last = (list(zip(*each, strict=True)) for each in zip(*members, strict=True))
    return [
        (np.hstack(first[0]), np.hstack(first[1])),
        *((scipy.linalg.block_diag(*matrices), np.hstack(biases)) for matrices, biases in middle),
        (np.vstack(last[0]) / len(members), np.mean(last[1], axis=0)),
    ]


def save(name, members):
    layers = averaged([layers for _, layers in members])
    named = {f"weights{n}": matrix for n, (matrix, _) in enumerate(layers)}
    named |= {f"biases{n}": biases for n, (_, biases) in enumerate(layers)}
    np.savez_compressed(str(weights_file(name)), limits=members[0][0], **named)
