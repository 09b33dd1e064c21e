"""Deciding which suspects are damage, and which are real things that move too fast for the flow."""

from collections import defaultdict

import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.detection.blotches import FAINTEST, USUAL_AREA, Blotch

_CLEAN_RATE = 8e-7  # sure blotches a pixel, up to which a film counts as clean
_CALM = 3  # grey levels by which surroundings differ from their match
_FASTEST = 80  # pixels a frame


def _has_a_double(blotch: Blotch, suspects: Mask) -> bool:
    """Whether a neighbour shows the blotch, surroundings and all, where nothing is suspected.

    A tiny, faint one's double counts even if it is suspected too: the flow misses it in every frame.
    """
    height, width = suspects.shape[1:]
    ys, xs = np.nonzero(blotch.inside)
    # A tiny detail changes its look as it slides between pixels.
    alike = min(0.12 * blotch.contrast, 8) + 13 * min(8 / len(ys), 1)
    alike = min(alike, 0.5 * blotch.contrast)
    glint = len(ys) < 10 and blotch.contrast < 100
    for match in blotch.matches:
        rows = np.clip(ys + blotch.box[0].start + match.shift[0], 0, height - 1)
        columns = np.clip(xs + blotch.box[1].start + match.shift[1], 0, width - 1)
        if match.whole < alike and (glint or suspects[match.index, rows, columns].mean() < 0.25):
            return True
    return False


def _traits(blotch: Blotch) -> list[float]:
    """Its centre, its radius and its colour."""
    ys, xs = np.nonzero(blotch.inside)
    centre = blotch.box[0].start + ys.sum() / len(ys), blotch.box[1].start + xs.sum() / len(xs)
    return [*centre, np.sqrt(len(ys) / np.pi), *blotch.colour]


def _travellers(blotches: list[Blotch]) -> set[int]:
    """The suspects that, with others just like them, form a steady path through four frames or more."""
    traits = np.array([_traits(blotch) for blotch in blotches])
    by_frame = defaultdict(list)
    for number, blotch in enumerate(blotches):
        by_frame[blotch.t].append(number)

    def look_alikes(t: int, s: int) -> list[Array]:
        """For each suspect of frame t, those of frame s that resemble it."""
        ours, theirs = traits[by_frame[t]], np.array(by_frame.get(s, []), int)
        gaps = np.abs(ours[:, None] - traits[theirs])
        alike = (gaps[..., 2] < 0.5 + ours[:, 2:3] / 6) & (gaps[..., 3:].max(axis=2) < 20)
        return [theirs[row] for row in alike & (gaps[..., :2].max(axis=2) < _FASTEST)]

    triples = []
    for t, numbers in by_frame.items():
        others = [match.index for match in blotches[numbers[0]].matches]
        if not min(others) < t < max(others):
            continue
        for own, earlier, later in zip(numbers, *(look_alikes(t, s) for s in sorted(others)), strict=True):
            if len(earlier) and len(later):
                came, goes = traits[own, :2] - traits[earlier, None, :2], traits[later, :2] - traits[own, :2]
                steady = np.abs(came - goes).max(axis=2) < 1.5 + np.abs(came).max(axis=2) / 8
                triples += [(earlier[i], own, later[j]) for i, j in np.argwhere(steady)]
    # Three specks in a row happen by chance; two overlapping triples hardly do.
    starts, ends = {triple[:2] for triple in triples}, {triple[1:] for triple in triples}
    return {int(n) for triple in triples if triple[1:] in starts or triple[:2] in ends for n in triple}


def confirmed(blotches: list[Blotch], shape: tuple[int, ...], scale: float) -> list[Blotch]:
    """Those of a block's suspects that are damage."""
    travellers, suspects = _travellers(blotches), np.zeros(shape, np.bool_)
    likely = {number: blotch for number, blotch in enumerate(blotches) if blotch.evidence > FAINTEST}
    for blotch in likely.values():
        suspects[blotch.t][blotch.box] |= blotch.inside
    standing = [
        b for number, b in likely.items() if number not in travellers and not _has_a_double(b, suspects)
    ]
    # The more dust is certain, the likelier it is that a doubtful speck is dust too.
    sure = sum(blotch.evidence > 1.5 for blotch in standing)
    rate = sure * scale**2 / suspects.size if sure > 4 else 0
    enough = max((_CLEAN_RATE / max(rate, _CLEAN_RATE)) ** 0.2, FAINTEST)

    def needed(blotch: Blotch) -> float:
        if np.count_nonzero(blotch.inside) >= USUAL_AREA * scale**2 / 3:
            return float(enough**0.6)
        # On a calm background a faint speck shows most, and a mistake would show least.
        calm = enough < 1 and max(match.around for match in blotch.matches) < _CALM
        return FAINTEST if calm else float(enough)

    return [blotch for blotch in standing if blotch.evidence > needed(blotch)]
