"""Finding dissolves: runs of frames that are a mix of two unrelated pictures, in rising proportion.

A pan also leads from one picture to another, but its middle is no mix of its ends. The frames are given as
the tiny signatures of `cuts.py`, on which a slow motion within either shot hardly shows.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats

_SECONDS = (0.4, 0.8, 1.6, 3.2)  # the lengths that are tried
_MOST_ALIKE = 0.5  # the correlation of the two pictures
_LEAST_CONTRAST = 6  # levels: the standard deviation of each. A fade to black is no dissolve.
_MOST_MISFIT = 0.1  # of the distance between them, by which a frame may differ from their mix
_MIDDLE_SHARES = 0.3, 0.7  # of the second picture, halfway through


def _misfits(signatures: Floats, quarter: int) -> Floats:
    """For each run of 4 × `quarter` steps, how badly it fits a dissolve; infinite if it cannot be one."""
    count = len(signatures) - 4 * quarter
    first, *inner, last = (signatures[n * quarter :][:count] for n in range(5))
    way = last - first
    length = np.square(way).sum(axis=1) + 1e-6
    shares = [((each - first) * way).sum(axis=1) / length for each in inner]
    errors = [
        np.square(each - first - share[:, None] * way).sum(axis=1)
        for each, share in zip(inner, shares, strict=True)
    ]
    contrasts = first.std(axis=1), last.std(axis=1)
    covariance = (first * last).mean(axis=1) - first.mean(axis=1) * last.mean(axis=1)
    is_possible = (covariance < _MOST_ALIKE * contrasts[0] * contrasts[1]) & (
        np.minimum(*contrasts) > _LEAST_CONTRAST
    )
    is_possible &= (_MIDDLE_SHARES[0] < shares[1]) & (shares[1] < _MIDDLE_SHARES[1])
    return np.where(is_possible, np.sqrt(np.max(errors, axis=0) / length), np.inf)


def find_dissolves(signatures: Array, rate: float) -> list[int]:
    """Return the middle frame of each dissolve in one shot's signatures. `rate` is in frames a second."""
    values = signatures.astype(np.float32)
    found = []
    for seconds in _SECONDS:
        quarter = max(round(seconds * rate / 4), 1)
        if len(values) > 4 * quarter:
            misfits = _misfits(values, quarter)
            found += [
                (misfits[t], int(t) + 2 * quarter, 4 * quarter)
                for t in np.flatnonzero(misfits < _MOST_MISFIT)
            ]
    middles: list[int] = []
    for _, middle, length in sorted(found):
        if all(abs(middle - other) > max(length, rate) for other in middles):
            middles.append(middle)
    return sorted(middles)
