"""The convex rivals that the paper names, each a nuclear norm under one ADMM loop.

All take a float RGB video `(frames, height, width, 3)` that holds a first guess where `missing`.
With `scale`, they separate a sparse part, at that multiple of their model's usual λ.
"""

import numpy as np

from quatinpaint import quaternion

ITERATIONS, TOLERANCE = 60, 1e-3


def _shrunk(stack, threshold):
    """Singular value thresholding of each matrix in a stack, through its smaller Gram matrix."""
    if stack.shape[-2] > stack.shape[-1]:
        return _shrunk(stack.swapaxes(-1, -2), threshold).swapaxes(-1, -2)
    squares, u = np.linalg.eigh(stack @ stack.conj().swapaxes(-1, -2))
    kept = np.maximum(1 - threshold / np.sqrt(np.maximum(squares, 1e-30)), 0)
    return (u * kept[..., None, :]) @ u.conj().swapaxes(-1, -2) @ stack


def _tubal(tensor, threshold, transform=None):
    """The proximal map of the tubal nuclear norm, with the tubes along the first axis."""
    if transform is None:
        return np.fft.irfft(_shrunk(np.fft.rfft(tensor, axis=0), threshold), len(tensor), axis=0)
    return np.tensordot(
        transform, _shrunk(np.tensordot(transform.T, tensor, 1), threshold / len(tensor) ** 0.5), 1
    )


def _admm(data, missing, proximals, lam, latent=False, iterations=ITERATIONS, tolerance=TOLERANCE):
    """min Σ f_k + λ‖S‖₁, where the f_k all act on L, or if `latent`, on parts that add up to L."""
    count, observed = len(proximals), ~missing
    agreed = np.stack([data / count if latent else data] * count)
    multipliers, step = np.zeros_like(agreed), float(np.linalg.norm(data)) / 30
    for _ in range(iterations):
        parts = np.stack([prox(x, step) for prox, x in zip(proximals, agreed - multipliers, strict=True)])
        pushed, before = parts + multipliers, agreed
        joint = pushed.sum(axis=0) if latent else pushed.mean(axis=0)
        bound = np.inf if lam is None else lam * step * (count if latent else 1 / count)
        pull = np.clip(data - joint, -bound, bound) * observed
        agreed = pushed + pull / count if latent else np.broadcast_to(joint + pull, parts.shape)
        multipliers = pushed - agreed
        primal = np.linalg.norm(parts - agreed) / np.linalg.norm(agreed)
        dual = np.linalg.norm(agreed - before) / np.linalg.norm(multipliers)
        if max(primal, dual) < tolerance:
            break
        factor = 1.5 if 4 * primal > 3 * dual else 1 / 1.5 if 12 * primal < dual else 1
        step, multipliers = step / factor, multipliers / factor
    return joint + pull


def _as_tubes(video):
    """Colours and frames together form the tubes."""
    return video.transpose(0, 3, 1, 2).reshape(-1, *video.shape[1:3])


def tubal(video, missing, scale=None, learned=False, **effort):
    """t-SVD completion; robust TNN with `scale`. If `learned`, the transform comes from a Fourier pass."""
    data, gaps = _as_tubes(video), np.repeat(missing, 3, axis=0)
    lam = scale and scale / np.sqrt((1 - missing.mean()) * max(data.shape[1:]) * len(data))
    found = _admm(data, gaps, [_tubal], lam, **effort)
    if learned:
        rows = found.reshape(len(data), -1)
        transform = np.linalg.eigh(rows @ rows.T)[1]
        found = _admm(
            np.where(gaps, found, data), gaps, [lambda x, t: _tubal(x, t, transform)], lam, **effort
        )
    return found.reshape(len(video), 3, *video.shape[1:3]).transpose(0, 2, 3, 1)


def oitnn(video, missing, scale=None, latent=False, weights=(1, 1, 1, 1), **effort):
    """Orientation-invariant TNN, overlapped or latent: a tubal norm for each pair of adjacent modes.

    The modes, in their cycle, are rows, columns, colour and time.
    """
    cycle, weights = (1, 2, 3, 0), np.array(weights) / np.sum(weights)

    def proximal(k):
        order = [cycle[(k + shift) % 4] for shift in (1, 0, 2, 3)]

        def shrink(x, step):
            turned = x.transpose(order)
            shrunk = _tubal(turned.reshape(*turned.shape[:2], -1), float(weights[k]) * step)
            return shrunk.reshape(turned.shape).transpose(np.argsort(order))

        return shrink

    sizes = [(video.shape[cycle[k]], video.shape[cycle[(k + 1) % 4]]) for k in range(4)]
    own = weights / np.sqrt([(1 - missing.mean()) * max(d * tube, video.size / d) for d, tube in sizes])
    lam = scale and scale * float(np.median(own) if latent else own.sum())
    return _admm(video, missing[..., None], [proximal(k) for k in range(4)], lam, latent, **effort)


def lrqtc(video, missing, weights=(1, 1, 1), **effort):
    """Low-rank quaternion tensor completion: weighted nuclear norms of the unfoldings, with no S."""

    def proximal(mode):
        def shrink(x, step):
            shrunk = quaternion.shrink_singular_values(
                quaternion.unfold(x, mode), step * weights[mode] / sum(weights)
            )
            return quaternion.fold(shrunk, mode, missing.shape)

        return shrink

    data = quaternion.from_rgb(video)
    return quaternion.to_rgb(_admm(data, missing[..., None], [proximal(m) for m in range(3)], None, **effort))
