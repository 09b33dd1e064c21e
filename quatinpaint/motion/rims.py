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
from quatinpaint.motion.flow import dis_flow, pixel_grid

_DEPTH = 28  # pixels of the covered picture by which a donor is aligned and lit
_MISFIT = 5  # levels, from which something has moved by itself
_WITNESSES = 2  # donors for each pixel, where there are so many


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
    return cv2.warpAffine(plane, own, size, flags=how | cv2.WARP_INVERSE_MAP, borderMode=border)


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


def _aligned(
    own: Floats, known: Mask, donor: Donor, shown: Mask, area: Area, planar: PlaneFormat
) -> tuple[Planes, Floats]:
    """A donor's planes in an area, moved and relit to match the known luma; and its misfit."""
    size, planes = known.shape[::-1], moved(donor.planes(), planar, donor.move, area)
    ours, theirs = (cv2.convertScaleAbs(luma[::2, ::2]) for luma in (own, planes[0]))
    known, shown = known[::2, ::2], shown[::2, ::2]
    # Each borrows what it lacks from the other, so that the gaps have no edges for the flow to follow.
    ours, theirs, flow = (
        np.where(known, ours, theirs),
        np.where(shown, theirs, ours),
        np.zeros((1, 1, 2), np.float32),
    )
    if cv2.blur(cv2.absdiff(ours, theirs), (9, 9)).max() > _MISFIT:
        flow = 2 * _spread(_flow_along(ours, theirs), shrink(known & shown, 1), _DEPTH)
        flow *= np.hypot(flow[..., :1], flow[..., 1:]) > 0.3

    def along_flow(plane: Floats, cell: tuple[int, int]) -> Floats:
        places = pixel_grid(*plane.shape) + cv2.resize(
            np.divide(flow, cell, dtype=np.float32), plane.shape[::-1]
        )
        return np.asarray(cv2.remap(plane, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    luma, *chroma = map(along_flow, planes, planar.cells()) if flow.any() else planes
    error = (own - luma)[::2, ::2]
    light, misfit = cv2.split(
        cv2.resize(_spread(np.dstack([error, np.abs(error)]), known & shown, 2 * _DEPTH), size)
    )
    return (luma + light, *chroma), np.asarray(misfit)


def _fill(planes: Planes, known: Mask, area: Area, donors: Iterator[Donor], planar: PlaneFormat) -> None:
    """In place, on views of an area."""
    totals, weights = [np.zeros_like(plane) for plane in planes], np.zeros(known.shape, np.float32)
    counts = known * np.uint8(_WITNESSES)
    for turn, donor in enumerate(donors):
        shown, lacking = _shown(donor, area), counts < _WITNESSES
        if (
            np.count_nonzero(shown & lacking) > np.count_nonzero(lacking) / 3
            or np.count_nonzero(shown & (counts == 0)) > max(known.shape) / 8
        ):
            theirs, misfit = _aligned(planes[0], known, donor, shown, area, planar)
            weight = shown / (misfit + 1) ** 2 / np.float32(2 + turn // 2)
            for total, plane, (across, down) in zip(totals, theirs, planar.cells(), strict=True):
                total += plane * weight[::down, ::across]
            weights += weight
            counts += shown
            if counts.min() >= _WITNESSES:
                break
    for plane, total, (across, down) in zip(planes, totals, planar.cells(), strict=True):
        filled = (~known & (weights > 0))[::down, ::across]
        plane[filled] = total[filled] / weights[::down, ::across][filled]
    unseen = ~known & (weights == 0)
    if known.any() and unseen.any():  # What no picture saw takes the nearest colour.
        ys, xs = np.nonzero(~unseen)
        labels = cv2.distanceTransformWithLabels(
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
