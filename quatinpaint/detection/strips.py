"""Examining pictures in upright strips, when memory is short. Upright, so that scratches stay whole."""

import itertools
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from quatinpaint.arrays import Array
from quatinpaint.detection.examine import Findings, Search, examine
from quatinpaint.detection.marks import Marks, joined
from quatinpaint.frame import Area, Pixels
from quatinpaint.morphology import pack, unpack

MARGIN = 48  # columns that a strip sees beyond each side of its own, at standard definition


def _columns(pixels: Pixels, seen: slice, area: Area | None) -> Array:
    return pixels(None)[:, seen][area or ...].copy()


def examine_in_strips(
    rgb: Sequence[Pixels], masks: Sequence[Array], view: int, whole: bool, own: range, search: Search
) -> Findings:
    """As `examine`. A mark belongs to the strip that holds its first pixel."""
    if search.strips == 1:
        return examine(rgb, masks, view, whole, own, search)
    width, margin = rgb[0](None).shape[1], round(MARGIN * search.scale)
    marks, holes, certain, cuts, noisy = [], [], [], [], []
    for left, right in itertools.pairwise(n * width // search.strips for n in range(search.strips + 1)):
        seen = slice(max(left - margin, 0), min(right + margin, width))
        span = seen.stop - seen.start
        known = [pack(unpack(mask, width)[:, seen]) for mask in masks]
        found = examine([partial(_columns, pixels, seen) for pixels in rgb], known, view, whole, own, search)
        ys, xs = np.divmod(found.pixels, span)
        first = xs[np.cumsum(found.sizes) - found.sizes] + seen.start
        moved = replace(found, pixels=ys * width + xs + seen.start)
        marks.append(moved.where((left <= first) & (first < right)))
        holes.append(unpack(found.holes, span)[..., left - seen.start : right - seen.start])
        certain.append(found.certain * (right - left) / span)
        cuts.append(found.cuts)
        noisy.append(found.noisy)
    together = joined(marks)
    columns = (getattr(together, field.name) for field in fields(Marks))
    each = pack(np.concatenate(holes, axis=-1)), np.sum(certain, 0), np.mean(cuts, 0) > 0.5, np.any(noisy, 0)
    return Findings(*columns, *each)  # type: ignore[call-arg]
