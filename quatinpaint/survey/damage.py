"""What the search for damage needs a long view for: stuck pixels, hairs in the gate, and rates."""

from dataclasses import replace

import numpy as np

from quatinpaint.core.arrays import Array, bridged, to_bytes, to_grey
from quatinpaint.detection.examine import Examiner
from quatinpaint.detection.framing.hairs import FEWEST_FRAMES, hairs_in_shot
from quatinpaint.detection.kinds import DIRT
from quatinpaint.detection.samples.specks import NONE, find_stuck, impulse_level
from quatinpaint.detection.search import Search
from quatinpaint.survey.camera import slips_in
from quatinpaint.survey.examined import Examined, rows_of
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import MARGIN, SEGMENT, Survey, Tables, listing, samples
from quatinpaint.survey.timing import timeline_of

_SAMPLES = 6  # frames of a segment that are looked at in full
_BURST, _FIRST_BURST = 2, 10  # pictures in which dirt is counted; more at first, for the sake of short clips
_EVERY = 2  # segments


def _spread(frames: range, count: int) -> list[int]:
    return sorted(set(np.linspace(frames[0], frames[-1], count, dtype=int).tolist()))


def _bytes(segment: Segment, t: int) -> Array:
    return bridged(to_bytes(segment[t].rgb(None)), segment.sight.unknown(t))


def _samples_and_gate(segment: Segment, search: Search) -> Tables:
    own, seen = segment.own, segment.seen
    # A short last segment borrows from its margin.
    span = range(max(min(own.start, own.stop - MARGIN), seen.start), own.stop)
    taken = {t: _bytes(segment, t) for t in _spread(span, _SAMPLES)}
    middle = span[len(span) // 2]
    around = [t for t in (middle - 1, middle, middle + 1) if t in seen] if "impulses" in search.kinds else []
    level = (
        impulse_level([_bytes(segment, t) for t in around], around.index(middle), search) if around else NONE
    )
    tables = {"impulses": np.full(len(own), level, np.uint8)}
    if "stuck" in search.kinds:
        tables |= listing("stuck", [(own, find_stuck(np.stack(list(taken.values())), search.sensitivity))])
    rows = []
    for shot in segment.shots() if "scratches" in search.kinds else ():
        shot_span = span if shot == own and not segment.tables["cut"][0] else shot
        if len(shot_span) >= FEWEST_FRAMES:
            greys = [
                to_grey(taken[t] if t in taken else _bytes(segment, t)) for t in _spread(shot_span, _SAMPLES)
            ]
            rows.append((shot, hairs_in_shot(greys, segment.sight.grey, shot_span, search)))
    if hairs := segment.work.hairs:
        tables["hair_slip"] = slips_in(segment, hairs.gate)
    return tables | listing("gate", rows)


def observe_damage(segment: Segment) -> Tables:
    search, own = segment.work.search, segment.own
    assert search
    tables = _samples_and_gate(segment, search)
    if not set(DIRT) & set(search.kinds):
        return tables
    # The segment is surveyed as if it were the whole video, so its positions count from its start.
    local = {
        name: table - own.start if name.endswith((".frame", ".stop")) else table
        for name, table in (segment.tables | tables).items()
    }
    survey = Survey(local, timeline_of(local, segment.work, own))
    lines = rows_of(survey, survey.timeline.count // 2)
    pictures = Examined(lambda t: segment[own.start + t], survey, segment.work, lines)
    dirt_only = replace(search, kinds=DIRT)
    examiner, rows = Examiner(pictures, dirt_only, 2 if local["blended"][0] else 1), []
    for shot in np.unique(pictures.shots):
        members = np.flatnonzero(pictures.shots == shot)
        if len(members) > 1 and (
            local["cut"][pictures.positions[members[0]]] or own.start // SEGMENT % _EVERY == 0
        ):
            members = members[1:-1] if len(members) > 3 else members
            count = min(_BURST if own.start else _FIRST_BURST, len(members))
            for n in members[(len(members) - count) // 2 :][:count].tolist():
                rows.append({"frame": own.start + pictures.positions[n], "rate": examiner.dirt_rate(n)})
    return tables | samples("dirt", rows)


def dirt_rate(survey: Survey, t: int) -> tuple[float, int]:
    """The certain marks in 100,000 pixels of frame t's shot, and the number of pictures that were counted."""
    rates = survey.tables.get("dirt.rate", np.zeros(0))[survey.rows_near("dirt", t)]
    return float(rates.mean()) if len(rates) else 0.0, len(rates)
