"""Synthetic low-rank problems with a known answer."""

import numpy as np


def low_rank_tensor(shape, rank, seed=0):
    """A quaternion core with real factors: quaternion factors would not be low-rank in every mode."""
    rng = np.random.default_rng(seed)
    tensor = rng.standard_normal((*[rank] * len(shape), 4))
    for mode, size in enumerate(shape):
        factor = np.linalg.qr(rng.choice([-1.0, 1.0], (size, rank)))[0]  # spread evenly, so incoherent
        tensor = np.moveaxis(np.tensordot(factor, tensor, (1, mode)), 0, mode)
    return tensor / tensor.std()


def corrupted(truth, missing_share, noise_share, seed=1):
    """The data, its missing entries, and the observed ones that were replaced by noise."""
    rng = np.random.default_rng(seed)
    shape = truth.shape[:-1]
    order = rng.permutation(np.prod(shape)).reshape(shape) / np.prod(shape)
    missing = order < missing_share
    wrong = ~missing & (order < missing_share + noise_share * (1 - missing_share))
    data = np.where(wrong[..., None], rng.uniform(-3, 3, truth.shape), truth)
    return data * ~missing[..., None], missing, wrong


def relative_error(found, truth):
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))
