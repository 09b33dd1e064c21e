"""Which of a tape's own faults each stretch of it has."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.planes import BT601, PlaneFormat, woven
from quatinpaint.filters.tape import field_imbalance, lag_evidence, lag_of
from quatinpaint.filters.time_base import blanking_edges, wobble_evidence, wobble_of
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import NEAR, SEGMENT, Survey, Tables, samples

FULL_SIZE = PlaneFormat(BT601)
_SAMPLES, _FIRST_SAMPLES = 1, 4  # frames of a segment; more at first, for the sake of short clips
_LEAST_IMBALANCE = 0.7  # levels
_SMALLEST = 64  # pixels each way


@dataclass(frozen=True)
class Faults:
    imbalance: Floats | None = None  # as `field_imbalance` gives it
    lag: tuple[float, float] = (0, 0)  # of the colour, in pixels to the right and down
    wobble: float = 0  # the deviation of the lines' shifts, in pixels
    edges: Floats | None = None  # where the blanking ends, if the lines wobble


def _mean_edges(found: list[Floats]) -> list[float]:
    """Where the blanking ends at the left and at the right; NaN where most lines show none."""
    means = []
    for side in (0, 1):
        places, variances = np.concatenate([each[side] for each in found] or [np.zeros((2, 0))], axis=1)
        clear = places[variances < 0.2]
        means.append(
            float(np.clip(clear, *np.percentile(clear, [3, 97])).mean())
            if 4 * len(clear) > len(places)
            else np.nan
        )
    return means


def _lasting_imbalance(segment: Segment, t: int, luma: Floats) -> Floats:
    """None of a fade's or a pan's: there the field on the bottom one's other side differs the other way."""
    own, greys = field_imbalance(luma), [segment.sight.grey(s) for s in (t - 1, t + 1) if s in segment.seen]
    here = segment.sight.grey(t).astype(np.float32)
    others = [field_imbalance(woven((grey.astype(np.float32),), (here,))[0])[0] for grey in greys]
    return own * all(own[0] * other > 0 for other in others)


def observe_tape(segment: Segment) -> Tables:
    footage = segment.work.footage
    rows: list[dict[str, object]] = []
    frames = [t for t in segment.own if not segment.tables["blank"][t - segment.own.start]]
    if min(footage.height, footage.width) < _SMALLEST:
        return {}
    edges = _mean_edges([blanking_edges(segment.sight.grey(t).astype(np.float32)) for t in frames])
    for t in frames[:: -(-len(frames) // (_SAMPLES if segment.own.start else _FIRST_SAMPLES)) or 1]:
        planes = FULL_SIZE.planes(segment[t].rgb(None))
        rows.append(
            {
                "frame": t,
                "imbalance": _lasting_imbalance(segment, t, planes[0]),
                "lag": lag_evidence(planes, len(rows) + segment.own.start // SEGMENT & 1),
                "wobble": wobble_evidence(planes[0]),
                "edges": edges,
            }
        )
    return samples("tape", rows)


def faults_at(survey: Survey, t: int, wanted: tuple[str, ...]) -> Faults:
    """All the frames of a segment get the same."""
    first = t // SEGMENT * SEGMENT
    rows = survey.rows("tape", range(first - NEAR, first + SEGMENT + NEAR))
    if rows.start == rows.stop:
        return Faults()
    imbalances, edges = survey["tape.imbalance"][rows], survey["tape.edges"][rows]
    # Flicker makes either field the lighter in turn.
    is_uneven = "fields" in wanted and abs(
        np.sign(imbalances[:, 0]) @ (np.abs(imbalances[:, 0]) > _LEAST_IMBALANCE)
    ) > 0.7 * len(imbalances)
    return Faults(
        np.median(imbalances, axis=0) if is_uneven else None,
        lag_of(survey["tape.lag"][rows].sum(axis=0)) if "lag" in wanted else (0, 0),
        wobble_of(np.median(survey["tape.wobble"][rows], axis=0)) if "wobble" in wanted else 0,
        np.array([np.nanmean(end) if np.isfinite(end).mean() > 0.5 else np.nan for end in edges.T]),
    )
