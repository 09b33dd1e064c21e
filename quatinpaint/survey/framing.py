"""The framing: the one record of where the picture lies in the frame, and of what is fixed there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.core.arrays import Area, Array, Mask
from quatinpaint.detection.framing.fixed import find_fixed
from quatinpaint.detection.framing.gate import Gate, find_gate
from quatinpaint.detection.framing.hairs import Hairs, hairs_in_reel
from quatinpaint.planning.work import Footage, Work, on_whole_cells


@dataclass(frozen=True)
class Framing:
    """Every stage and observer asks this for the picture's area. Areas are in the frame as it is stored."""

    whole: Area  # the frame
    given_crop: Area | None = None  # the user's rectangle
    gate: Gate | None = None  # the picture inside a scan or its bars, if it does not fill the frame
    data_rows: int = 0  # at the top of most frames, which hold no picture
    fixed: Mask | None = None  # what keeps its place in the frame throughout
    hairs: Hairs | None = None
    crop: Area | None = None  # the part that is written; final only once the survey is

    @classmethod
    def unexamined(cls, work: Work) -> "Framing":
        """The framing that the options alone give."""
        whole = slice(0, work.footage.height), slice(0, work.footage.width)
        return cls(whole, work.given_crop, crop=work.given_crop)

    @property
    def picture(self) -> Area:
        """Where the scene is, whether or not the rest is cropped."""
        area = self.gate.area if self.gate else self.whole
        if self.given_crop is None:
            return area
        rows, columns = (
            slice(max(ours.start, given.start), min(ours.stop, given.stop))
            for ours, given in zip(area, self.given_crop, strict=True)
        )
        # A crop that lies mostly in the border, or around film that weaves, is taken at its word.
        shared = max(rows.stop - rows.start, 0) * max(columns.stop - columns.start, 0)
        given = np.prod([span.stop - span.start for span in self.given_crop])
        return (
            (rows, columns)
            if 2 * shared > given and not (self.gate and self.gate.weaves)
            else self.given_crop
        )

    @property
    def written(self) -> Area:
        """The part of each frame that the output shows."""
        return self.crop or self.whole

    @property
    def weaving_gate(self) -> Gate | None:
        """The gate, if the film moves in it and the picture is to follow. A given crop stands still."""
        return self.gate if self.gate and self.gate.weaves and not self.given_crop else None

    def margins_of(self, area: Area) -> Array:
        """The pixels that lie above, below, to the left and to the right of an area."""
        rows, columns = area
        return np.array(
            [rows.start, self.whole[0].stop - rows.stop, columns.start, self.whole[1].stop - columns.stop]
        )


def fixed_within(greys: Sequence[Array], area: Area) -> Mask | None:
    """The pixels of an area that keep their place in all these frames, as a mask of the whole frame."""
    inner = find_fixed([grey[area] for grey in greys])
    if inner is None:
        return None
    fixed = np.zeros(greys[0].shape, np.bool_)
    fixed[area] = inner
    return fixed


def _gate(greys: Sequence[Array], data_rows: int, footage: Footage) -> Gate | None:
    """The picture's area below any rows of data, on samples that every codec can crop to."""
    gate = find_gate(greys, data_rows)
    if gate is None:
        return None
    # Even sizes suit every codec, and whole chroma cells of each field keep the samples exact.
    cell = max(footage.cell[0], 2), 2 * footage.cell[1] if footage.fields else 2
    return replace(gate, area=on_whole_cells(gate.area, cell))


def find_framing(greys: list[Array], data_rows: Sequence[int], work: Work) -> Framing:
    """The framing of a reel, from the brightness of its samples and the rows of data in each."""
    framing = Framing.unexamined(work)
    if not greys:
        return framing
    usual_rows = sorted(data_rows)[len(greys) * 2 // 3]  # A dropout can pass for data in one frame.
    gate = _gate(greys, usual_rows, work.footage)
    return replace(
        framing,
        gate=gate,
        data_rows=usual_rows,
        fixed=fixed_within(greys, gate.area if gate else framing.whole),
        hairs=hairs_in_reel(greys, gate, work.search) if work.search and work.search.hairs else None,
    )
