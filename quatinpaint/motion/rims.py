"""Moving a picture, and filling what that uncovers from the pictures that saw it.

A move is an affine map from the output's pixels to those of the picture that is read.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, Mask
from quatinpaint.core.morphology import grow, shrink
from quatinpaint.core.planes import PlaneFormat, Planes, in_cells
from quatinpaint.motion.flow import dis_flow, pixel_grid, warp

_DEPTH = 28  # pixels of the covered picture by which a donor is aligned and lit
_MISFIT = 5  # levels, from which something has moved by itself
_WITNESSES = 2  # donors for each pixel, where there are so many
_BACK = cv2.WARP_INVERSE_MAP


@dataclass(frozen=True)
class Donor:
    planes: Callable[[], Planes]
    move: Floats
    shows: Array  # 8-bit: 255 at its pixels that hold the scene


def _in_plane(move: Floats, corner: tuple[int, int], cell: tuple[int, int]) -> Floats:
    """The move for samples of `cell` pixels, in an output that starts at the pixel `corner`, (x, y)."""
    linear, cells = move[:, :2], np.array(cell)
    first = linear @ (corner + (cells - 1) / 2) + move[:, 2]
    return np.column_stack([linear * cells / cells[:, None], (first - (cells - 1) / 2) / cells])


def _read(plane: Array, move: Floats, area: Area, cell: tuple[int, int], how: int = cv2.INTER_CUBIC) -> Array:
    rows, columns = in_cells(area, cell)
    own, size = (
        _in_plane(move, (area[1].start, area[0].start), cell),
        (columns.stop - columns.start, rows.stop - rows.start),
    )
    border = cv2.BORDER_CONSTANT if plane.dtype == np.uint8 else cv2.BORDER_REPLICATE
    return cv2.warpAffine(plane, own, size, flags=how | _BACK, borderMode=border)


def _shown(donor: Donor, area: Area) -> Mask:
    return np.asarray(_read(donor.shows, donor.move, area, (1, 1), cv2.INTER_LINEAR) > 240)


def moved(planes: Planes, planar: PlaneFormat, move: Floats, area: Area | None = None) -> Planes:
    area = area or (slice(0, len(planes[0])), slice(0, planes[0].shape[1]))
    return tuple(_read(plane, move, area, cell) for plane, cell in zip(planes, planar.cells(), strict=True))


def _spread(values: Array, known: Mask, side: int) -> Array:
    """Local means of the known values, by normalised convolution, at half the size."""
    weight = known.astype(np.float32)
    size = max(known.shape[1] // 2, 1), max(len(known) // 2, 1)

    def blurred(image: Array) -> Array:
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(image, (0, 0), side / 16) + 0.02 * cv2.blur(image, (side // 2 + 1,) * 2)

    return np.asarray(blurred(values * weight[..., None]) / (blurred(weight)[..., None] + 1e-6))


def _flow_along(here: Array, there: Array) -> Floats:
    """In a long, thin strip. It is folded, because DIS needs a picture that is nearer to square."""
    if len(here) > here.shape[1]:
        return _flow_along(here.T, there.T).transpose(1, 0, 2)[..., ::-1]
    (height, width), folds = here.shape, max(int((here.shape[1] / len(here) / 2) ** 0.5), 1)
    here, there = (
        np.ascontiguousarray(np.vstack(np.hsplit(np.pad(each, [(2, 2), (0, -width % folds)], "edge"), folds)))
        for each in (here, there)
    )
    return np.hstack(np.vsplit(dis_flow(here, there, 0, 6, 6, 0), folds))[2 : 2 + height, :width]


def _correction(own: Floats, known: Mask, donor: Donor, shown: Mask, area: Area) -> Floats:
    """How a donor differs from the known luma, at a quarter of the size: flow (x, y), light and misfit."""
    own, known, shown = own[::2, ::2], known[::2, ::2], shown[::2, ::2]
    move = np.column_stack([2 * donor.move[:, :2], donor.move @ (area[1].start, area[0].start, 1)])
    luma = cv2.warpAffine(
        donor.planes()[0],
        move,
        own.shape[::-1],
        flags=_BACK | cv2.INTER_CUBIC,
        borderMode=cv2.BORDER_REPLICATE,
    )
    ours, theirs = cv2.convertScaleAbs(own), cv2.convertScaleAbs(luma)
    # Each borrows what it lacks from the other, so that the gaps have no edges for the flow to follow.
    ours, theirs, flow = np.where(known, ours, theirs), np.where(shown, theirs, ours), None
    if cv2.blur(cv2.absdiff(ours, theirs), (9, 9)).max() > _MISFIT:
        flow = _spread(_flow_along(ours, theirs), shrink(known & shown, 1), _DEPTH)
        flow *= np.hypot(flow[..., :1], flow[..., 1:]) > 0.15
        luma = warp(luma, cv2.resize(flow, own.shape[::-1]))
    light = _spread(cv2.merge([error := own - luma, np.abs(error)]), known & shown, 2 * _DEPTH)
    return np.dstack([np.zeros_like(light) if flow is None else 2 * flow, light])


def _corrected(donor: Donor, correction: Floats, area: Area, box: Area, planar: PlaneFormat) -> Planes:
    """A donor's planes in a box within the area, resampled once; and last, its misfit."""
    (top, height), (left, width) = ((side.start, side.stop - side.start) for side in box)
    enlarge = np.array([[1, 0, left - 1], [0, 1, top - 1]]) / 4
    full: Array = cv2.warpAffine(
        correction, enlarge, (width, height), flags=_BACK | cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    move = np.column_stack([donor.move[:, :2], donor.move @ (area[1].start + left, area[0].start + top, 1)])
    places: Array = cv2.transform(pixel_grid(height, width) + full[..., :2], move)

    def read(plane: Floats, cell: tuple[int, int]) -> Floats:
        at = places if cell == (1, 1) else places[:: cell[1], :: cell[0]] / np.array(cell, np.float32)
        return np.asarray(cv2.remap(plane, at, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    luma, *chroma = map(read, donor.planes(), planar.cells())
    return luma + full[..., 2], *chroma, full[..., 3]


def _from_donors(
    planes: Planes, known: Mask, area: Area, donors: Iterator[Donor], planar: PlaneFormat
) -> Mask:
    """Fill views of an area in place, with a weighted mean of donors. Returns what is now known."""
    left, top, across, down = cv2.boundingRect((~known).view(np.uint8))
    box = slice(top // 4 * 4, top + down), slice(left // 4 * 4, left + across)
    targets, counts = planar.cropped(planes, box), known[box] * np.uint8(_WITNESSES)
    totals, weights = [np.zeros_like(plane) for plane in targets], np.zeros(counts.shape, np.float32)
    for turn, donor in enumerate(donors):
        shown = _shown(donor, area)
        gives, lacking = shown[box] & ~known[box], counts < _WITNESSES
        if (
            np.count_nonzero(gives & lacking) > np.count_nonzero(lacking) / 3
            or np.count_nonzero(gives & (counts == 0)) > max(known.shape) / 8
        ):
            correction = _correction(planes[0], known, donor, shown, area)
            *theirs, misfit = _corrected(donor, correction, area, box, planar)
            weight = gives / (misfit + 1) ** 2 / np.float32(2 + turn // 2)
            for total, plane, (across, down) in zip(totals, theirs, planar.cells(), strict=True):
                total += plane * weight[::down, ::across]
            weights += weight
            counts += gives
            if counts.min() >= _WITNESSES:
                break
    for plane, total, (across, down) in zip(targets, totals, planar.cells(), strict=True):
        np.divide(total, sums := weights[::down, ::across], out=plane, where=sums > 0)
    seen = known.copy()
    seen[box] |= weights > 0
    return seen


def _fill(planes: Planes, known: Mask, area: Area, donors: Iterator[Donor], planar: PlaneFormat) -> None:
    """In place, on views of an area."""
    if known.all():
        return
    unseen = ~_from_donors(planes, known, area, donors, planar)
    if known.any() and unseen.any():  # What no picture saw takes the nearest colour.
        ys, xs = np.nonzero(~unseen)
        labels: Array = cv2.distanceTransformWithLabels(
            unseen.view(np.uint8), cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL
        )[1]
        for plane, (across, down) in zip(planes, planar.cells(), strict=True):
            nearest = labels[::down, ::across][lost := unseen[::down, ::across]] - 1
            plane[lost] = plane[ys[nearest] // down, xs[nearest] // across]
    known[:] = True


def _gaps(known: Mask) -> Iterator[Area]:
    """A strip along each side that lacks pixels, then a box around each gap within. `known` may change."""
    height, width = known.shape

    def box(top: int, bottom: int, left: int, right: int) -> Area:
        return slice(max(top, 0) // 4 * 4, min(bottom + -bottom % 4, height)), slice(
            max(left, 0) // 4 * 4, min(right + -right % 4, width)
        )

    for turns in range(4):
        side = np.rot90(known, turns)
        lacking = side[: len(side) // 3, side.shape[1] // 8 : side.shape[1] * 7 // 8].all(axis=1)
        if depth := int(np.append(lacking, True).argmax()):
            depth += depth // 4 + _DEPTH
            yield box(
                *[
                    (0, depth, 0, width),
                    (0, height, width - depth, width),
                    (height - depth, height, 0, width),
                    (0, height, 0, depth),
                ][turns]
            )
    if not known.all():
        for left, top, across, down, _ in cv2.connectedComponentsWithStats(
            grow(~known, _DEPTH // 2).view(np.uint8)
        )[2][1:].tolist():
            yield box(top, top + down, left, left + across)


def steadied(
    planes: Planes,
    planar: PlaneFormat,
    area: Area,
    fixed: Mask | None,
    own: Donor,
    donors: Sequence[Callable[[], Donor]],
) -> Planes:
    """A copy with `own` moved into the area, but for the `fixed` pixels. `donors` come nearest first."""
    inner, known = moved(own.planes(), planar, own.move, area), _shown(own, area)
    made = itertools.tee((make() for make in donors), 1)[0]
    for gap in _gaps(known):
        rows, columns = (
            slice(s.start + outer.start, s.stop + outer.start) for s, outer in zip(gap, area, strict=True)
        )
        made, these = itertools.tee(made)
        _fill(planar.cropped(inner, gap), known[gap], (rows, columns), these, planar)
    result = tuple(plane.copy() for plane in planes)
    for target, plane, (across, down) in zip(
        planar.cropped(result, area), inner, planar.cells(), strict=True
    ):
        np.copyto(target, plane, where=True if fixed is None else ~fixed[area][::down, ::across])
    return result
