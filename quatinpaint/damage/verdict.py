"""Deciding which suspects are damage, and which are real things that move too fast for the flow."""

import itertools
from collections import defaultdict

import numpy as np

from quatinpaint.arrays import Floats, Mask
from quatinpaint.damage.blotches import FAINTEST, USUAL_AREA, Blotch

_DUSTY_RATE = 2e-6  # sure blotches a pixel, from which a film counts as dusty
_FASTEST = 80  # pixels a frame


def _has_a_double(blotch: Blotch, suspects: Mask) -> bool:
    """Whether a neighbour shows the blotch, surroundings and all, where nothing is suspected."""
    height, width = suspects.shape[1:]
    ys, xs = np.nonzero(blotch.inside)
    # A tiny detail changes its look as it slides between pixels.
    alike = min(0.12 * blotch.contrast, 8) + 10 * min(8 / len(ys), 1)
    for match in blotch.matches:
        rows = np.clip(ys + blotch.box[0].start + match.shift[0], 0, height - 1)
        columns = np.clip(xs + blotch.box[1].start + match.shift[1], 0, width - 1)
        if match.whole < alike and suspects[match.index, rows, columns].mean() < 0.25:
            return True
    return False


def _traits(blotch: Blotch) -> list[float]:
    """Its centre, its radius and its colour."""
    ys, xs = np.nonzero(blotch.inside)
    centre = blotch.box[0].start + ys.sum() / len(ys), blotch.box[1].start + xs.sum() / len(xs)
    return [*centre, np.sqrt(len(ys) / np.pi), *blotch.colour]


def _is_on_a_path(blotch: Blotch, traits: dict[int, Floats]) -> bool:
    """Whether both neighbours have a suspect just like it, and the three lie on one steady path."""
    own, speeds = np.array(_traits(blotch)), []
    for match in blotch.matches:
        gaps = traits.get(match.index, np.zeros((0, 6))) - own
        speed = gaps[:, :2] / (match.index - blotch.t)
        alike = (np.abs(gaps[:, 2]) < 0.5 + own[2] / 6) & (np.abs(gaps[:, 3:]).max(axis=1) < 20)
        speeds.append(speed[alike & (np.abs(speed).max(axis=1) < _FASTEST)])
    pairs = itertools.product(*speeds) if len(speeds) == 2 else ()
    return any(np.abs(a - b).max() < 1.5 + np.abs(a).max() / 10 for a, b in pairs)


def confirmed(blotches: list[Blotch], shape: tuple[int, ...], scale: float) -> list[Blotch]:
    """Those of a block's suspects that are damage. Where much is certain, a faint speck is likelier too."""
    suspects, by_frame = np.zeros(shape, np.bool_), defaultdict(list)
    for blotch in blotches:
        by_frame[blotch.t].append(_traits(blotch))
    traits = {t: np.array(rows) for t, rows in by_frame.items()}
    likely = [blotch for blotch in blotches if blotch.evidence > FAINTEST]
    for blotch in likely:
        suspects[blotch.t][blotch.box] |= blotch.inside
    standing = [b for b in likely if not (_has_a_double(b, suspects) or _is_on_a_path(b, traits))]
    sure = sum(blotch.evidence > 1.5 for blotch in standing)
    dusty = sure > max(_DUSTY_RATE * suspects.size / scale**2, 4)
    small = USUAL_AREA * scale**2 / 3
    return [b for b in standing if b.evidence > 1 or (dusty and np.count_nonzero(b.inside) < small)]
