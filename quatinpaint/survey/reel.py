"""What belongs to the whole reel, learned from frames here and there."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Floats, to_unit
from quatinpaint.core.clip import Decoded, Read
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.frame import Frame
from quatinpaint.detection.framing.hairs import FEWEST_FRAMES, hairs_in_reel
from quatinpaint.planning.parsing import grey_point
from quatinpaint.planning.work import Work, on_whole_cells
from quatinpaint.survey.colour import reel_fading
from quatinpaint.survey.framing import automatic_crop, fixed_within, framing_of
from quatinpaint.survey.overlays import learn_overlays
from quatinpaint.survey.segments import Observer, observe
from quatinpaint.survey.tables import Survey, Tables, merged
from quatinpaint.survey.timing import timeline_of
from quatinpaint.timing.scans import INTERLACED

_GATE_SAMPLES, _GATE_PIXELS = 16, 4e7
_OPENING = 4  # frames that could be decoded while a file is opened again
_GREY_REACH = 2  # pixels around a point that should be grey


def sampled_frames(read: Read[Any], count: int, most: int, group: float = math.inf) -> Iterator[Frame[Any]]:
    """Evenly spaced, as far as they can be read. `group` is the frames from one key frame to the next."""
    clip, places = Decoded(read), range(0, count, -(-count // most) or 1)
    with suppress(InputError):  # The survey reports it.
        if places.step > group / 2 + _OPENING:
            yield from (frame for t in places for frame in itertools.islice(read(t), 1))
        else:
            yield from map(clip.alone, places)


def with_gate(work: Work, read: Read[Any], count: int, group: float = math.inf) -> Work:
    """Before the survey, whose observers must not take a border, a date or a hair for the scene."""
    search = work.search if work.search and "scratches" in work.search.kinds else None
    if not ((needs_gate := any(each.polishing.needs_gate for each in work.request.each)) or search):
        return work
    most = int(np.clip(_GATE_PIXELS / work.footage.height / work.footage.width, FEWEST_FRAMES, _GATE_SAMPLES))
    gate, greys = framing_of(sampled_frames(read, count, most, group), work.footage)
    work = replace(work, hairs=hairs_in_reel(greys, gate, search) if search else None)
    if not (needs_gate and greys):
        return work
    fixed = fixed_within(greys, gate.area if gate else np.s_[:, :])
    return replace(work, gate=None if work.crop else gate, fixed=fixed)


def _grey_at(point: str, read: Read[Any], work: Work, count: int) -> Floats:
    x, y, index = grey_point(point)
    t = 0 if index is None else index - work.request.reading.start
    if not 0 <= t < count:
        raise OptionError(
            f"--white-balance {point} names a frame that this job does not read: choose another"
        )
    rgb = work.footage.shown(to_unit(next(read(t)).rgb(None)))
    if y >= len(rgb) or x >= rgb.shape[1]:
        raise OptionError(
            f"--white-balance {point} lies outside the {rgb.shape[1]}x{len(rgb)} picture: move it inside"
        )
    around = rgb[max(y - _GREY_REACH, 0) : y + _GREY_REACH + 1, max(x - _GREY_REACH, 0) : x + _GREY_REACH + 1]
    return np.asarray(np.median(around, axis=(0, 1)))


def with_reel_facts(survey: Survey, read: Read[Any], work: Work) -> tuple[Survey, Work]:
    """And the work, with its final crop."""
    points = sorted({point for each in work.request.each if (point := each.polishing.white_balance)})
    greys = tuple((point, _grey_at(point, read, work, survey.count)) for point in points)
    survey = replace(
        survey,
        overlays=learn_overlays(Decoded(read), survey.count, work),
        fading=reel_fading(survey),
        greys=greys,
    )
    polishing = work.request.polishing
    crop = automatic_crop(survey, work) if polishing.crop == "auto" else work.crop
    if crop and not polishing.deinterlace and (survey.timeline.scans >= INTERLACED).any():
        # Whatever the file's flag says.
        crop = on_whole_cells(crop, (work.footage.cell[0], 2 * work.footage.cell[1]))
    return survey, replace(work, crop=crop)


def survey_of(tables: Tables, work: Work, count: int) -> Survey:
    return Survey(tables, timeline_of(tables, work, range(count)))


def survey_whole(read: Read[Any], work: Work, observers: Sequence[Observer]) -> Survey:
    """In this process, and without the facts of the reel."""
    found = list(observe(read, work, observers, 0, None))
    return survey_of(merged([tables for _, tables in found]), work, found[-1][0].stop if found else 0)
