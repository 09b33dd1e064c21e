"""What belongs to the whole reel, learned from frames here and there."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from quatinpaint.core.arrays import grey_bytes
from quatinpaint.core.clip import Decoded, Read
from quatinpaint.core.errors import InputError
from quatinpaint.core.frame import Frame
from quatinpaint.detection.samples.data_rows import count_data_rows
from quatinpaint.motion.gate import Gate, find_gate
from quatinpaint.planning.work import Footage, Work
from quatinpaint.survey.colour import reel_fading
from quatinpaint.survey.overlays import learn_overlays
from quatinpaint.survey.segments import Observer, observe
from quatinpaint.survey.tables import Survey, merged
from quatinpaint.survey.timing import shown_pictures

_GATE_SAMPLES, _GATE_PIXELS = 16, 4e7


def sampled_frames(read: Read[Any], count: int, most: int) -> Iterator[Frame[Any]]:
    """Evenly spaced, as far as they can be read."""
    clip = Decoded(read)
    with suppress(InputError):  # The survey reports it.
        yield from map(clip.alone, range(0, count, -(-count // most) or 1))


def _whole_cells(span: slice, cell: int) -> slice:
    start = -(-span.start // cell) * cell
    return slice(start, start + (span.stop - start) // cell * cell)


def gate_of(frames: Iterable[Frame[Any]], footage: Footage) -> Gate | None:
    taken = [(grey_bytes(f.rgb(None)), count_data_rows(f.rgb, footage.height, footage.width)) for f in frames]
    if not taken:
        return None
    # A dropout can pass for data in one frame.
    gate, data = (
        find_gate([grey for grey, _ in taken]),
        sorted(rows for _, rows in taken)[len(taken) * 2 // 3],
    )
    if gate is None and data:
        gate = Gate((slice(0, footage.height), slice(0, footage.width)), 0, (slice(None), slice(None)), None)
    if gate is None:
        return None
    # Even sizes suit every codec, and whole chroma cells keep the samples exact.
    rows = _whole_cells(
        slice(max(gate.area[0].start, data), gate.area[0].stop), 2 * max(footage.cell[1] * footage.fields, 1)
    )
    return replace(gate, area=(rows, _whole_cells(gate.area[1], max(footage.cell[0], 2))))


def with_gate(work: Work, read: Read[Any], count: int) -> Work:
    """Before the survey, whose observers must not take a border for the scene."""
    polishing, footage = work.request.polishing, work.footage
    if work.crop or not polishing.needs_gate:
        return work
    most = int(np.clip(_GATE_PIXELS / footage.height / footage.width, 5, _GATE_SAMPLES))
    gate = gate_of(sampled_frames(read, count, most), footage)
    return replace(work, gate=gate, crop=gate.area if gate and polishing.crop else None)


def with_reel_facts(survey: Survey, read: Read[Any], work: Work) -> Survey:
    overlays = learn_overlays(Decoded(read), survey.count, work)
    return replace(survey, overlays=overlays, fading=reel_fading(survey), shown=shown_pictures(survey, work))


def survey_whole(read: Read[Any], work: Work, observers: Sequence[Observer]) -> Survey:
    """In this process, and without the facts of the reel."""
    found = list(observe(read, work, observers, 0, None))
    return Survey(merged([tables for _, tables in found]), found[-1][0].stop if found else 0)
