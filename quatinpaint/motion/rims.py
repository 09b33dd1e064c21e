"""Full-frame stabilisation: moving a picture, and filling the uncovered borders from neighbouring pictures.

A neighbour that saw a gap is a donor. It is aligned and relit on the known pixels beside the gap, and the
donors are then averaged by how well they fit there. A move is a 2x3 affine map from the output's (x, y) to
that of the picture that is read. A cell is the (width, height) in pixels of one sample of a plane.
Samples are in levels of 255. The constants were chosen by trial.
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

_OVERLAP = 28  # pixels of known picture beside a gap, on which a donor is aligned and relit
_LOCAL_MOTION_ERROR = 5  # levels: a larger local difference means that something has moved by itself
# A donor's error in levels. Fine texture alone can give over 10.
_MIRRORED_FROM = 14  # at which a mirror image starts to take the donor's place
_MIRRORED_FULLY = 24
_SMALLEST_FLOW = 0.15  # half-size pixels: a smaller step is ignored
_DONORS_PER_PIXEL = 2  # where there are so many
_FULLY_SHOWN = 240  # of 255, in a resampled `Donor.shows`
_WIDE_BLUR_WEIGHT = 0.02  # of the box blur that reaches where the Gaussian does not
_GRID = 4  # pixels: boxes start at multiples of this, so that they hold whole chroma samples
_FOLD_PADDING = 2  # rows above and below each piece of a folded strip


@dataclass(frozen=True)
class Donor:
    """A picture from which pixels of the output can be read."""

    planes: Callable[[], Planes]  # called only if the picture is needed
    move: Floats
    shows: Array  # 8-bit: 255 at its pixels that hold the scene


def _move_for_plane(move: Floats, corner: tuple[int, int], cell: tuple[int, int]) -> Floats:
    """Return a move in the samples of a subsampled plane, for an output that starts at the pixel (x, y)."""
    linear = move[:, :2]
    cell_size = np.array(cell)
    cell_centre = (cell_size - 1) / 2
    first_sample = linear @ (corner + cell_centre) + move[:, 2]
    return np.column_stack(
        [linear * cell_size / cell_size[:, None], (first_sample - cell_centre) / cell_size]
    )


def _warp_affine(image: Array, move: Floats, size: tuple[int, int], interpolation: int) -> Array:
    """Return an image of (width, height) `size`, read through a move.

    Beyond its edges an 8-bit mask is 0, and any other image repeats.
    """
    border = cv2.BORDER_CONSTANT if image.dtype == np.uint8 else cv2.BORDER_REPLICATE
    return cv2.warpAffine(image, move, size, flags=interpolation | cv2.WARP_INVERSE_MAP, borderMode=border)


def _read_area(plane: Array, move: Floats, area: Area, cell: tuple[int, int], interpolation: int) -> Array:
    """Return an area of the output, read from one plane through a move."""
    rows, columns = in_cells(area, cell)
    size = columns.stop - columns.start, rows.stop - rows.start
    corner = area[1].start, area[0].start
    return _warp_affine(plane, _move_for_plane(move, corner, cell), size, interpolation)


def _coverage(donor: Donor, area: Area) -> Mask:
    """Return a mask of an area of the output that is True where the donor shows the scene."""
    return np.asarray(_read_area(donor.shows, donor.move, area, (1, 1), cv2.INTER_LINEAR) > _FULLY_SHOWN)


def moved(planes: Planes, planar: PlaneFormat, move: Floats, area: Area | None = None) -> Planes:
    """Return the planes resampled through a move: an area of the output, or by default all of it."""
    height, width = planes[0].shape
    area = area or (slice(0, height), slice(0, width))
    return tuple(
        _read_area(plane, move, area, cell, cv2.INTER_CUBIC)
        for plane, cell in zip(planes, planar.cells(), strict=True)
    )


def _extrapolated(values: Array, known: Mask, reach: int) -> Array:
    """Return local means of the known `(rows, columns, channels)` values, at half the size.

    This is normalised convolution, over a window about `reach` pixels wide.
    """
    weight = known.astype(np.float32)
    size = max(known.shape[1] // 2, 1), max(len(known) // 2, 1)
    window = reach // 2 + 1

    def blurred(image: Array) -> Array:
        """Return the image halved, under a narrow blur plus a little of a wide one."""
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        narrow = cv2.GaussianBlur(image, (0, 0), reach / 16)
        return narrow + _WIDE_BLUR_WEIGHT * cv2.blur(image, (window, window))

    return np.asarray(blurred(values * weight[..., None]) / (blurred(weight)[..., None] + 1e-6))


def _strip_flow(here: Array, there: Array) -> Floats:
    """Return the optical flow between two long, thin 8-bit strips.

    Each is cut into pieces that are stacked, because DIS needs a picture that is nearer to square.
    """
    height, width = here.shape
    if height > width:
        return _strip_flow(here.T, there.T).transpose(1, 0, 2)[..., ::-1]
    pieces = max(int((width / height / 2) ** 0.5), 1)

    def folded(strip: Array) -> Array:
        """Return the strip's pieces, one below another."""
        padded = np.pad(strip, [(_FOLD_PADDING, _FOLD_PADDING), (0, -width % pieces)], "edge")
        return np.ascontiguousarray(np.vstack(np.hsplit(padded, pieces)))

    flow = dis_flow(folded(here), folded(there), finest=0, stride=6, descents=6, refinements=0)
    unfolded = np.hstack(np.vsplit(flow, pieces))
    return unfolded[_FOLD_PADDING : _FOLD_PADDING + height, :width]


def _local_alignment(luma: Floats, known: Mask, donor: Donor, covered: Mask, area: Area) -> Floats:
    """Return how a donor differs from an area's known luma, extrapolated into the gap at a quarter size.

    The four channels are the x and y of the flow in full-size pixels, and the mean and the mean absolute
    difference of luma. They stay in one image so that one call can enlarge them.
    """
    luma = luma[::2, ::2]
    known = known[::2, ::2]
    covered = covered[::2, ::2]
    size = luma.shape[1], len(luma)
    move = np.column_stack([2 * donor.move[:, :2], donor.move @ (area[1].start, area[0].start, 1)])
    donor_luma = _warp_affine(donor.planes()[0], move, size, cv2.INTER_CUBIC)
    own_bytes = cv2.convertScaleAbs(luma)
    donor_bytes = cv2.convertScaleAbs(donor_luma)
    # Each borrows what it lacks from the other, so that the gaps have no edges for the flow to follow.
    here = np.where(known, own_bytes, donor_bytes)
    there = np.where(covered, donor_bytes, own_bytes)
    shared = known & covered
    flow = None
    if cv2.blur(cv2.absdiff(here, there), (9, 9)).max() > _LOCAL_MOTION_ERROR:
        flow = _extrapolated(_strip_flow(here, there), shrink(shared, 1), _OVERLAP)
        flow *= np.hypot(flow[..., :1], flow[..., 1:]) > _SMALLEST_FLOW
        donor_luma = warp(donor_luma, cv2.resize(flow, size))
    error = luma - donor_luma
    errors = _extrapolated(cv2.merge([error, np.abs(error)]), shared, 2 * _OVERLAP)
    return np.dstack([np.zeros_like(errors) if flow is None else 2 * flow, errors])


def _aligned_donor(
    donor: Donor, alignment: Floats, area: Area, box: Area, planar: PlaneFormat
) -> tuple[Planes, Floats]:
    """Return a donor's planes, aligned and relit with one resampling, and each pixel's likely error.

    They cover `box`, which is measured from the area's corner. `alignment` is from `_local_alignment`.
    """
    rows, columns = box
    top, left = rows.start, columns.start
    height, width = rows.stop - top, columns.stop - left
    to_quarter_size = np.array([[1, 0, left - 1], [0, 1, top - 1]]) / 4
    enlarged = _warp_affine(alignment, to_quarter_size, (width, height), cv2.INTER_LINEAR)
    flow = enlarged[..., :2]
    luma_offset = enlarged[..., 2]
    error = enlarged[..., 3]
    move = np.column_stack([donor.move[:, :2], donor.move @ (area[1].start + left, area[0].start + top, 1)])
    places: Array = cv2.transform(pixel_grid(height, width) + flow, move)

    def read(plane: Floats, cell: tuple[int, int]) -> Floats:
        """Return one of the donor's planes, sampled at `places`."""
        across, down = cell
        at = places if cell == (1, 1) else places[::down, ::across] / np.array(cell, np.float32)
        return np.asarray(cv2.remap(plane, at, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    luma, *chroma = map(read, donor.planes(), planar.cells())
    return (luma + luma_offset, *chroma), error


def _is_worth_aligning(offered: Mask, donor_counts: Array, gap_length: int) -> bool:
    """Return whether a donor offers enough pixels that still lack donors, or that have none at all."""
    lacking = donor_counts < _DONORS_PER_PIXEL
    if np.count_nonzero(offered & lacking) > np.count_nonzero(lacking) / 3:
        return True
    return bool(np.count_nonzero(offered & (donor_counts == 0)) > gap_length / 8)


def _fill_from_donors(
    planes: Planes, known: Mask, area: Area, donors: Iterator[Donor], planar: PlaneFormat
) -> Floats:
    """Fill unknown pixels in place with a weighted mean of donors, and return each pixel's likely error.

    That is its best donor's: 0 where the pixel was known, and infinite where no donor shows it.
    `planes` and `known` are views of `area` of the output.
    """
    left, top, width, height = cv2.boundingRect((~known).view(np.uint8))
    box = slice(top // _GRID * _GRID, top + height), slice(left // _GRID * _GRID, left + width)
    targets = planar.cropped(planes, box)
    donor_counts = known[box] * np.uint8(_DONORS_PER_PIXEL)
    totals = [np.zeros_like(plane) for plane in targets]
    weights = np.zeros(donor_counts.shape, np.float32)
    least_errors = np.where(known, 0, np.float32(np.inf))
    for rank, donor in enumerate(donors):
        covered = _coverage(donor, area)
        offered = covered[box] & ~known[box]
        if not _is_worth_aligning(offered, donor_counts, max(known.shape)):
            continue
        alignment = _local_alignment(planes[0], known, donor, covered, area)
        donated, error = _aligned_donor(donor, alignment, area, box, planar)
        # A donor counts for less the worse it fits, and the further away it is in time.
        weight = offered / (error + 1) ** 2 / np.float32(2 + rank // 2)
        for total, plane, (across, down) in zip(totals, donated, planar.cells(), strict=True):
            total += plane * weight[::down, ::across]
        weights += weight
        np.minimum(least_errors[box], error, out=least_errors[box], where=offered)
        donor_counts += offered
        if donor_counts.min() >= _DONORS_PER_PIXEL:
            break
    for plane, total, (across, down) in zip(targets, totals, planar.cells(), strict=True):
        plane_weights = weights[::down, ::across]
        np.divide(total, plane_weights, out=plane, where=plane_weights > 0)
    return least_errors


def _fill_by_mirroring(planes: Planes, unknown: Mask, planar: PlaneFormat) -> None:
    """Give each unknown pixel, in place, the colour of its mirror image in the nearest known one.

    The nearest pixel's own colour would be drawn out into a stripe, and is only a last resort.
    """
    ys, xs = np.nonzero(~unknown)
    # The labels number the known pixels from 1, in the same order as `ys` and `xs`.
    labels: Array = cv2.distanceTransformWithLabels(
        unknown.view(np.uint8), cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL
    )[1]
    for plane, (across, down) in zip(planes, planar.cells(), strict=True):
        missing = unknown[::down, ::across]
        nearest = labels[::down, ::across][missing] - 1
        edge = np.array([ys[nearest], xs[nearest]])
        places = np.array(np.nonzero(missing)) * [[down], [across]]
        mirrored = np.clip(2 * edge - places, 0, np.array(unknown.shape)[:, None] - 1)
        rows, columns = np.where(unknown[*mirrored], edge, mirrored)
        plane[missing] = plane[rows // down, columns // across]


def _hide_misfits(planes: Planes, known: Mask, errors: Floats, planar: PlaneFormat) -> None:
    """Fade badly fitting donors, in place, into the mirror image of the known pixels.

    `errors` is each pixel's likely error in levels, and 0 where it is `known`.
    Where someone moves across the rim, every donor shows them elsewhere, and would leave a smear.
    """
    mirrored = tuple(plane.copy() for plane in planes)
    _fill_by_mirroring(mirrored, ~known, planar)
    shares = np.interp(errors, (_MIRRORED_FROM, _MIRRORED_FULLY), (0, 1)).astype(np.float32)
    for plane, mirror, (across, down) in zip(planes, mirrored, planar.cells(), strict=True):
        plane += (mirror - plane) * shares[::down, ::across]


def _fill_gap(planes: Planes, known: Mask, area: Area, donors: Iterator[Donor], planar: PlaneFormat) -> None:
    """Fill all unknown pixels in place, and mark them known. `planes` and `known` are views of `area`."""
    if known.all():
        return
    errors = _fill_from_donors(planes, known, area, donors, planar)
    if known.any():  # Otherwise there is nothing to mirror.
        unseen = np.isinf(errors)
        if (errors[~unseen] > _MIRRORED_FROM).any():
            _hide_misfits(planes, known, errors, planar)
        if unseen.any():
            _fill_by_mirroring(planes, unseen, planar)
    known[:] = True


def _gaps(known: Mask) -> Iterator[Area]:
    """Yield areas to fill: a strip along each side that lacks pixels, then a box around each gap left.

    `known` is read afresh for each, so what the caller has filled meanwhile is not yielded again.
    """
    height, width = known.shape

    def span(start: int, stop: int, length: int) -> slice:
        """Return a range widened to the grid, and kept within 0 and `length`."""
        return slice(max(start, 0) // _GRID * _GRID, min(stop + -stop % _GRID, length))

    for quarter_turns in range(4):
        turned = np.rot90(known, quarter_turns)
        # The ends of a side are left out, since they lie in the gaps of the sides next to it.
        middle = turned[: len(turned) // 3, turned.shape[1] // 8 : turned.shape[1] * 7 // 8]
        first_whole_row = int(np.append(middle.all(axis=1), True).argmax())
        if not first_whole_row:
            continue
        depth = first_whole_row + first_whole_row // 4 + _OVERLAP
        top, bottom, left, right = [
            (0, depth, 0, width),
            (0, height, width - depth, width),
            (height - depth, height, 0, width),
            (0, height, 0, depth),
        ][quarter_turns]
        yield span(top, bottom, height), span(left, right, width)
    if not known.all():
        _, _, boxes, _ = cv2.connectedComponentsWithStats(grow(~known, _OVERLAP // 2).view(np.uint8))
        for left, top, across, down, _ in boxes[1:].tolist():
            yield span(top, top + down, height), span(left, left + across, width)


def steadied(
    planes: Planes,
    planar: PlaneFormat,
    area: Area,
    fixed: Mask | None,
    own: Donor,
    donors: Sequence[Callable[[], Donor]],
) -> Planes:
    """Return a copy of `planes` whose `area` shows the picture `own`, moved and with its gaps filled.

    Pixels where `fixed` is True keep their values. `donors` make the neighbours, nearest first.
    """
    inner = moved(own.planes(), planar, own.move, area)
    known = _coverage(own, area)
    # Every gap reads the donors from the start, but each is made only once, and only if it is reached.
    all_donors: Iterator[Donor] = (make() for make in donors)
    for gap in _gaps(known):
        rows, columns = (
            slice(part.start + outer.start, part.stop + outer.start)
            for part, outer in zip(gap, area, strict=True)
        )
        all_donors, gap_donors = itertools.tee(all_donors)
        _fill_gap(planar.cropped(inner, gap), known[gap], (rows, columns), gap_donors, planar)
    result = tuple(plane.copy() for plane in planes)
    targets = planar.cropped(result, area)
    for target, plane, (across, down) in zip(targets, inner, planar.cells(), strict=True):
        np.copyto(target, plane, where=True if fixed is None else ~fixed[area][::down, ::across])
    return result
