"""The task of finding damage: a run of distinct pictures goes to a worker, and its marks come back."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import cv2
import numpy as np

from quatinpaint.arrays import TO_RGB, WIDE, Array, Floats, Mask, from_unit, to_bytes, to_unit, to_wide
from quatinpaint.detection.dirt import dirt_in, weigh
from quatinpaint.detection.evidence import Reel
from quatinpaint.detection.gate import find_in_gate
from quatinpaint.detection.kinds import DIRT, KINDS
from quatinpaint.detection.lines import BAND, Lines
from quatinpaint.detection.marks import CERTAIN, Marks, joined
from quatinpaint.detection.scratches import find_scratches, lift
from quatinpaint.detection.specks import find_specks
from quatinpaint.detection.verdict import VISIBLE
from quatinpaint.frame import Pixels, own_copy, part_of
from quatinpaint.morphology import grow, pack, packed_at, unpack
from quatinpaint.motion.cadence import BOTTOM, LINES, WHOLE
from quatinpaint.motion.track import Track

SMALLEST = 8  # pixels each way
CONTEXT = 3  # pictures each side of a run
_SMALLEST_FOR_MOTION = 16


@dataclass(frozen=True)
class Search:
    kinds: tuple[str, ...]
    sensitivity: float
    scale: float  # of dirt, against standard definition
    reduction: int = 1  # dirt is looked for at a size so many times smaller
    hasty: bool = False  # whether motion is followed less closely
    strips: int = 1  # into which a picture is cut to save memory


@dataclass(frozen=True)
class Findings(Marks):
    """The rest has an entry for each picture, context included."""

    holes: Array  # damage that the solver must fill, as packed bits
    certain: Floats  # marks of dirt in the whole picture
    cuts: Mask  # whether a shot starts here
    noisy: Mask  # whether impulses are so many that they are left to the solver's sparse part


def dirt_scale(height: int, width: int) -> float:
    """The same speck covers more pixels in a finer scan."""
    return max(min(height, width) / 576, 1)


def is_hasty(height: int, width: int, preset: str) -> bool:
    """Small pictures are quick enough as they are."""
    return preset == "fast" and max(height, width) >= 640


def reduction_for(height: int, width: int, preset: str) -> int:
    """Dust is seldom smaller than a thousandth of the picture's width, and haste lets the finest go."""
    usual = max(max(height, width) // (1900 if preset == "best" else 950), 1)
    return min(usual * (2 if is_hasty(height, width, preset) else 1), max(min(height, width) // 128, 1))


def _as_bytes(rgb: Array, bits: Array) -> Array:
    """An 8-bit copy in which the masked values play no part."""
    frame = to_bytes(rgb)
    if bits.any():
        known = unpack(bits, rgb.shape[1])
        weight = (~known).astype(np.float32)
        sums = cv2.blur(frame * weight[..., None], (7, 7))[known]
        frame[known] = np.clip(sums / (cv2.blur(weight, (7, 7))[known][:, None] + 1e-3), 0, 255)
    return frame


def _mark(t: int, kind: str, odds: float, pixels: Array, change: Floats) -> Marks:
    stake = np.count_nonzero(np.abs(change[:, 0]) > VISIBLE)
    each = (np.array([value]) for value in (t, KINDS.index(kind), odds, stake, len(pixels)))
    return Marks(*each, pixels, change @ TO_RGB.T)  # type: ignore[call-arg]


def _hole_marks(holes: Array, width: int, own: range, kind: str) -> list[Marks]:
    """A mark without a correction for each hole, so that it is counted and can be shown."""
    marks = []
    for t in (t for t in own if holes[t].any()):
        places = np.flatnonzero(mask := unpack(holes[t], width))
        labels = cv2.connectedComponents(mask.view(np.uint8))[1].take(places)
        sizes, order = np.bincount(labels)[1:], np.argsort(labels, kind="stable")
        each = (np.full(len(sizes), value) for value in (t, KINDS.index(kind), CERTAIN))
        marks.append(Marks(*each, sizes, sizes, places[order], np.zeros((len(places), 3))))  # type: ignore[call-arg]
    return marks


def _along_motion(
    rgb: Sequence[Pixels], lines: slice, frames: Array, skip: Array, own: range, search: Search
) -> tuple[list[Marks], Array, Floats, Mask]:
    """Scratches and dirt; what the solver must fill; each picture's certain dirt; and the cuts."""
    (count, _, width, _), kinds, scale = frames.shape, search.kinds, search.scale
    track = Track(lambda t: cv2.cvtColor(frames[t], cv2.COLOR_RGB2GRAY), count, search.hasty)
    cuts = np.array([t > 0 and track.is_cut(t) for t in range(count)])
    gate, dense, marks = np.zeros_like(skip), np.zeros_like(skip), []
    finder = (
        Lines(frames, track, scale) if "scratches" in kinds and track.height >= 6 * BAND * scale else None
    )
    scratches = find_scratches(finder, count, search.sensitivity) if finder else [[]] * count
    for start, stop in itertools.pairwise([0, *np.flatnonzero(cuts), count]) if finder else ():
        gate[start:stop] = pack(find_in_gate(frames, track, range(start, stop), scale, search.sensitivity))
    lifted: dict[int, list[Marks]] = {}

    def picture(t: int) -> Array:
        wide = np.ascontiguousarray(to_wide(own_copy(rgb[t])[lines]))
        if skip[t].any():
            cv2.copyTo(to_wide(frames[t]), unpack(skip[t], width).view(np.uint8), wide)
        lifted[t], samples = [], wide.reshape(-1, 3)
        for line, odds in scratches[t]:
            assert finder
            pixels, change, lost = lift(wide, line, finder.across, finder.down)
            samples[pixels] = from_unit(to_unit(samples[pixels]) + change @ TO_RGB.T / 255, WIDE)
            dense[t] |= packed_at(pixels[lost], len(wide), width)
            lifted[t] += [_mark(t, "scratches", odds, pixels, change)] if len(pixels) else []
        return wide

    def unseen(t: int) -> Mask | None:
        bits = skip[t] | gate[t] | dense[t]
        return grow(unpack(bits, width), 1) if bits.any() else None

    reel, dirt = Reel(picture, track, unseen, scale, search.reduction), []
    for t in own:
        if set(DIRT) & set(kinds) and (found := dirt_in(reel, t, search.sensitivity)):
            dirt.append(found)
        if scratches[t]:
            reel.full_picture(t)
            marks += lifted[t]
    weighed, certain = weigh(dirt, count, reel.scale, track.gap > 1)
    wanted = np.isin(weighed.kinds, [KINDS.index(kind) for kind in kinds])
    marks += [*_hole_marks(gate, width, own, "scratches"), weighed.where(wanted)]
    return marks, gate | dense, certain, cuts


def _in_field(marks: Marks, view: int, width: int) -> Marks:
    """The part of whole pictures' marks that lies in one field, with that field's indices."""
    ys, xs = np.divmod(marks.pixels, width)
    kept = ys % 2 == (view == BOTTOM)
    sizes = np.bincount(np.repeat(np.arange(len(marks)), marks.sizes)[kept], minlength=len(marks))
    return replace(marks, sizes=sizes, pixels=(ys // 2 * width + xs)[kept], deltas=marks.deltas[kept]).where(
        sizes > 0
    )


def examine(
    rgb: Sequence[Pixels], masks: Sequence[Array], view: int, whole: bool, own: range, search: Search
) -> Findings:
    """Look for damage outside the packed `masks` in the `own` pictures.

    The findings are for `view`, the whole or a field. Only that is seen, unless the pictures are `whole`.
    """
    lines, kinds = LINES[WHOLE if whole else view], search.kinds
    known, width = np.stack(masks)[:, lines], rgb[0](None).shape[1]
    frames = np.empty((*known.shape[:2], width, 3), np.uint8)
    for t, pixels in enumerate(rgb):
        frames[t] = _as_bytes(pixels(None)[lines], known[t])
    impulses, stuck, noisy = find_specks(frames, known, kinds, search.sensitivity)
    stuck, lost = np.broadcast_to(stuck, known.shape), np.zeros_like(known)
    marks: list[Marks] = []
    certain: Floats = np.zeros(len(frames))
    cuts = np.zeros(len(frames), np.bool_)
    if {*DIRT, "scratches"} & set(kinds) and min(frames.shape[1:3]) >= _SMALLEST_FOR_MOTION:
        if noisy:  # Dirt is looked for after a median, and the solver fills it.
            rgb, lines = [partial(part_of, frame) for frame in frames], LINES[0]
        marks, lost, certain, cuts = _along_motion(rgb, lines, frames, known | stuck, own, search)
        for t in (t for t in own if impulses[t].any()):  # A tiny speck of dirt also passes for an impulse.
            sure = [each.where((each.odds > 0) & (each.pictures == t)).pixels for each in marks]
            impulses[t] &= ~packed_at(np.concatenate(sure), frames.shape[1], width)
    marks += _hole_marks(impulses, width, own, "impulses") + _hole_marks(stuck, width, own, "stuck")
    together, holes = joined(marks), (impulses | stuck | lost) & ~known
    if whole and view != WHOLE:
        together, holes = _in_field(together, view, width), holes[:, LINES[view]]
    columns = (getattr(together, field.name) for field in fields(Marks))
    return Findings(*columns, holes, certain * (1 if whole else 2), cuts, np.full(len(frames), noisy))  # type: ignore[call-arg]
