"""The last word goes to the user: protected pixels come back as they went in."""

from dataclasses import replace

import numpy as np

from quatinpaint.frame import Payload, Repaired
from quatinpaint.morphology import unpack


def keep_protected(done: Repaired[Payload]) -> Repaired[Payload]:
    if done.frame.protected is None:
        return done
    protected = unpack(done.frame.protected, done.mask.shape[1])
    np.copyto(done.rgb, done.frame.original(None), where=protected[..., None])
    return replace(done, mask=done.mask & ~protected)
